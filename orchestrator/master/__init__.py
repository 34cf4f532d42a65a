"""Time, order and the plan; the algorithms; the executors; faults and events."""
