"""The run folder and its files, and comparing two of them."""
