"""The public name of `periapse estimate` in Python."""

from ..estimation.estimation import estimate

__all__ = ["estimate"]
