"""Inputs that follow a line through their last two values, for FMUs that take input derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..executors.state import SimulationState
from ..planning.coupling.held_signals import takes_slopes
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link


class _Values(NamedTuple):
    """Inputs' values, each with the time that it is of."""

    times: NDArray[np.float64]
    inputs: NDArray[np.float64]


class Slopes:
    """Stands in for an instance's `advance`. Where an input holds the value of the step's end, it interpolates."""

    def __init__(self, state: SimulationState, component: PlannedComponent, links: Sequence[Link]) -> None:
        self.instance = state.instances[component]
        self.values = state.bus.values
        self.variables = [link.target.variable for link in links]
        self.slots = [state.routing.slot(link.target) for link in links]
        self.is_of_the_end = np.array([link in state.plan.coupling.end_of_step_links for link in links])
        self.begin = state.start
        self.latest = _Values(np.full(len(links), state.start), self.values[self.slots])
        self.earlier = self.latest

    def __call__(self, begin: float, end: float, size: float) -> float | None:
        """Take a step with the inputs on their lines. Returns the time at which the FMU terminated, if it did."""
        # A step that begins no later than the last one repeats it, and so replaces its values.
        if begin > self.begin:
            self.earlier = self.latest
        self.begin = begin
        times = np.where(self.is_of_the_end, end, begin)
        inputs = self.values[self.slots]
        self.latest = _Values(times, inputs)
        spans = times - self.earlier.times
        slopes = np.divide(inputs - self.earlier.inputs, spans, out=np.zeros(len(spans)), where=spans > 0)

        # The FMU takes each line's value at the beginning, while the bus keeps what the links delivered.
        self.values[self.slots] = inputs - slopes * (times - begin)
        self.instance.set_inputs()
        self.values[self.slots] = inputs
        self.instance.set_slopes(self.variables, slopes.tolist())
        terminated_at = self.instance.step(begin, end, size)
        self.instance.get_outputs()
        return terminated_at

    def save_state(self) -> Any:
        """The last step's beginning, and the last two values of each input."""
        return self.begin, self.earlier, self.latest

    def restore_state(self, saved: Any) -> None:
        """Take up what `save_state` gave."""
        begin, earlier, latest = saved
        self.begin = begin
        self.earlier = _Values(*earlier)
        self.latest = _Values(*latest)


def _has_slope(link: Link, state: SimulationState) -> bool:
    """Where splits fall between the values' arrivals, the distances of the steps are not those of the values."""
    rates = state.plan.timing.rates
    source = link.source.component
    target = link.target.component
    together = link.immediate and rates.groups[source] is rates.groups[target]
    return takes_slopes(link) and (together or len(rates.of(source)) == len(rates.of(target)) == 1)


def extrapolate(state: SimulationState) -> dict[PlannedComponent, Slopes]:
    """If the experiment asks for extrapolation, make each component that can take slopes step with them."""
    if not state.experiment.extrapolation:
        return {}
    slopes = {}
    for component in state.plan.continuous:
        links = [link for link in state.plan.links_into.get(component, ()) if _has_slope(link, state)]
        if links:
            slopes[component] = Slopes(state, component, links)
            state.steps[component].instead = slopes[component]
    return slopes
