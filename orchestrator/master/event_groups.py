"""Steps connected FMUs in FMI 3's event mode. They stop at each other's events, and pass ticks and values within them.

The planner has formed the groups. `EventSteps` moves a group's members from event to event, and calls back here for all
that concerns their connections: `_exchange` at each instant of an event, and `_hand_over` before a member moves.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, cast

import numpy as np

from ...fmus.runtime.fmi.description import CO_SIMULATION
from ...fmus.runtime.fmi.library import FmuError
from ..algorithms.exchange import CoupledInputs
from ..algorithms.loops import Loop, LoopError, Vector
from ..executors.operations import Call, DoStep, Ending, Operation
from ..executors.state import SimulationState
from ..fmi.events.event_steps import EventParticipant, EventSteps
from ..planning.coupling.event_groups import can_roll_back, event_groups, loop_links, moving_order, overtaken
from ..planning.coupling.sets import CoupledSet
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link

_SAME_TIME = 1e-6
"""Two times that differ by less than this share of the step count as one."""
_SPARE_SWEEPS = 3
"""Values settle in one sweep for each link. After this many more, they are taken to switch for ever."""


class _Accounted:
    """Passes every call on to a member's instance, which is timed for it and is blamed if it fails."""

    def __init__(self, state: SimulationState, component: PlannedComponent) -> None:
        self._state = state
        self._component = component

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = perf_counter()
            with self._state.calling(self._component) as instance:
                result = getattr(instance, method)(*arguments)
            self._state.steps[self._component].spent += perf_counter() - began
            return result

        return call


class _Member:
    """A member of a group, with the links into it from the others."""

    def __init__(
        self,
        state: SimulationState,
        component: PlannedComponent,
        ticks: list[Link],
        plain: list[Link],
        fresh: list[Link],
    ) -> None:
        """The links are those of the whole group: between clocks, outside loops, and taken before a move."""

        def own(links: list[Link]) -> list[Link]:
            return [link for link in links if link.target.component is component]

        self.component = component
        self.participant = cast(EventParticipant, _Accounted(state, component))
        self.tick_links = own(ticks)
        self.intake = state.intake(ANY, own(plain))
        self.fresh_sources = list(dict.fromkeys(link.source.component for link in own(fresh)))
        self.fresh_intake = state.intake(ANY, own(fresh))


class EventGroup:
    """FMUs that step as one. It keeps nothing from one step to the next, so a checkpoint needs only its members."""

    def __init__(self, state: SimulationState, coupled: CoupledSet) -> None:
        self.state = state
        self.components = coupled.components
        self.links = coupled.links
        self._moving_order = moving_order(self.components)

        looped = loop_links(self.links)
        ticks = [link for link in self.links if link.carries_ticks]
        plain = [link for link in self.links if not link.carries_ticks and link not in looped]
        fresh = [link for link in plain if self._is_fresh(link)]
        self._members = {component: _Member(state, component, ticks, plain, fresh) for component in self.components}
        self._loop_inputs = CoupledInputs(state, looped)
        self._tick_slots = [state.routing.slot(link.target) for link in ticks]
        self._plain_slots = [state.routing.slot(link.target) for link in plain]
        self._active_clocks: dict[PlannedComponent, frozenset[int]] = {}
        """The references of each member's clocks that are active at the present instant."""

        returning = [index for index, member in enumerate(overtaken(self._moving_order)) if can_roll_back(member)]
        self._steps = EventSteps(
            members=[self._members[component].participant for component in self._moving_order],
            exchange=self._exchange,
            returning=returning,
            before_moving=self._hand_over if fresh else None,
        )

    def start_simulation(self) -> Ending | None:
        """Settle the event at the start."""
        self._steps.settle(self.state.start)
        return self._ending(self.state.start) if self._steps.terminated else None

    def __call__(self, time: float) -> Ending | None:
        """Bring the members to a tick's time, if they are due."""
        state = self.state
        # An event that sets one member splits its step, and so those of all.
        if not any(state.is_due(component) for component in self.components):
            return None
        # The bus says that a clock ticked in the last step, and that tick was delivered then.
        state.bus.values[self._tick_slots] = 0
        first = self.components[0]
        begin = state.reached(first)
        size = state.steps[first].size or time - begin
        terminated_at = self._steps.step(begin, time, size, final_event=bool(self._loop_inputs.links))
        for component in self.components:
            with state.calling(component) as instance:
                instance.get_outputs()
                state.steps[component].arrived(time, None)
        state.apply_faults(self.components, time)
        return None if terminated_at is None else self._ending(terminated_at)

    def _ending(self, time: float) -> Ending:
        outlooks = zip(self._moving_order, self._steps.outlooks, strict=True)
        asking = next(component for component, outlook in outlooks if outlook.terminated)
        return Ending(time, asking, together=tuple(self.components))

    def _is_fresh(self, link: Link) -> bool:
        """Whether, as "gauss-seidel" has it, the target takes the value that the source has at the end of its move.

        Any other value passes at the events at which it changes.
        """
        source, target = link.ends
        if self.state.experiment.algorithm != "gauss-seidel" or target.interface != CO_SIMULATION:
            return False
        for variable in (link.source.variable, link.target.variable):
            if variable.kind != "real" or variable.variability != "continuous" or variable.clocks:
                return False
        return self._moving_order.index(source) < self._moving_order.index(target)

    def _hand_over(self, index: int, time: float) -> None:
        """Gives the member that moves next the fresh values of those that have moved."""
        member = self._members[self._moving_order[index]]
        if not member.fresh_sources:
            return
        for source in member.fresh_sources:
            self._members[source].participant.get_outputs()
        self.state.apply_faults(member.fresh_sources, time)
        for operation in member.fresh_intake:
            operation.perform(time)
        member.participant.take_continuous_inputs()

    def _exchange(self, time: float) -> bool:
        """One instant of super-dense time: the members react until they agree. Returns whether anything happened."""
        self._active_clocks = {}
        first_inputs = self._plain_inputs()
        first_loop_inputs = self._loop_inputs.held()
        for _ in range(len(self.links) + _SPARE_SWEEPS):
            inputs = self._plain_inputs()
            active_clocks = dict(self._active_clocks)
            if self._loop_inputs.links:
                self._solve_loops(time)
            else:
                self._sweep(time)
            if self._plain_inputs() == inputs and self._active_clocks == active_clocks:
                loops_have_moved = not np.allclose(first_loop_inputs, self._loop_inputs.held(), rtol=1e-9, atol=1e-12)
                return loops_have_moved or inputs != first_inputs or any(active_clocks.values())
        raise LoopError(self.links, "keeps switching")

    def _plain_inputs(self) -> tuple[bytes, list[Any]]:
        """The inputs outside loops, in a form that compares bit by bit."""
        bus = self.state.bus
        return bus.values[self._plain_slots].tobytes(), [bus.objects[slot] for slot in self._plain_slots]

    def _solve_loops(self, time: float) -> None:
        def respond(inputs: Vector) -> Vector:
            self._loop_inputs.hold(inputs)
            self._sweep(time)
            return self._loop_inputs.offered()

        Loop(self._loop_inputs.links, self.state.instances, respond).solve(self._loop_inputs.held())

    def _sweep(self, time: float) -> None:
        """Each member in turn takes its inputs and ticks, and gives its outputs."""
        for component, member in self._members.items():
            for operation in member.intake:
                operation.perform(time)
            ticks = [link.target.variable.reference for link in member.tick_links if self._is_ticking(link)]
            if ticks:
                self._refuse_late_tick(component, time)
            self._active_clocks[component] = member.participant.react(ticks)
            self.state.apply_faults([component], time)

    def _is_ticking(self, link: Link) -> bool:
        return link.source.variable.reference in self._active_clocks.get(link.source.component, ())

    def _refuse_late_tick(self, component: PlannedComponent, time: float) -> None:
        """Only a fixed step, or an event that its FMU does not declare, takes a member past another's tick."""
        if not self._steps.outlooks:
            return
        reached = self._steps.outlooks[self._moving_order.index(component)].time
        if reached - time <= _SAME_TIME * float(component.step):
            return
        if component.fixed_step:
            remedy = "Its FMU takes only a fixed step, so choose a `step` at whose ends the ticks fall"
        else:
            remedy = "Export the FMU that ticks it with mightReturnEarlyFromDoStep"
        self.state.busy = component
        raise FmuError(f"it has stepped past a tick at t = {time:.9g} s, and cannot go back. {remedy}")


def groups_of(state: SimulationState) -> list[EventGroup]:
    """The event groups of a run."""
    grouped = [component for component in state.plan.continuous if component.in_event_group]
    if not grouped:
        return []
    return [EventGroup(state, coupled) for coupled in event_groups(grouped, state.plan.links)]


def with_groups_as_one(operations: Sequence[Operation], groups: Sequence[EventGroup]) -> list[Operation]:
    """The operations without the steps of groups' members. Each group steps where its last member would have."""
    group_ending_with = {group.components[-1]: group for group in groups}
    arranged: list[Operation] = []
    for operation in operations:
        if not isinstance(operation, DoStep) or not operation.component.in_event_group:
            arranged.append(operation)
        elif operation.component in group_ending_with:
            arranged.append(Call(ANY, group_ending_with[operation.component]))
    return arranged
