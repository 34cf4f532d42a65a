"""What watches a run without changing it: the record, the metrics, and the estimate of the coupling error."""
