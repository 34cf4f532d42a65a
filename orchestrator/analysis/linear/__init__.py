"""The linear model of an FMU or of a whole system, at a point of its run."""

from .linearization import linearize
from .state_space import Mode, StateSpace

__all__ = ["Mode", "StateSpace", "linearize"]
