"""The interpreter of a Block's source."""
