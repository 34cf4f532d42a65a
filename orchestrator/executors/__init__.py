"""The operations of a tick, and the two executors that perform them: one in Python and one in C."""
