"""The old home of this name, until its users have switched."""

from ..algorithms.state import SimulationState

__all__ = ["SimulationState"]
