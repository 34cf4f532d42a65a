"""Questions about a system that take more than one run, or less: its linear model and its convergence."""
