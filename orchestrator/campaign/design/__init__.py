"""Which run is which: the points of the grid, and the values drawn for each run.

A varied name is one of three things:

- A variable of a component. Its value travels with each run, and the system is planned once.
- A path in the system file, a variant or a swap. The system is planned again for each value.
- A free name, which sets nothing and exists for derived values to read.

Paths and the variables that size arrays are called structural, since they change the system itself.
"""
