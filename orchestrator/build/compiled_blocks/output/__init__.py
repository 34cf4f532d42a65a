"""The text of a compiled Block's .c and .h."""
