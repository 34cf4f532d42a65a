"""Which run is which: the points of the grid, and the values drawn for each run."""
