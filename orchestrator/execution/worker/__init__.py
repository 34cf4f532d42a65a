"""The processes behind one thread of a Dask worker: a supervisor, and the forks in which it performs runs."""
