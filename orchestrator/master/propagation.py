"""Carries start values along the connections, in initialization mode, until none changes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...fmus.runtime.block.ports import NEVER
from ..algorithms.exchange import CoupledInputs
from ..algorithms.loops import Loop, LoopError, Vector
from ..executors.operations import Operation
from ..executors.state import SimulationState
from ..planning.routing import KeptSlots
from ..planning.timing.clock import ANY
from ..planning.wiring import graphs, order
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link, links_among

_SWEEPS_BEFORE_NEWTON = 4


class _Inputs(NamedTuple):
    """A component's connected inputs, in a form that compares bit by bit."""

    numbers: bytes
    objects: list[Any]


class StartValuePropagation:
    """A component is evaluated only when its inputs have changed."""

    def __init__(self, state: SimulationState) -> None:
        self.state = state
        self.bus = state.bus
        self.routing = state.routing
        self.warnings: list[str] = []
        self.has_solved_loops = False
        """Whether plain sweeps were not enough."""
        self._evaluated_at: dict[PlannedComponent, _Inputs] = {}
        self._intakes: dict[tuple[PlannedComponent, int], list[Operation]] = {}
        """By component and by the number of its links that are ready."""
        self._kept: dict[PlannedComponent, list[KeptSlots]] = defaultdict(list)
        """The slots for delays and `previous` that begin with their component's start values."""
        before_first_sample: dict[PlannedComponent, list[KeptSlots]] = defaultdict(list)
        for kept in self.routing.kept:
            if kept.previous and kept.component.sampled:
                before_first_sample[kept.component].append(kept)
            else:
                self._kept[kept.component].append(kept)
        for component, kept_slots in before_first_sample.items():
            self._keep_unsampled_outputs(component, kept_slots)

    def _keep_unsampled_outputs(self, component: PlannedComponent, kept_slots: Sequence[KeptSlots]) -> None:
        """At the start, `previous` reads a sampled component's outputs as they are before its first sample."""
        with self.state.calling(component) as instance:
            for variable, slot in instance.wires.outputs:
                self.bus.write(variable, slot, instance.held(variable))
        reached = self.routing.reached[component]
        self.bus.values[reached] = NEVER
        self.state.apply_faults([component], NEVER)
        for kept in kept_slots:
            kept.copy(self.bus)
        self.bus.values[reached] = self.state.start

    def settle(self, components: Sequence[PlannedComponent]) -> None:
        """Bring all these components to values that agree with their connections."""
        for _ in range(_SWEEPS_BEFORE_NEWTON):
            if not self.sweep(components):
                return
        # What is left are loops, or outputs that depend on inputs only in initialization, which no order foresaw.
        self.has_solved_loops = True
        links = [link for link in self.state.plan.links if not link.reads_last_sample]
        for group in graphs.strongly_connected(components, [link.ends for link in links]):
            # The first sweep takes in what earlier groups have changed. Only a second change shows a loop.
            if self.sweep(group) and self.sweep(group):
                self._solve(group, links_among(group, links))

    def sweep(self, components: Sequence[PlannedComponent]) -> bool:
        """Give each component its inputs in turn. Returns whether those of any had changed."""
        changed = False
        for component in components:
            self._take_inputs(component)
            changed |= self._evaluate_if_changed(component)
        return changed

    def read(self, component: PlannedComponent) -> None:
        """Put a component's outputs on the bus, wherever its consumers look for them."""
        with self.state.calling(component) as instance:
            instance.get_outputs()
        self.state.apply_faults([component], self.state.start)
        for kept in self._kept.get(component, ()):
            kept.copy(self.bus)

    def _take_inputs(self, component: PlannedComponent) -> None:
        """Until its source has been evaluated, an input keeps its start value."""
        links = self.state.plan.links_into.get(component, ())
        ready = [link for link in links if link.source.component in self._evaluated_at or link.reads_last_sample]
        key = (component, len(ready))
        if key not in self._intakes:
            self._intakes[key] = self.state.intake(ANY, ready)
        for operation in self._intakes[key]:
            operation.perform(self.state.start)

    def _inputs(self, component: PlannedComponent) -> _Inputs:
        wired = self.routing.wires[component].inputs
        if not wired:
            return _Inputs(b"", [])
        _, first_slot = wired[0]
        last_variable, last_slot = wired[-1]
        slots = slice(first_slot, last_slot + last_variable.size)
        return _Inputs(self.bus.values[slots].tobytes(), self.bus.objects[slots])

    def _evaluate_if_changed(self, component: PlannedComponent) -> bool:
        inputs = self._inputs(component)
        if self._evaluated_at.get(component) == inputs:
            return False
        with self.state.calling(component) as instance:
            instance.set_inputs()
        self._evaluated_at[component] = inputs
        self.read(component)
        return True

    def _solve(self, group: list[PlannedComponent], links: list[Link]) -> None:
        unknowns = CoupledInputs(self.state, [link for link in links if link.is_real])
        start_values = self._start_values(unknowns.links)
        try:
            self._solve_from(start_values, unknowns, group, discrete=[link for link in links if not link.is_real])
        except LoopError as error:
            continuous = [link for link in links if link.immediate and not any(end.sampled for end in link.ends)]
            if order.algebraic_loops(continuous):
                raise
            # In the run such a loop has a lag of its own, so it may as well begin with one.
            self.warnings.append(f"In initialization, {error}. It begins with one pass from the start values.")
            unknowns.hold(start_values)
            for component in group:
                del self._evaluated_at[component]
            self._intakes.clear()
            self.sweep(group)

    def _solve_from(
        self, guess: Vector, unknowns: CoupledInputs, group: list[PlannedComponent], discrete: list[Link]
    ) -> None:
        """Newton's method finds the real inputs while the discrete ones are held, until those no longer switch."""

        def respond(inputs: Vector) -> Vector:
            unknowns.hold(inputs)
            for component in group:
                self._evaluate_if_changed(component)
            return unknowns.offered()

        discrete_intake = self.state.intake(ANY, discrete)
        for _ in range(len(discrete) + 2):
            if unknowns.links:
                guess = Loop(unknowns.links, self.state.instances, respond).solve(guess)
            before = [self._inputs(component) for component in group]
            for operation in discrete_intake:
                operation.perform(self.state.start)
            if before == [self._inputs(component) for component in group]:
                return
            respond(guess)
        raise LoopError(discrete, "keeps switching")

    def _start_values(self, links: Sequence[Link]) -> Vector:
        """For each link's input, the system's value, or else the FMU's, or else 0."""
        starts = self.state.plan.starts
        given = {(start.component, start.variable.name): start.values for start in starts if start.elements is None}
        found = []
        for link in links:
            target = link.target
            values = given.get((target.component, target.variable.name), target.variable.start)
            found.append(values[target.element] if values else 0.0)
        return np.array(found, dtype=float)
