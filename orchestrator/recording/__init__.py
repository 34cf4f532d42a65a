"""What a run hands out as it goes: the columns of its record, and its metrics."""
