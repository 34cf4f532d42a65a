"""Controllers."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .momentum_dumper import MomentumDumper
    from .quaternion_feedback import QuaternionFeedback
    from .sun_nadir_guidance import SunNadirGuidance
    from .wheel_controller import WheelController

__all__ = ["MomentumDumper", "QuaternionFeedback", "SunNadirGuidance", "WheelController"]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
