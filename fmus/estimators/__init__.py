"""Estimators, whose models are FMUs."""

from typing import TYPE_CHECKING, Any

from ..runtime.roles import block_in

if TYPE_CHECKING:
    from .average_combiner import AverageCombiner
    from .kalman import Kalman
    from .kalman_combiner import KalmanCombiner
    from .marker_pose import MarkerPose

__all__ = ["AverageCombiner", "Kalman", "KalmanCombiner", "MarkerPose"]


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
