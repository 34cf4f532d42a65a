"""A Python class as a component, and as an FMU."""
