"""Recording, the run folder, and metrics."""
