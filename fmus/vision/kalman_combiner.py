"""A Kalman filter on the poses that several chasers see."""

from __future__ import annotations

import numpy as np

from ...filters.vision.combining import Pose, State
from ...filters.vision.tracking import Tracker, TrackerTuning
from ..runtime.block.ports import Parameter
from .combiner import Combiner


class KalmanCombiner(Combiner):
    """Weighs each chaser's pose by its covariance, coasts while nobody sees, and refuses outliers.

    It expects a constant velocity and rate, and follows a sudden change of them within `patience` samples.
    """

    memory = "_tracker"

    v_process = Parameter(2e-4, unit="m/s/sqrt(s)", minimum=0, description="Random walk of the target's velocity")
    omega_process = Parameter(5e-4, unit="rad/s/sqrt(s)", minimum=0, description="Random walk of the target's rate")
    v_jump = Parameter(0.05, unit="m/s", minimum=0, description="Sigma of v at the start, and of a sudden change")
    omega_jump = Parameter(0.1, unit="rad/s", minimum=0, description="The same for omega")
    gate = Parameter(27.9, unit="1", minimum=0, description="Largest NIS. One good pose in 10,000 exceeds the default")
    patience = Parameter(2, dtype=int, minimum=1, description="Samples in a row that confirm a sudden change")
    restart = Parameter(20, dtype=int, minimum=1, description="Samples in a row, all refused, until it starts again")

    def setup(self) -> None:
        super().setup()
        self._tracker = Tracker()

    def take(self, t: float, poses: list[Pose]) -> int:
        tuning = TrackerTuning(
            process=np.array([self.v_process] * 3 + [self.omega_process] * 3),
            jump=np.array([self.v_jump] * 3 + [self.omega_jump] * 3),
            gate=self.gate,
            patience=self.patience,
            restart=self.restart,
        )
        return self._tracker.update(t, poses, tuning)

    def estimate(self, t: float) -> State | None:
        return self._tracker.track and self._tracker.track.state.at(t)
