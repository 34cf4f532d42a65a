"""The description of a system, and how it is read."""
