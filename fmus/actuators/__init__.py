"""Actuators."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .pwm import Pwm
    from .thruster_scatter import ThrusterScatter
    from .thruster_selection import ThrusterSelection
    from .torque_pulses import TorquePulses

__all__ = ["Pwm", "ThrusterScatter", "ThrusterSelection", "TorquePulses"]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
