"""The combiner of Fourlas et al., "Vision Based Docking of Multiple Satellites with an Uncooperative Target"."""

from __future__ import annotations

import math

from ...filters.vision.combining import MovingAverage, Pose, State
from ..runtime.block.ports import Parameter
from .combiner import Combiner


class AverageCombiner(Combiner):
    """Averages the poses of the chasers that see the target, without outliers, and then over the last samples.

    A moving average lags by half its window, so it is carried to the present at the velocities found across it.
    """

    memory = "_average"

    window = Parameter(10, dtype=int, minimum=2, description="How many samples are averaged")
    outlier_distance = Parameter(0.05, unit="m", minimum=0, description="A pose further from the expected is dropped")
    outlier_angle = Parameter(math.radians(5), unit="rad", minimum=0, description="And so is one turned further")

    def setup(self) -> None:
        super().setup()
        self._average = MovingAverage()

    def take(self, t: float, poses: list[Pose]) -> int:
        return self._average.update(t, poses, self.window, self.outlier_distance, self.outlier_angle)

    def estimate(self, t: float) -> State | None:
        return self._average.state and self._average.state.at(t)
