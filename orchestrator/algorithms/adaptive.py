"""An error-controlled step: between two ticks, connected components exchange values as often as they need to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Problems
from ..executors.operations import Call, Ending, Operation
from ..planning.capabilities import why_not_saved
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .base import Algorithm, Coupling, Rollback, among, of_one_step

if TYPE_CHECKING:
    from ..master.state import SimulationState

TOLERANCE = 1e-5
SMALLEST = 1e-7
"""The smallest inner step, as a share of the components' own."""


class Adaptive(Algorithm):
    name_for_events = "adaptive"

    def __init__(self) -> None:
        self.sets: list[_Controlled] = []

    def check(self, components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:
        for members, _ in of_one_step(components, links):
            for component in members:
                if component.fixed_step:
                    message = f'"adaptive" varies the step, but the FMU of {component.name} takes only a fixed one.'
                    problems.add(
                        f"{message} Export it with a variable step, or use another algorithm.", component.spec.place
                    )
                elif reason := why_not_saved(component, serialized=False):
                    message = f'"adaptive" cannot take back a step that proves too long, since {component.name} cannot go back'
                    problems.add(
                        f"{message}: {reason}. It shortens only the next one.", component.spec.place, "warning"
                    )
        warn_of_other_steps("adaptive", components, links, problems)

    def held(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[Link]:
        fmus = [component for component in components if not component.is_table]
        controlled = {link for _, inside in of_one_step(fmus, links) for link in inside}
        return [link for link in super().held(components, links) if link not in controlled]

    def arrival(self, state: SimulationState) -> list[Operation]:
        plan = state.plan
        self.sets = [_Controlled(state, *each) for each in of_one_step(plan.continuous, plan.links)]
        inside = {component for each in self.sets for component in each.components}
        alone = [
            operation
            for component in plan.continuous
            if component not in inside
            for operation in state.arrival(component)
        ]
        return [*(Call(ANY, each) for each in self.sets), *alone]

    def statistics(self) -> dict[str, Any]:
        return {"coupling": {key: sum(getattr(each, key) for each in self.sets) for key in ("steps", "rejected")}}

    def save_state(self) -> Any:
        return [(each.size, each.peak, each.steps, each.rejected) for each in self.sets]

    def restore_state(self, state: Any) -> None:
        for each, saved in zip(self.sets, state, strict=True):
            each.size, each.peak, each.steps, each.rejected = saved


def warn_of_other_steps(
    name: str, components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems
) -> None:
    for link in among(components, links):
        source = link.source.component
        target = link.target.component
        if source.step != target.step:
            message = f'{source.name} and {target.name} differ in their steps, so "{name}" leaves a lag between them.'
            problems.add(message, link.connection.place, "warning")


class _Controlled:
    """An inner step's error is what an input misses by its end, relative to the input's peak so far, times the share
    of the components' own step that it lasts. So it falls with the square of the step, and a jump costs a short one.
    """

    def __init__(self, state: SimulationState, components: list[PlannedComponent], links: list[Link]) -> None:
        self.state = state
        self.components = components
        self.exchange = state.intake(ANY, links)
        measured = [link for link in links if link.target.numeric and not link.of_time]
        self.outputs = np.array([state.routing.slot(link.source) for link in measured], dtype=int)
        coupling = Coupling(state, measured)
        self.peak = coupling.floor / np.maximum(np.abs(coupling.factors), 1e-300)
        self.tolerance = state.experiment.tolerance or TOLERANCE
        self.can_go_back = not any(why_not_saved(component, serialized=False) for component in components)
        self.longest = float(components[0].step)
        self.size = self.longest * self.tolerance
        self.steps = self.rejected = 0

    def __call__(self, time: float) -> Ending | None:
        state = self.state
        now = float(state.steps[self.components[0]].reached[0])
        if not state.clock.due[state.plan.rate_groups[self.components[0]]]:
            state.apply_faults(self.components, time)
            return None
        while now < time:
            now, ending = self._step(now, time)
            state.apply_faults(self.components, now)
            if ending is not None:
                return Ending(ending.time, ending.part, tuple(self.components) if ending.time == now else ())
            for operation in self.exchange:
                operation.perform(now)
        return None

    def _step(self, now: float, time: float) -> tuple[float, Ending | None]:
        """One accepted step. Returns the time of its end."""
        state = self.state
        values = self.state.bus.values
        before = values[self.outputs]
        back = Rollback(state, self.components) if self.can_go_back else None
        while True:
            # What is left is shared evenly, so that no sliver remains.
            count = np.ceil((time - now) / self.size - 1e-3)
            end = time if count <= 1 else now + (time - now) / float(count)
            endings = [ending for component in self.components if (ending := state.step(component, end))]
            peak = np.maximum(self.peak, np.maximum(np.abs(before), np.abs(values[self.outputs])))
            with np.errstate(invalid="ignore"):
                miss = np.nanmax(np.abs(values[self.outputs] - before) / peak, initial=0.0)
            error = float(miss) * (end - now) / self.longest / self.tolerance
            wanted = (end - now) * min(3.0, max(0.1, 0.9 / max(error, 1e-10) ** 0.5))
            shortest = max(SMALLEST * self.longest, 64 * float(np.spacing(time)))
            accepted = back is None or error <= 1 or self.size <= shortest
            self.size = min(self.longest, max(wanted, shortest))
            if accepted or back is None:
                self.peak, self.steps = peak, self.steps + 1
                return end, min(endings, key=lambda ending: ending.time, default=None)
            self.rejected += 1
            back()
