"""Several chasers docking with a tumbling target."""
