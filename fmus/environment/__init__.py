"""The surroundings of a spacecraft."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .orbit import Orbit
    from .training_flight import TrainingFlight

__all__ = ["Orbit", "TrainingFlight"]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
