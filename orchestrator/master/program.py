"""The operations of a tick, in the order that the rules of time give."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from ..algorithms import Algorithm
from ..executors.operations import Call, Copy, Operation, gather
from ..planning.events import Events
from ..planning.timing.clock import ANY, SPECIAL
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.delays import DelayLine, Memo
from ..planning.wiring.links import Link
from .extrapolation import Slopes, extrapolate
from .observers import Observers
from .state import SimulationState


@dataclass(frozen=True)
class Program:
    operations: list[Operation]
    closing: int
    """The number of the first operation after the sampled components."""
    delays: list[DelayLine]
    slopes: dict[PlannedComponent, Slopes]


def assemble(state: SimulationState, algorithm: Algorithm, events: Events, observers: Observers) -> Program:
    plan = state.plan
    routing = state.routing
    bus = state.bus
    unsplit = plan.timing.unsplit_rate_groups
    # `previous` reaches back to a component's last own tick, past any split since, as a delay line does.
    delays = [DelayLine(memo, bus, state.clock) for memo in routing.memos if memo.delay or memo.component in unsplit]
    operations: list[Operation] = [*_previous(state), *(Call(ANY, line.emit) for line in delays)]
    if len(plan.continuous) + len(plan.tables) > 1:
        span = routing.continuous
        before = bus.values[routing.before : routing.before + len(span)]
        operations.append(Copy(ANY, bus.values[span.start : span.stop], before))
    slopes = extrapolate(state, algorithm.resolved(plan.continuous, plan.links))
    operations += algorithm.arrival(state)
    operations += [operation for table in plan.tables for operation in state.arrival(table)]
    if plan.events:
        operations.append(Call(ANY if events.watched else SPECIAL, events))
    for component in plan.sampled:
        operations += state.intake(plan.rate_groups[component], plan.links_into.get(component, []))
        operations += state.arrival(component)
    closing = len(operations)
    operations += [Call(_noting_gate(state, line.memo), line.note) for line in delays]
    latched: dict[int, list[Link]] = defaultdict(list)
    for component in plan.continuous:
        for link in plan.links_into.get(component, []):
            latched[
                unsplit[component] if link.previous and component in unsplit else plan.rate_groups[component]
            ].append(link)
    operations += [operation for rate_group, links in latched.items() for operation in state.intake(rate_group, links)]
    return Program([*operations, *observers.operations()], closing, delays, slopes)


def _noting_gate(state: SimulationState, memo: Memo) -> int:
    """A fault changes an output at any tick."""
    if not memo.delay:
        return state.plan.timing.unsplit_rate_groups[memo.component]
    return ANY if memo.component in state.faults else state.plan.rate_groups[memo.component]


def _previous(state: SimulationState) -> list[Operation]:
    """Keeps the values that are held just before the tick."""
    memos = [
        memo
        for memo in state.routing.memos
        if not memo.delay and memo.component not in state.plan.timing.unsplit_rate_groups
    ]
    moves = [(source, target, 1.0, 0.0) for memo in memos if not memo.objects for source, target in memo.slots.items()]
    slow = [Call(ANY, lambda _time, memo=memo: memo.copy(state.bus)) for memo in memos if memo.objects]
    return [*([gather(ANY, state.bus, moves)] if moves else []), *slow]
