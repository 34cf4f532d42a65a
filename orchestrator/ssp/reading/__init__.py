"""Reading SSP 1.0 and 2.0 into a system document."""

from .assembly import read_ssp

__all__ = ["read_ssp"]
