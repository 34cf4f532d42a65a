"""System Structure and Parameterization (SSP), read into a system and written from a plan."""
