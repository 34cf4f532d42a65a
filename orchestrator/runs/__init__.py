"""A run from end to end: its record, its folder, and running it again."""
