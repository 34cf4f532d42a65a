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


def assemble(machine: SimulationState, algorithm: Algorithm, events: Events, observers: Observers) -> Program:
    plan = machine.plan
    routing = machine.routing
    bus = machine.bus
    unsplit = plan.timing.unsplit_gates
    # `previous` reaches back to a component's last own tick, past any split since, as a delay line does.
    delays = [DelayLine(memo, bus, machine.clock) for memo in routing.memos if memo.delay or memo.part in unsplit]
    operations: list[Operation] = [*_previous(machine), *(Call(ANY, line.emit) for line in delays)]
    if len(plan.continuous) + len(plan.tables) > 1:
        span = routing.continuous
        before = bus.values[routing.before : routing.before + len(span)]
        operations.append(Copy(ANY, bus.values[span.start : span.stop], before))
    slopes = extrapolate(machine, algorithm.resolved(plan.continuous, plan.links))
    operations += algorithm.arrival(machine)
    operations += [operation for table in plan.tables for operation in machine.arrival(table)]
    if plan.events:
        operations.append(Call(ANY if events.watched else SPECIAL, events))
    for part in plan.sampled:
        operations += machine.intake(plan.gates[part], plan.into.get(part, []))
        operations += machine.arrival(part)
    closing = len(operations)
    operations += [Call(_noting_gate(machine, line.memo), line.note) for line in delays]
    latched: dict[int, list[Link]] = defaultdict(list)
    for part in plan.continuous:
        for link in plan.into.get(part, []):
            latched[unsplit[part] if link.previous and part in unsplit else plan.gates[part]].append(link)
    operations += [operation for gate, links in latched.items() for operation in machine.intake(gate, links)]
    return Program([*operations, *observers.operations()], closing, delays, slopes)


def _noting_gate(machine: SimulationState, memo: Memo) -> int:
    """A fault changes an output at any tick."""
    if not memo.delay:
        return machine.plan.timing.unsplit_gates[memo.part]
    return ANY if memo.part in machine.faults else machine.plan.gates[memo.part]


def _previous(machine: SimulationState) -> list[Operation]:
    """Keeps the values that are held just before the tick."""
    memos = [
        memo for memo in machine.routing.memos if not memo.delay and memo.part not in machine.plan.timing.unsplit_gates
    ]
    moves = [(source, target, 1.0, 0.0) for memo in memos if not memo.objects for source, target in memo.slots.items()]
    slow = [Call(ANY, lambda _time, memo=memo: memo.copy(machine.bus)) for memo in memos if memo.objects]
    return [*([gather(ANY, machine.bus, moves)] if moves else []), *slow]
