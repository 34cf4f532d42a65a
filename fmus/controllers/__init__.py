"""Controllers."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .formation import Formation
    from .nmpc import Nmpc
    from .quaternion_feedback import QuaternionFeedback

__all__ = ["Formation", "Nmpc", "QuaternionFeedback"]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
