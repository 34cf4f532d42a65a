"""What `check` and a run mention, though it stops no run."""
