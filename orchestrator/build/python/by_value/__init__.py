"""A class that has no file, as one from a notebook, pickled by value."""
