"""A detector of sun reflections that needs no training."""

from __future__ import annotations

from ...runtime.block.ports import Parameter
from .reflection_detector import ReflectionDetector
from .reflection_features import innovations


class ReflectionGate(ReflectionDetector):
    """Flags a sun sensor's reading that is far from what the filter expects."""

    gate = Parameter(30.0, minimum=0, description="A normalized innovation squared above this is flagged")

    def judge(self, sensor: str, readings: dict[str, list[float]], dt: float) -> bool:
        [(_, nis)] = innovations((sensor,), readings, vars(self), dt)
        return nis > self.gate
