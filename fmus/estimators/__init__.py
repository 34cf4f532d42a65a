"""Estimators, whose models are FMUs."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .average_combiner import AverageCombiner
    from .kalman import Kalman
    from .kalman_combiner import KalmanCombiner
    from .marker_pose import MarkerPose
    from .recovering_kalman import RecoveringKalman
    from .reflection_classifier import ReflectionClassifier
    from .reflection_detector import ReflectionDetector
    from .reflection_gate import ReflectionGate
    from .reflection_oracle import ReflectionOracle
    from .sigmoid_dual import SigmoidDual
    from .thruster_regression import ThrusterRegression

__all__ = [
    "AverageCombiner",
    "Kalman",
    "KalmanCombiner",
    "MarkerPose",
    "RecoveringKalman",
    "ReflectionClassifier",
    "ReflectionDetector",
    "ReflectionGate",
    "ReflectionOracle",
    "SigmoidDual",
    "ThrusterRegression",
]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
