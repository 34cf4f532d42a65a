"""A chaser that holds Envisat by an elastic arm, and estimates its attitude and Envisat's mass."""
