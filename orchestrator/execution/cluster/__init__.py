"""Dask: the cluster that a batch runs on, and what its workers do."""
