"""The operations of a tick, in the order that the rules of time give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..algorithms.runner import AlgorithmRunner
from ..executors.operations import Call, Copy, Move, Operation, gather
from ..executors.state import SimulationState
from ..fmi.instance import Bus
from ..planning.routing import KeptSlots
from ..planning.timing.clock import ANY, SPECIAL
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .delays import DelayLine
from .event_groups import EventGroup, with_groups_as_one
from .events import Events
from .extrapolation import Slopes, extrapolate
from .observing.observers import Observers


@dataclass(frozen=True)
class Program:
    """What an executor performs at each tick, and those parts of it that a checkpoint must keep."""

    operations: list[Operation]
    closing: int
    """The number of the first operation after the sampled components."""
    delays: list[DelayLine]
    slopes: dict[PlannedComponent, Slopes]


def assemble(
    state: SimulationState,
    algorithm: AlgorithmRunner,
    groups: Sequence[EventGroup],
    events: Events,
    observers: Observers,
) -> Program:
    """The program of a run whose components have been initialized."""
    plan = state.plan
    delays = [DelayLine(kept, state.bus, state.clock) for kept in state.routing.kept if _needs_delay_line(state, kept)]
    slopes = extrapolate(state)

    # Values from earlier ticks are put in place.
    operations = _keep_previous_values(state)
    operations += [Call(ANY, line.emit) for line in delays]
    operations += _keep_continuous_outputs(state)

    # The continuous components arrive, events fire, and the sampled components run.
    operations += with_groups_as_one(algorithm.operations(), groups)
    for table in plan.tables:
        operations += state.arrival(table)
    if plan.events:
        operations.append(Call(ANY if events.watched else SPECIAL, events))
    for component in plan.sampled:
        operations += state.intake(plan.rate_groups[component], plan.links_into.get(component, []))
        operations += state.arrival(component)

    # The tick is closed: its values are kept for the next steps, and observed.
    closing = len(operations)
    operations += [Call(_noting_rate_group(state, line.kept), line.note) for line in delays]
    operations += _latch_continuous_inputs(state)
    operations += observers.operations()
    return Program(operations=operations, closing=closing, delays=delays, slopes=slopes)


def _needs_delay_line(state: SimulationState, kept: KeptSlots) -> bool:
    """`previous` reaches back to a component's last own tick, past any split since, as a delay line does."""
    return bool(kept.delay) or kept.component in state.plan.timing.unsplit_rate_groups


def _noting_rate_group(state: SimulationState, kept: KeptSlots) -> int:
    """When a delay line takes new values. A fault changes an output at any tick."""
    if not kept.delay:
        return state.plan.timing.unsplit_rate_groups[kept.component]
    return ANY if kept.component in state.faults else state.plan.rate_groups[kept.component]


@dataclass(frozen=True)
class KeepObjects:
    """Keeps for `previous` the values that a `Gather` cannot move, such as text."""

    kept: KeptSlots
    bus: Bus

    def __call__(self, _time: float) -> None:
        """Copy the values."""
        self.kept.copy(self.bus)


def _keep_previous_values(state: SimulationState) -> list[Operation]:
    """Keeps the values that are held just before the tick, for the links with `previous`."""
    moves = []
    operations: list[Operation] = []
    for kept in state.routing.kept:
        if _needs_delay_line(state, kept):
            continue
        if kept.objects:
            operations.append(Call(ANY, KeepObjects(kept, state.bus)))
        else:
            moves += [Move(source, target) for source, target in kept.slots.items()]
    return [gather(ANY, state.bus, moves), *operations] if moves else operations


def _keep_continuous_outputs(state: SimulationState) -> list[Operation]:
    """If one component terminates within its step, the last row shows these earlier values of the others."""
    if len(state.plan.continuous) + len(state.plan.tables) < 2:
        return []
    slots = state.routing.continuous
    before = state.routing.before
    return [Copy(ANY, state.bus.values[slots.start : slots.stop], state.bus.values[before : before + len(slots)])]


def _latch_continuous_inputs(state: SimulationState) -> list[Operation]:
    """Gives each continuous component that has just stepped the inputs for its next step."""
    plan = state.plan
    unsplit = plan.timing.unsplit_rate_groups
    by_rate_group: dict[int, list[Link]] = defaultdict(list)
    for component in plan.continuous:
        for link in plan.links_into.get(component, []):
            skips_splits = link.previous and component in unsplit
            rate_group = unsplit[component] if skips_splits else plan.rate_groups[component]
            by_rate_group[rate_group].append(link)
    return [operation for rate_group, links in by_rate_group.items() for operation in state.intake(rate_group, links)]
