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


def set_start_values(machine: SimulationState, changes: Iterable[Assignment]) -> None:
    """This leaves every instance in initialization mode."""
    own: dict[PlannedComponent, list[Assignment]] = defaultdict(list)
    for change in changes:
        own[change.part].append(change)
    for part, instance in machine.instances.items():
        roles: dict[str, list[Assignment]] = defaultdict(list)
        for change in own[part]:
            roles[
                change.variable.causality if change.variable.causality in ("input", "structuralParameter") else ""
            ].append(change)
        machine.busy = part
        if roles["structuralParameter"]:
            instance.configure([(change.variable, change.values) for change in roles["structuralParameter"]])
        # The user's own values come after these, and so can fix a seed.
        for name, value in seeded_parameters(part.description, stream_seed(machine.seed, part.name)).items():
            instance.set(part.description.by_name[name], [value])
        for change in roles[""]:
            machine.assign(change)
        with machine.calling(part):
            instance.enter_initialization()
        for change in roles["input"]:
            machine.assign(change)


class Propagation:
    """Carries values along the connections until none changes. A component is evaluated only when its inputs have."""

    def __init__(self, machine: SimulationState) -> None:
        self.machine = machine
        self.bus = machine.bus
        self.routing = machine.routing
        self.taken: dict[PlannedComponent, Any] = {}
        self.memos = defaultdict(list)
        for memo in self.routing.memos:
            self.memos[memo.part].append(memo)
        self.warnings: list[str] = []
        self._intakes: dict[PlannedComponent, tuple[int, list[Any]]] = {}
        self._hold()

    def _hold(self) -> None:
        """At the start, `previous` reads a sampled component's outputs as they are before its first sample."""
        bus = self.bus
        routing = self.routing
        for part, memos in self.memos.items():
            held = [memo for memo in memos if memo.previous and part.sampled]
            if held:
                with self.machine.calling(part) as instance:
                    for variable, slot in instance.wires.outputs:
                        bus.write(variable, slot, instance.held(variable))
                bus.values[routing.reached[part]] = NEVER
                self.machine.apply_faults([part], NEVER)
                for memo in held:
                    memo.copy(bus)
                    memos.remove(memo)
                bus.values[routing.reached[part]] = self.machine.start

    def _ready(self, link: Link) -> bool:
        """Until its source has been evaluated, an input keeps its start value."""
        return link.source.part in self.taken or (link.previous and link.source.part.sampled)

    def _take(self, part: PlannedComponent) -> None:
        links = [link for link in self.machine.plan.into.get(part, ()) if self._ready(link)]
        if self._intakes.get(part, (-1,))[0] != len(links):
            self._intakes[part] = len(links), self.machine.intake(ANY, links)
        for operation in self._intakes[part][1]:
            operation.perform(self.machine.start)

    def _inputs(self, part: PlannedComponent) -> Any:
        wired = self.routing.wires[part].inputs
        first, end = (wired[0][1], wired[-1][1] + wired[-1][0].size) if wired else (0, 0)
        return self.bus.values[first:end].tobytes(), self.bus.objects[first:end]

    def _evaluate(self, part: PlannedComponent) -> None:
        with self.machine.calling(part) as instance:
            instance.set_inputs()
        self.taken[part] = self._inputs(part)
        self.read(part)

    def read(self, part: PlannedComponent) -> None:
        with self.machine.calling(part) as instance:
            instance.get_outputs()
        self.machine.apply_faults([part], self.machine.start)
        for memo in self.memos.get(part, ()):
            memo.copy(self.bus)

    def sweep(self, parts: Sequence[PlannedComponent]) -> list[PlannedComponent]:
        """Returns those whose inputs had changed."""
        changed = []
        for part in parts:
            self._take(part)
            if self.taken.get(part) != self._inputs(part):
                self._evaluate(part)
                changed.append(part)
        return changed

    def settle(self, parts: Sequence[PlannedComponent]) -> None:
        for _ in range(_SWEEPS_BEFORE_NEWTON):
            if not self.sweep(parts):
                return
        # What is left are loops, or outputs that depend on inputs only in initialization, which no order foresaw.
        links = [link for link in self.machine.plan.links if not (link.previous and link.source.part.sampled)]
        edges = {(link.source.part, link.target.part): None for link in links}
        for group in order.groups(list(parts), edges):
            inside = [link for link in links if link.source.part in group and link.target.part in group]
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
            for part in group:
                if self.taken[part] != self._inputs(part):
                    self._evaluate(part)
            return values[feeds] * factors + offsets

        given = {(c.part, c.variable.name): c for c in self.machine.plan.starts if c.elements is None}
        guess = np.array([_start_value(link, given) for link in reals], dtype=float)
        discrete = [link for link in inside if link not in set(reals)]
        try:
            for _ in range(len(discrete) + 2):
                guess = Loop(reals, self.machine.instances, respond).solve(guess) if reals else guess
                before = [self._inputs(part) for part in group]
                for operation in self.machine.intake(ANY, discrete):
                    operation.perform(self.machine.start)
                if before == [self._inputs(part) for part in group]:
                    return
                respond(guess)
            raise LoopError(discrete, "keeps switching")
        except LoopError as error:
            continuous = [
                link for link in inside if link.immediate and not (link.source.part.sampled or link.target.part.sampled)
            ]
            if order.algebraic_loops(continuous):
                raise
            # In the run such a loop has a lag of its own, so it may as well begin with one.
            self.warnings.append(f"In initialization, {error}. It begins with one pass from the start values.")
            values[slots] = [_start_value(link, given) for link in reals]
            for part in group:
                del self.taken[part]
            self.sweep(group)


def _start_value(link: Link, given: dict[tuple[PlannedComponent, str], Assignment]) -> float:
    target = link.target
    change = given.get((target.part, target.variable.name))
    values = change.values if change else target.variable.start
    return values[target.element] if values else 0.0
