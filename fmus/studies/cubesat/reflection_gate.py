"""A detector of sun reflections that needs no training."""

from __future__ import annotations

from ...runtime.block.ports import Parameter
from .reflection_detector import ReflectionDetector
from .reflection_features import innovations


class ReflectionGate(ReflectionDetector):
    """Flags a sun sensor's reading that is far from what the filter expects.

    With θ the angle between the reading and the modelled sun, as seen from the last estimate carried on at its rate:

        σ       = |q_sigma| + dt · |omega_sigma|
        flagged = θ² / (σ² + noise²) > gate
    """

    gate = Parameter(30.0, minimum=0, description="A normalized innovation squared above this is flagged")

    def judge(self, sensor: str, readings: dict[str, list[float]], dt: float) -> bool:
        [residual] = innovations((sensor,), readings, vars(self), dt)
        return residual.nis > self.gate
