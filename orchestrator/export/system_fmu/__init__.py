"""A whole system as one FMI 2 co-simulation FMU, in C where its components allow it and else in Python."""
