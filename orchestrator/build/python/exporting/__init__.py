"""A Block as an FMU that other tools can run."""
