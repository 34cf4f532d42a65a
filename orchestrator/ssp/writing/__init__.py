"""A plan as a system structure description."""
