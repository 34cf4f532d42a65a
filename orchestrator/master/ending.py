"""The last tick of a run that an event or a component ends before its stop time."""

from __future__ import annotations

from ..executors.operations import Ending
from ..executors.state import SimulationState
from ..planning.routing import TIME
from ..planning.timing.clock import EXPERIMENT, RECORD
from ..planning.wiring.components import PlannedComponent
from .observing.observers import Observers


def observe_this_tick(state: SimulationState) -> None:
    """Make the record due at the present tick, and the metrics that are taken wherever a run ends."""
    state.clock.due[RECORD] = 1
    for metric, ticks in state.plan.timing.metrics.items():
        if metric.is_taken_at_any_end:
            state.clock.due[ticks.rate_group] = 1


def move_tick_back(state: SimulationState, observers: Observers, ending: Ending) -> None:
    """A component has terminated within its step, so the last row is at that time.

    The others' steps have not ended by then, so they show their earlier values, and no sample is taken.
    """
    stopped = [component for component in (ending.component, *ending.together) if component is not None]
    for component in state.steps:
        if not component.sampled and component not in stopped and state.reached(component) > ending.time:
            _show_earlier_outputs(state, component)
    observers.flush()
    now = max(ending.time, observers.last_row or state.start)
    state.bus.values[TIME] = now
    state.clock.due[:] = 0
    if now == observers.last_row:
        return
    due = [RECORD, EXPERIMENT]
    due += [state.plan.rate_groups[component] for component in stopped]
    due += [
        ticks.rate_group
        for metric, ticks in state.plan.timing.metrics.items()
        if metric.is_taken_at_the_end_of(stopped)
    ]
    state.clock.due[due] = 1


def _show_earlier_outputs(state: SimulationState, component: PlannedComponent) -> None:
    routing = state.routing
    outputs = state.steps[component].outputs
    first = routing.before + routing.spans[component].start - routing.continuous.start
    outputs[:] = state.bus.values[first : first + len(outputs)]
