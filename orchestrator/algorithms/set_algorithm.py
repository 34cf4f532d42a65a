"""The base of our algorithms that step whole sets of components as one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from ..executors.operations import Call, Ending, Operation
from ..executors.state import SimulationState
from ..extensions.algorithm import Algorithm, CoupledComponent
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent

SetStep = Callable[[float], Ending | None]
"""Brings the members of a set that are due to a tick's time, and applies the faults on the outputs of all."""


class SetAlgorithm(Algorithm):
    """Its schedule is fixed, with one entry for each set. Components outside any set keep the compiled executor.

    Within a set it works on the simulation's state directly, as sharing an integrator or a Jacobian needs.
    """

    def __init__(self, state: SimulationState, schedule: list[Operation]) -> None:
        self.state = state
        self.schedule = schedule

    def start_integration(self) -> None:
        """Take over the instances that it integrates itself. They have just left initialization mode."""

    def step_set(self, step: SetStep) -> None:
        """Step a set at this point of the schedule."""
        self.schedule.append(Call(ANY, step))

    def step_the_others(
        self, components: Sequence[CoupledComponent], in_sets: Collection[PlannedComponent], end: float
    ) -> None:
        """Step the components that are in no set, as the Jacobi scheme does."""
        for component, planned in zip(components, self.state.plan.continuous, strict=True):
            if planned not in in_sets:
                component.step_to(end)
