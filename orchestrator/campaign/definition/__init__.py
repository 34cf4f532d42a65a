"""A campaign file, read into data."""
