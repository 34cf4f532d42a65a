"""What the runs of a batch show together."""
