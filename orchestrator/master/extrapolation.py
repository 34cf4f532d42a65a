"""Inputs that follow a line through their last two values, for FMUs that take input derivatives."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...fmus.runtime.fmi.description import CO_SIMULATION
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link

if TYPE_CHECKING:
    from .state import SimulationState


def takes_slopes(link: Link) -> bool:
    """A sampled, tabulated or slower source changes in jumps, which have no slope."""
    source = link.source.component
    target = link.target.component
    able = target.interface == CO_SIMULATION and target.description.interfaces[CO_SIMULATION].interpolates_inputs
    smooth = all(end.variable.variability == "continuous" for end in (link.source, link.target)) and not link.of_time
    paced = not (source.sampled or source.is_table or target.sampled) and source.step <= target.step
    return able and smooth and paced and link.target.variable.type == "Float64"


class Slopes:
    """Stands in for an instance's `advance`. Where an input holds the value of the step's end, it interpolates."""

    def __init__(
        self, state: SimulationState, component: PlannedComponent, links: Sequence[Link], fresh: Collection[Link]
    ) -> None:
        self.instance = state.instances[component]
        self.values = state.bus.values
        self.variables = [link.target.variable for link in links]
        self.slots = [state.routing.slot(link.target) for link in links]
        self.at_end = np.array([link in fresh for link in links])
        self.earlier = self.latest = (np.full(len(links), state.start), self.values[self.slots])
        self.begin = state.start

    def __call__(self, begin: float, end: float, size: float) -> float | None:
        if begin > self.begin:  # and otherwise the last step was taken back
            self.earlier = self.latest
        times, inputs = self.latest = np.where(self.at_end, end, begin), self.values[self.slots]
        self.begin, span = begin, times - self.earlier[0]
        slopes = np.divide(inputs - self.earlier[1], span, out=np.zeros(len(span)), where=span > 0)
        self.values[self.slots] = inputs - slopes * (times - begin)
        self.instance.set_inputs()
        self.values[self.slots] = inputs
        self.instance.set_slopes(self.variables, slopes.tolist())
        ended = self.instance.step(begin, end, size)
        self.instance.get_outputs()
        return ended

    def save_state(self) -> Any:
        return self.begin, self.earlier, self.latest

    def restore_state(self, state: Any) -> None:
        self.begin, self.earlier, self.latest = state


def _has_slope(link: Link, state: SimulationState) -> bool:
    """Where splits fall between the values' arrivals, the distances of the steps are not those of the values."""
    rates = state.plan.timing.rates
    source = link.source.component
    target = link.target.component
    together = link.immediate and rates.groups[source] is rates.groups[target]
    return takes_slopes(link) and (together or len(rates.of(source)) == len(rates.of(target)) == 1)


def extrapolate(state: SimulationState, fresh: Collection[Link]) -> dict[PlannedComponent, Slopes]:
    slopes = {}
    for component in state.plan.continuous if state.experiment.extrapolation else ():
        links = [link for link in state.plan.links_into.get(component, ()) if _has_slope(link, state)]
        if links:
            state.steps[component].instead = slopes[component] = Slopes(state, component, links, fresh)
    return slopes
