"""Every component steps on the values of the step's beginning."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..executors.operations import Operation
from .base import Algorithm

if TYPE_CHECKING:
    from ..master.state import SimulationState


class Jacobi(Algorithm):
    name_for_events = "jacobi"

    def arrival(self, state: SimulationState) -> list[Operation]:
        return [operation for component in state.plan.continuous for operation in state.arrival(component)]
