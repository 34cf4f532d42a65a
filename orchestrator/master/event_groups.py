"""Connected FMUs in FMI 3's event mode. They stop at each other's events, and pass ticks and values within them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...fmus.runtime.fmi.description import CO_SIMULATION, MODEL_EXCHANGE
from ...fmus.runtime.fmi.library import FmuError
from ..algorithms.base import among, is_real
from ..errors import Problems, listing
from ..executors.operations import Call, DoStep, Ending
from ..fmi.events.clocks import is_time_based
from ..fmi.events.event_steps import EventParticipant, EventSteps
from ..fmi.model_exchange import saves_state
from ..planning.timing.clock import ANY
from ..planning.wiring import order
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .loops import Loop, LoopError, Vector

if TYPE_CHECKING:
    from .program import Program
    from .state import SimulationState

_EXPLICIT = ("jacobi", "gauss-seidel")
"""The other algorithms take steps apart themselves."""
_SAME_TIME = 1e-6
"""As a share of the step."""


def _carries_ticks(link: Link) -> bool:
    return link.source.variable.type == link.target.variable.type == "Clock"


def _groups(
    parts: Sequence[PlannedComponent], links: Sequence[Link]
) -> list[tuple[list[PlannedComponent], list[Link]]]:
    members = [part for part in parts if part.event_mode]
    inside = [link for link in among(members, links) if link.source.part.step == link.target.part.step]
    pairs = [(link.source.part, link.target.part) for link in inside]
    found = order.groups(members, [*pairs, *((second, first) for first, second in pairs)])
    return [(group, own) for group in found if (own := among(group, inside))]


def _loop_links(links: Sequence[Link]) -> list[Link]:
    looped = (link for loop in order.algebraic_loops(links) for link in loop)
    return [link for link in looped if is_real(link)]


def _may_stop_short(part: PlannedComponent) -> bool:
    """At an event that nobody foresaw. In model exchange that may be a step event, which no description shows."""
    return part.interface == MODEL_EXCHANGE or part.description.interfaces[CO_SIMULATION].early_return


def _declares_sudden_events(part: PlannedComponent) -> bool:
    return part.description.indicator_count > 0 if part.interface == MODEL_EXCHANGE else _may_stop_short(part)


def _overtaken(group: Sequence[PlannedComponent]) -> list[PlannedComponent]:
    """Those that have moved already when a later member stops short."""
    sudden = [index for index, part in enumerate(group) if _may_stop_short(part)]
    return list(group[: max(sudden, default=0)])


def _moving_order(group: Sequence[PlannedComponent]) -> list[PlannedComponent]:
    """That of the data, unless a member that cannot go back would be overtaken. Those then move last."""
    if all(map(_can_return, _overtaken(group))):
        return list(group)
    return sorted(group, key=lambda p: (not _may_stop_short(p), not _can_return(p), not _declares_sudden_events(p)))


def _side_by_side(
    parts: Sequence[PlannedComponent], links: Sequence[Link], groups: Sequence[list[PlannedComponent]]
) -> list[PlannedComponent]:
    """The order of the data in which each group counts as one component, since it steps as one."""
    members = {part: [part] for part in parts} | {group[0]: group for group in groups}
    leader = {part: part for part in parts} | {part: group[0] for group in groups for part in group}
    edges = [(leader[link.source.part], leader[link.target.part]) for link in among(parts, links)]
    ordered = order.groups([part for part in parts if leader[part] is part], edges)
    return [part for cycle in ordered for first in cycle for part in members[first]]


def _can_return(part: PlannedComponent) -> bool:
    return saves_state(part.description, part.interface or "", serialized=False)


def prepare(parts: list[PlannedComponent], links: Sequence[Link], algorithm: str, problems: Problems) -> list[Link]:
    """Switches event mode on where a loop needs it. Returns the links on which that leaves no lag.

    `parts` are the continuous components, in the order of the data. Each group's members are moved side by side in it.
    """
    able = [part for part in parts if part.offers_event_mode and part.interface == CO_SIMULATION]
    inside = set()
    resolved = []
    if algorithm in _EXPLICIT and (able or any(part.event_mode for part in parts)):
        declared = [link for link in among(able, links) if link.source.variable.dependencies is not None]
        for loop in order.algebraic_loops(declared):
            if len({link.target.part.step for link in loop}) == 1:
                for link in loop:
                    link.target.part.in_event_loop = True
        groups = _groups(parts, links)
        parts[:] = _side_by_side(parts, links, [group for group, _ in groups])
        for group, own in groups:
            inside.update(own)
            resolved += own if _loop_links(own) else [link for link in own if link.source.variable.clocks]
            resolved += filter(_carries_ticks, own)
            _place(group, problems)
    for link in links:
        reason = _refusal(link, link in inside, algorithm)
        if reason:
            problems.add(f"{link.target} cannot take {link.source}: {reason}.", link.connection.place)
    for part in parts if algorithm == "joint" else ():
        if part.event_mode and part.interface == MODEL_EXCHANGE:
            problems.add(
                f'"joint" does not tick clocks, and {part.name} uses event mode for them. Use "jacobi" or '
                '"gauss-seidel", or write interface = "co-simulation".',
                part.component.place,
            )
    return resolved


def _place(group: Sequence[PlannedComponent], problems: Problems) -> None:
    for part in group:
        part.in_event_group = True
    stuck = [part for part in group if _declares_sudden_events(part) and not _can_return(part)]
    if len(stuck) > 1:
        problems.add(
            f"{listing(part.name for part in stuck)} are connected in event mode, and each may stop at an event that "
            "another has stepped past. That one must then go back, but none of them can save its state. Export them "
            "with canGetAndSetFMUState, or, where no clock passes between them, write previous = true on their "
            "connections, so that each takes the values of the step before.",
            stuck[0].component.place,
        )


def _refusal(link: Link, grouped: bool, algorithm: str) -> str | None:
    for end in (link.source, link.target):
        if (end.variable.type == "Clock" or end.variable.clocks) and not end.part.event_mode:
            return f"{end} is clocked, which needs event mode, and {end.part.name} runs without"
    if link.target.variable.type == "Clock" and is_time_based(link.target.variable):
        return "that clock keeps its own time. Only a triggered clock takes a connection"
    if not _carries_ticks(link) or grouped:
        return None
    if algorithm not in _EXPLICIT:
        return f'"{algorithm}" does not carry ticks between clocks. Use "jacobi" or "gauss-seidel"'
    return "a tick passes at once, between continuous components of one step. Give them one, and no delay"


class _Named:
    """A member whose calls are timed, and that is blamed if one fails."""

    def __init__(self, machine: SimulationState, part: PlannedComponent) -> None:
        self.machine = machine
        self.part = part

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            began = perf_counter()
            with self.machine.calling(self.part) as instance:
                result = getattr(instance, name)(*arguments)
            self.machine.steps[self.part].spent += perf_counter() - began
            return result

        return call


class EventGroup:
    """It keeps nothing from one step to the next, so a checkpoint needs only its members."""

    def __init__(self, machine: SimulationState, parts: list[PlannedComponent], links: list[Link]) -> None:
        self.machine = machine
        self.parts = parts
        self.links = links
        self.members = {part: cast(EventParticipant, _Named(machine, part)) for part in parts}
        self.looped = _loop_links(links)
        ticks = [link for link in links if _carries_ticks(link)]
        plain = [link for link in links if link not in {*ticks, *self.looped}]
        self.ticks = {part: [link for link in ticks if link.target.part is part] for part in parts}
        self.intakes = {
            part: machine.intake(ANY, [link for link in plain if link.target.part is part]) for part in parts
        }
        self.tick_slots, self.plain_slots, self.loop_slots = (
            [machine.routing.slot(link.target) for link in each] for each in (ticks, plain, self.looped)
        )
        self.active: dict[PlannedComponent, frozenset[int]] = {}
        self.moving = _moving_order(parts)
        returning = [self.moving.index(part) for part in _overtaken(self.moving) if _can_return(part)]
        fresh = (
            [link for link in plain if self._is_fresh(link)] if machine.experiment.algorithm == "gauss-seidel" else []
        )
        self.fresh = {part: [link for link in fresh if link.target.part is part] for part in parts}
        """The links on which a member takes the value that an earlier one has at the end of its move."""
        self.fresh_intakes = {part: machine.intake(ANY, own) for part, own in self.fresh.items()}
        members = [self.members[part] for part in self.moving]
        self.steps = EventSteps(members, self._exchange, returning, self._hand_over if fresh else None)

    def _is_fresh(self, link: Link) -> bool:
        """Any other value passes at the events at which it changes."""
        variables = (link.source.variable, link.target.variable)
        continuous = all(v.kind == "real" and v.variability == "continuous" and not v.clocks for v in variables)
        forward = self.moving.index(link.source.part) < self.moving.index(link.target.part)
        return continuous and forward and link.target.part.interface == CO_SIMULATION

    def _hand_over(self, index: int, time: float) -> None:
        part = self.moving[index]
        sources = list(dict.fromkeys(link.source.part for link in self.fresh[part]))
        for source in sources:
            self.members[source].get_outputs()
        self.machine.apply_faults(sources, time)
        for operation in self.fresh_intakes[part]:
            operation.perform(time)
        if sources:
            self.members[part].take_continuous_inputs()

    def _refuse_late_tick(self, part: PlannedComponent, time: float) -> None:
        """Only a fixed step, or an event that its FMU does not declare, takes a member past another's tick."""
        reached = self.steps.outlooks[self.moving.index(part)].time if self.steps.outlooks else time
        if reached - time > _SAME_TIME * float(part.step):
            remedy = (
                "Its FMU takes only a fixed step, so choose a `step` at whose ends the ticks fall"
                if part.fixed_step
                else "Export the FMU that ticks it with mightReturnEarlyFromDoStep"
            )
            self.machine.busy = part
            raise FmuError(f"it has stepped past a tick at t = {time:.9g} s, and cannot go back. {remedy}")

    def _inputs(self, slots: list[int]) -> Any:
        bus = self.machine.bus
        return bus.values[slots].tobytes(), [bus.objects[slot] for slot in slots]

    def _sweep(self, time: float) -> None:
        for part, member in self.members.items():
            for operation in self.intakes[part]:
                operation.perform(time)
            ticks = [
                link.target.variable.reference
                for link in self.ticks[part]
                if link.source.variable.reference in self.active.get(link.source.part, ())
            ]
            if ticks:
                self._refuse_late_tick(part, time)
            self.active[part] = member.react(ticks)
            self.machine.apply_faults([part], time)

    def _solve(self, time: float) -> None:
        values = self.machine.bus.values
        feeds = [self.machine.routing.feeds[link] for link in self.looped]
        factors, offsets = np.array([[link.factor, link.offset] for link in self.looped]).T

        def respond(inputs: Vector) -> Vector:
            values[self.loop_slots] = inputs
            self._sweep(time)
            return values[feeds] * factors + offsets

        Loop(self.looped, self.machine.instances, respond).solve(values[self.loop_slots])

    def _exchange(self, time: float) -> bool:
        """One instant of super-dense time."""
        self.active = {}
        first = self._inputs(self.plain_slots)
        loop = self.machine.bus.values[self.loop_slots]
        for _ in range(len(self.links) + 3):
            before = self._inputs(self.plain_slots), dict(self.active)
            (self._solve if self.looped else self._sweep)(time)
            if before == (self._inputs(self.plain_slots), self.active):
                moved = not np.allclose(loop, self.machine.bus.values[self.loop_slots], rtol=1e-9, atol=1e-12)
                return moved or first != before[0] or any(self.active.values())
        raise LoopError(self.links, "keeps switching")

    def start_simulation(self) -> Ending | None:
        self.steps.settle(self.machine.start)
        return self._ending(self.machine.start) if self.steps.terminated else None

    def _ending(self, time: float) -> Ending:
        asking = next(part for part, seen in zip(self.moving, self.steps.outlooks, strict=True) if seen.terminated)
        return Ending(time, asking, tuple(self.parts))

    def __call__(self, time: float) -> Ending | None:
        machine = self.machine
        steps = [machine.steps[part] for part in self.parts]
        # An event that sets one member splits its step, and so those of all.
        if not any(machine.clock.due[step.gate] for step in steps):
            return None
        # The bus says that a clock ticked in the last step, and that tick was delivered then.
        machine.bus.values[self.tick_slots] = 0
        begin = float(steps[0].reached[0])
        ended = self.steps.step(begin, time, steps[0].size or time - begin, final_event=bool(self.looped))
        for step in steps:
            with machine.calling(step.part) as instance:
                instance.get_outputs()
                step.arrived(time, None)
        machine.apply_faults(self.parts, time)
        return None if ended is None else self._ending(ended)


def groups_of(machine: SimulationState) -> list[EventGroup]:
    grouped = [part for part in machine.plan.continuous if part.in_event_group]
    return [EventGroup(machine, *each) for each in _groups(grouped, machine.plan.links)] if grouped else []


def arrange(program: Program, groups: Sequence[EventGroup]) -> Program:
    """Each group steps where its last member would have."""
    if not groups:
        return program
    last = {group.parts[-1]: Call(ANY, group) for group in groups}
    operations = [
        last.get(operation.part, operation) if isinstance(operation, DoStep) else operation
        for operation in program.operations
        if not (isinstance(operation, DoStep) and operation.part.in_event_group and operation.part not in last)
    ]
    return replace(program, operations=operations, closing=program.closing + len(operations) - len(program.operations))
