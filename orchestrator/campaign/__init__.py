"""Campaigns: many runs of one system, drawn from a file, run on Dask, and judged together."""

from .api import batch

__all__ = ["batch"]
