"""Estimators, whose models are FMUs."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .kalman import Kalman
    from .sigmoid_dual import SigmoidDual

__all__ = ["Kalman", "SigmoidDual"]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
