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
    components: Sequence[PlannedComponent], links: Sequence[Link]
) -> list[tuple[list[PlannedComponent], list[Link]]]:
    members = [component for component in components if component.event_mode]
    inside = [link for link in among(members, links) if link.source.component.step == link.target.component.step]
    pairs = [(link.source.component, link.target.component) for link in inside]
    found = order.groups(members, [*pairs, *((second, first) for first, second in pairs)])
    return [(group, own) for group in found if (own := among(group, inside))]


def _loop_links(links: Sequence[Link]) -> list[Link]:
    looped = (link for loop in order.algebraic_loops(links) for link in loop)
    return [link for link in looped if is_real(link)]


def _may_stop_short(component: PlannedComponent) -> bool:
    """At an event that nobody foresaw. In model exchange that may be a step event, which no description shows."""
    return component.interface == MODEL_EXCHANGE or component.description.interfaces[CO_SIMULATION].early_return


def _declares_sudden_events(component: PlannedComponent) -> bool:
    return (
        component.description.indicator_count > 0
        if component.interface == MODEL_EXCHANGE
        else _may_stop_short(component)
    )


def _overtaken(group: Sequence[PlannedComponent]) -> list[PlannedComponent]:
    """Those that have moved already when a later member stops short."""
    sudden = [index for index, component in enumerate(group) if _may_stop_short(component)]
    return list(group[: max(sudden, default=0)])


def _moving_order(group: Sequence[PlannedComponent]) -> list[PlannedComponent]:
    """That of the data, unless a member that cannot go back would be overtaken. Those then move last."""
    if all(map(_can_return, _overtaken(group))):
        return list(group)
    return sorted(group, key=lambda p: (not _may_stop_short(p), not _can_return(p), not _declares_sudden_events(p)))


def _side_by_side(
    components: Sequence[PlannedComponent], links: Sequence[Link], groups: Sequence[list[PlannedComponent]]
) -> list[PlannedComponent]:
    """The order of the data in which each group counts as one component, since it steps as one."""
    members = {component: [component] for component in components} | {group[0]: group for group in groups}
    leader = {component: component for component in components} | {
        component: group[0] for group in groups for component in group
    }
    edges = [(leader[link.source.component], leader[link.target.component]) for link in among(components, links)]
    ordered = order.groups([component for component in components if leader[component] is component], edges)
    return [component for cycle in ordered for first in cycle for component in members[first]]


def _can_return(component: PlannedComponent) -> bool:
    return saves_state(component.description, component.interface or "", serialized=False)


def prepare(
    components: list[PlannedComponent], links: Sequence[Link], algorithm: str, problems: Problems
) -> list[Link]:
    """Switches event mode on where a loop needs it. Returns the links on which that leaves no lag.

    `components` are the continuous components, in the order of the data. Each group's members are moved side by side in it.
    """
    able = [
        component for component in components if component.offers_event_mode and component.interface == CO_SIMULATION
    ]
    inside = set()
    resolved = []
    if algorithm in _EXPLICIT and (able or any(component.event_mode for component in components)):
        declared = [link for link in among(able, links) if link.source.variable.dependencies is not None]
        for loop in order.algebraic_loops(declared):
            if len({link.target.component.step for link in loop}) == 1:
                for link in loop:
                    link.target.component.in_event_loop = True
        groups = _groups(components, links)
        components[:] = _side_by_side(components, links, [group for group, _ in groups])
        for group, own in groups:
            inside.update(own)
            resolved += own if _loop_links(own) else [link for link in own if link.source.variable.clocks]
            resolved += filter(_carries_ticks, own)
            _place(group, problems)
    for link in links:
        reason = _refusal(link, link in inside, algorithm)
        if reason:
            problems.add(f"{link.target} cannot take {link.source}: {reason}.", link.connection.place)
    for component in components if algorithm == "joint" else ():
        if component.event_mode and component.interface == MODEL_EXCHANGE:
            problems.add(
                f'"joint" does not tick clocks, and {component.name} uses event mode for them. Use "jacobi" or '
                '"gauss-seidel", or write interface = "co-simulation".',
                component.spec.place,
            )
    return resolved


def _place(group: Sequence[PlannedComponent], problems: Problems) -> None:
    for component in group:
        component.in_event_group = True
    stuck = [component for component in group if _declares_sudden_events(component) and not _can_return(component)]
    if len(stuck) > 1:
        problems.add(
            f"{listing(component.name for component in stuck)} are connected in event mode, and each may stop at an event that "
            "another has stepped past. That one must then go back, but none of them can save its state. Export them "
            "with canGetAndSetFMUState, or, where no clock passes between them, write previous = true on their "
            "connections, so that each takes the values of the step before.",
            stuck[0].spec.place,
        )


def _refusal(link: Link, grouped: bool, algorithm: str) -> str | None:
    for end in (link.source, link.target):
        if (end.variable.type == "Clock" or end.variable.clocks) and not end.component.event_mode:
            return f"{end} is clocked, which needs event mode, and {end.component.name} runs without"
    if link.target.variable.type == "Clock" and is_time_based(link.target.variable):
        return "that clock keeps its own time. Only a triggered clock takes a connection"
    if not _carries_ticks(link) or grouped:
        return None
    if algorithm not in _EXPLICIT:
        return f'"{algorithm}" does not carry ticks between clocks. Use "jacobi" or "gauss-seidel"'
    return "a tick passes at once, between continuous components of one step. Give them one, and no delay"


class _Named:
    """A member whose calls are timed, and that is blamed if one fails."""

    def __init__(self, state: SimulationState, component: PlannedComponent) -> None:
        self.state = state
        self.component = component

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            began = perf_counter()
            with self.state.calling(self.component) as instance:
                result = getattr(instance, name)(*arguments)
            self.state.steps[self.component].spent += perf_counter() - began
            return result

        return call


class EventGroup:
    """It keeps nothing from one step to the next, so a checkpoint needs only its members."""

    def __init__(self, state: SimulationState, components: list[PlannedComponent], links: list[Link]) -> None:
        self.state = state
        self.components = components
        self.links = links
        self.members = {component: cast(EventParticipant, _Named(state, component)) for component in components}
        self.looped = _loop_links(links)
        ticks = [link for link in links if _carries_ticks(link)]
        plain = [link for link in links if link not in {*ticks, *self.looped}]
        self.ticks = {
            component: [link for link in ticks if link.target.component is component] for component in components
        }
        self.intakes = {
            component: state.intake(ANY, [link for link in plain if link.target.component is component])
            for component in components
        }
        self.tick_slots, self.plain_slots, self.loop_slots = (
            [state.routing.slot(link.target) for link in each] for each in (ticks, plain, self.looped)
        )
        self.active: dict[PlannedComponent, frozenset[int]] = {}
        self.moving = _moving_order(components)
        returning = [self.moving.index(component) for component in _overtaken(self.moving) if _can_return(component)]
        fresh = [link for link in plain if self._is_fresh(link)] if state.experiment.algorithm == "gauss-seidel" else []
        self.fresh = {
            component: [link for link in fresh if link.target.component is component] for component in components
        }
        """The links on which a member takes the value that an earlier one has at the end of its move."""
        self.fresh_intakes = {component: state.intake(ANY, own) for component, own in self.fresh.items()}
        members = [self.members[component] for component in self.moving]
        self.steps = EventSteps(members, self._exchange, returning, self._hand_over if fresh else None)

    def _is_fresh(self, link: Link) -> bool:
        """Any other value passes at the events at which it changes."""
        variables = (link.source.variable, link.target.variable)
        continuous = all(v.kind == "real" and v.variability == "continuous" and not v.clocks for v in variables)
        forward = self.moving.index(link.source.component) < self.moving.index(link.target.component)
        return continuous and forward and link.target.component.interface == CO_SIMULATION

    def _hand_over(self, index: int, time: float) -> None:
        component = self.moving[index]
        sources = list(dict.fromkeys(link.source.component for link in self.fresh[component]))
        for source in sources:
            self.members[source].get_outputs()
        self.state.apply_faults(sources, time)
        for operation in self.fresh_intakes[component]:
            operation.perform(time)
        if sources:
            self.members[component].take_continuous_inputs()

    def _refuse_late_tick(self, component: PlannedComponent, time: float) -> None:
        """Only a fixed step, or an event that its FMU does not declare, takes a member past another's tick."""
        reached = self.steps.outlooks[self.moving.index(component)].time if self.steps.outlooks else time
        if reached - time > _SAME_TIME * float(component.step):
            remedy = (
                "Its FMU takes only a fixed step, so choose a `step` at whose ends the ticks fall"
                if component.fixed_step
                else "Export the FMU that ticks it with mightReturnEarlyFromDoStep"
            )
            self.state.busy = component
            raise FmuError(f"it has stepped past a tick at t = {time:.9g} s, and cannot go back. {remedy}")

    def _inputs(self, slots: list[int]) -> Any:
        bus = self.state.bus
        return bus.values[slots].tobytes(), [bus.objects[slot] for slot in slots]

    def _sweep(self, time: float) -> None:
        for component, member in self.members.items():
            for operation in self.intakes[component]:
                operation.perform(time)
            ticks = [
                link.target.variable.reference
                for link in self.ticks[component]
                if link.source.variable.reference in self.active.get(link.source.component, ())
            ]
            if ticks:
                self._refuse_late_tick(component, time)
            self.active[component] = member.react(ticks)
            self.state.apply_faults([component], time)

    def _solve(self, time: float) -> None:
        values = self.state.bus.values
        feeds = [self.state.routing.feeds[link] for link in self.looped]
        factors, offsets = np.array([[link.factor, link.offset] for link in self.looped]).T

        def respond(inputs: Vector) -> Vector:
            values[self.loop_slots] = inputs
            self._sweep(time)
            return values[feeds] * factors + offsets

        Loop(self.looped, self.state.instances, respond).solve(values[self.loop_slots])

    def _exchange(self, time: float) -> bool:
        """One instant of super-dense time."""
        self.active = {}
        first = self._inputs(self.plain_slots)
        loop = self.state.bus.values[self.loop_slots]
        for _ in range(len(self.links) + 3):
            before = self._inputs(self.plain_slots), dict(self.active)
            (self._solve if self.looped else self._sweep)(time)
            if before == (self._inputs(self.plain_slots), self.active):
                moved = not np.allclose(loop, self.state.bus.values[self.loop_slots], rtol=1e-9, atol=1e-12)
                return moved or first != before[0] or any(self.active.values())
        raise LoopError(self.links, "keeps switching")

    def start_simulation(self) -> Ending | None:
        self.steps.settle(self.state.start)
        return self._ending(self.state.start) if self.steps.terminated else None

    def _ending(self, time: float) -> Ending:
        asking = next(
            component for component, seen in zip(self.moving, self.steps.outlooks, strict=True) if seen.terminated
        )
        return Ending(time, asking, tuple(self.components))

    def __call__(self, time: float) -> Ending | None:
        state = self.state
        steps = [state.steps[component] for component in self.components]
        # An event that sets one member splits its step, and so those of all.
        if not any(state.clock.due[step.gate] for step in steps):
            return None
        # The bus says that a clock ticked in the last step, and that tick was delivered then.
        state.bus.values[self.tick_slots] = 0
        begin = float(steps[0].reached[0])
        ended = self.steps.step(begin, time, steps[0].size or time - begin, final_event=bool(self.looped))
        for step in steps:
            with state.calling(step.part) as instance:
                instance.get_outputs()
                step.arrived(time, None)
        state.apply_faults(self.components, time)
        return None if ended is None else self._ending(ended)


def groups_of(state: SimulationState) -> list[EventGroup]:
    grouped = [component for component in state.plan.continuous if component.in_event_group]
    return [EventGroup(state, *each) for each in _groups(grouped, state.plan.links)] if grouped else []


def arrange(program: Program, groups: Sequence[EventGroup]) -> Program:
    """Each group steps where its last member would have."""
    if not groups:
        return program
    last = {group.components[-1]: Call(ANY, group) for group in groups}
    operations = [
        last.get(operation.part, operation) if isinstance(operation, DoStep) else operation
        for operation in program.operations
        if not (isinstance(operation, DoStep) and operation.part.in_event_group and operation.part not in last)
    ]
    return replace(program, operations=operations, closing=program.closing + len(operations) - len(program.operations))
