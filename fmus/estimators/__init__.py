"""Estimators, whose models are FMUs."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .kalman import Kalman
    from .recovering_kalman import RecoveringKalman
    from .reflection_classifier import ReflectionClassifier
    from .reflection_detector import ReflectionDetector
    from .reflection_gate import ReflectionGate
    from .reflection_oracle import ReflectionOracle

__all__ = [
    "Kalman",
    "RecoveringKalman",
    "ReflectionClassifier",
    "ReflectionDetector",
    "ReflectionGate",
    "ReflectionOracle",
]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
