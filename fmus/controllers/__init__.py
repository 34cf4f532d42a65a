"""Controllers."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .formation import Formation
    from .momentum_dumper import MomentumDumper
    from .nmpc import Nmpc
    from .potential_field import PotentialField
    from .quaternion_feedback import QuaternionFeedback
    from .sun_nadir_guidance import SunNadirGuidance
    from .thruster_response import ThrusterResponse
    from .valve_selector import ValveSelector
    from .valve_walk import ValveWalk
    from .wheel_controller import WheelController

__all__ = [
    "Formation",
    "MomentumDumper",
    "Nmpc",
    "PotentialField",
    "QuaternionFeedback",
    "SunNadirGuidance",
    "ThrusterResponse",
    "ValveSelector",
    "ValveWalk",
    "WheelController",
]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
