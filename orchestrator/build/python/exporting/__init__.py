"""A Block as an FMU that runs it through PythonFMU."""
