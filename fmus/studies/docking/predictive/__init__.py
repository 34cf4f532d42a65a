"""The optimal control problem behind `Nmpc`, and its solvers."""
