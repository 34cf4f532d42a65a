"""A yardstick for detectors of sun reflections."""

from __future__ import annotations

from ...runtime.block.ports import Input, Parameter
from .reflection_detector import ReflectionDetector


class ReflectionOracle(ReflectionDetector):
    """An oracle, which no satellite could carry: it is told the truth, and errs at random as often as it is asked.

    Each flag is the truth with the probability `accuracy`, and else its opposite. The draws are independent.
    """

    coarse_sun_reflected = Input(False, description="The truth about the coarse sensor's reading")
    fine_sun_reflected = Input(False, description="The truth about the fine sensor's reading")
    accuracy = Parameter(1.0, minimum=0, maximum=1, description="The share of readings that it judges rightly")

    def judge(self, sensor: str, readings: dict[str, list[float]], dt: float) -> bool:
        reflected = vars(self)[sensor + "_reflected"]
        judges_rightly = self.rng.random() < self.accuracy
        return reflected if judges_rightly else not reflected
