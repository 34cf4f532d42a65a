"""Parameters before initialization mode; inputs, and the values that connections carry, within it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...fmus.runtime.block.ports import NEVER
from ..algorithms.base import is_real
from ..planning.seeds import seeded_parameters, stream_seed
from ..planning.timing.clock import ANY
from ..planning.wiring import order
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from ..planning.wiring.values import Assignment
from .loops import Loop, LoopError, Vector
from .state import SimulationState

_SWEEPS_BEFORE_NEWTON = 4


def set_start_values(state: SimulationState, changes: Iterable[Assignment]) -> None:
    """This leaves every instance in initialization mode."""
    own: dict[PlannedComponent, list[Assignment]] = defaultdict(list)
    for change in changes:
        own[change.component].append(change)
    for component, instance in state.instances.items():
        roles: dict[str, list[Assignment]] = defaultdict(list)
        for change in own[component]:
            roles[
                change.variable.causality if change.variable.causality in ("input", "structuralParameter") else ""
            ].append(change)
        state.busy = component
        if roles["structuralParameter"]:
            instance.configure([(change.variable, change.values) for change in roles["structuralParameter"]])
        # The user's own values come after these, and so can fix a seed.
        for name, value in seeded_parameters(component.description, stream_seed(state.seed, component.name)).items():
            instance.set(component.description.by_name[name], [value])
        for change in roles[""]:
            state.assign(change)
        with state.calling(component):
            instance.enter_initialization()
        for change in roles["input"]:
            state.assign(change)


class Propagation:
    """Carries values along the connections until none changes. A component is evaluated only when its inputs have."""

    def __init__(self, state: SimulationState) -> None:
        self.state = state
        self.bus = state.bus
        self.routing = state.routing
        self.taken: dict[PlannedComponent, Any] = {}
        self.memos = defaultdict(list)
        for memo in self.routing.memos:
            self.memos[memo.component].append(memo)
        self.warnings: list[str] = []
        self._intakes: dict[PlannedComponent, tuple[int, list[Any]]] = {}
        self._hold()

    def _hold(self) -> None:
        """At the start, `previous` reads a sampled component's outputs as they are before its first sample."""
        bus = self.bus
        routing = self.routing
        for component, memos in self.memos.items():
            held = [memo for memo in memos if memo.previous and component.sampled]
            if held:
                with self.state.calling(component) as instance:
                    for variable, slot in instance.wires.outputs:
                        bus.write(variable, slot, instance.held(variable))
                bus.values[routing.reached[component]] = NEVER
                self.state.apply_faults([component], NEVER)
                for memo in held:
                    memo.copy(bus)
                    memos.remove(memo)
                bus.values[routing.reached[component]] = self.state.start

    def _ready(self, link: Link) -> bool:
        """Until its source has been evaluated, an input keeps its start value."""
        return link.source.component in self.taken or (link.previous and link.source.component.sampled)

    def _take(self, component: PlannedComponent) -> None:
        links = [link for link in self.state.plan.links_into.get(component, ()) if self._ready(link)]
        if self._intakes.get(component, (-1,))[0] != len(links):
            self._intakes[component] = len(links), self.state.intake(ANY, links)
        for operation in self._intakes[component][1]:
            operation.perform(self.state.start)

    def _inputs(self, component: PlannedComponent) -> Any:
        wired = self.routing.wires[component].inputs
        first, end = (wired[0][1], wired[-1][1] + wired[-1][0].size) if wired else (0, 0)
        return self.bus.values[first:end].tobytes(), self.bus.objects[first:end]

    def _evaluate(self, component: PlannedComponent) -> None:
        with self.state.calling(component) as instance:
            instance.set_inputs()
        self.taken[component] = self._inputs(component)
        self.read(component)

    def read(self, component: PlannedComponent) -> None:
        with self.state.calling(component) as instance:
            instance.get_outputs()
        self.state.apply_faults([component], self.state.start)
        for memo in self.memos.get(component, ()):
            memo.copy(self.bus)

    def sweep(self, components: Sequence[PlannedComponent]) -> list[PlannedComponent]:
        """Returns those whose inputs had changed."""
        changed = []
        for component in components:
            self._take(component)
            if self.taken.get(component) != self._inputs(component):
                self._evaluate(component)
                changed.append(component)
        return changed

    def settle(self, components: Sequence[PlannedComponent]) -> None:
        for _ in range(_SWEEPS_BEFORE_NEWTON):
            if not self.sweep(components):
                return
        # What is left are loops, or outputs that depend on inputs only in initialization, which no order foresaw.
        links = [link for link in self.state.plan.links if not (link.previous and link.source.component.sampled)]
        edges = {(link.source.component, link.target.component): None for link in links}
        for group in order.groups(list(components), edges):
            inside = [link for link in links if link.source.component in group and link.target.component in group]
            if all(self.sweep(group) for _ in range(2)):
                self._solve(group, inside)

    def _solve(self, group: list[PlannedComponent], inside: list[Link]) -> None:
        reals = [link for link in inside if is_real(link)]
        slots = [self.routing.slot(link.target) for link in reals]
        feeds = [self.routing.feeds[link] for link in reals]
        factors, offsets = np.array([[link.factor, link.offset] for link in reals]).reshape(-1, 2).T
        values = self.bus.values

        def respond(inputs: Vector) -> Vector:
            values[slots] = inputs
            for component in group:
                if self.taken[component] != self._inputs(component):
                    self._evaluate(component)
            return values[feeds] * factors + offsets

        given = {(c.component, c.variable.name): c for c in self.state.plan.starts if c.elements is None}
        guess = np.array([_start_value(link, given) for link in reals], dtype=float)
        discrete = [link for link in inside if link not in set(reals)]
        try:
            for _ in range(len(discrete) + 2):
                guess = Loop(reals, self.state.instances, respond).solve(guess) if reals else guess
                before = [self._inputs(component) for component in group]
                for operation in self.state.intake(ANY, discrete):
                    operation.perform(self.state.start)
                if before == [self._inputs(component) for component in group]:
                    return
                respond(guess)
            raise LoopError(discrete, "keeps switching")
        except LoopError as error:
            continuous = [
                link
                for link in inside
                if link.immediate and not (link.source.component.sampled or link.target.component.sampled)
            ]
            if order.algebraic_loops(continuous):
                raise
            # In the run such a loop has a lag of its own, so it may as well begin with one.
            self.warnings.append(f"In initialization, {error}. It begins with one pass from the start values.")
            values[slots] = [_start_value(link, given) for link in reals]
            for component in group:
                del self.taken[component]
            self.sweep(group)


def _start_value(link: Link, given: dict[tuple[PlannedComponent, str], Assignment]) -> float:
    target = link.target
    change = given.get((target.component, target.variable.name))
    values = change.values if change else target.variable.start
    return values[target.element] if values else 0.0
