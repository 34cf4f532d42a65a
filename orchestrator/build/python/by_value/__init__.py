"""A Block whose class is given as an object, as in a notebook, and so is stored by value."""
