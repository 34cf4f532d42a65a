"""The public name of `periapse estimate` in Python."""

from periapse.estimation.estimation import estimate

__all__ = ["estimate"]
