"""Implicit coupling: a step is taken again until the inputs that it used are the outputs that it ends with.

Only components that feed back to each other are repeated. Each repetition is a Gauss-Seidel sweep over them, so the
unknowns are just the inputs that come from a member further on in the sweep.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...fmus.runtime.fmi.library import FmuError
from ..errors import listing
from ..executors.operations import Ending
from ..executors.state import SimulationState
from ..extensions.algorithm import CoupledComponent
from ..planning.coupling.sets import feedback_sets, immediate_links
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .exchange import CoupledInputs, SavedComponents, error_floors, nominal_values
from .quasi_newton import Array, QuasiNewton
from .set_algorithm import SetAlgorithm

TOLERANCE = 1e-9
MOST_ITERATIONS = 50

_LinksInto = dict[PlannedComponent, list[Link]]


class Iterative(SetAlgorithm):
    """Feedback loops are iterated. Every other component steps once, after its sources, and needs no rollback."""

    fixed_schedule = True

    def setup(self, components: Sequence[CoupledComponent]) -> None:
        plan = self.state.plan
        self.links_into: _LinksInto = {component: [] for component in plan.continuous}
        for link in immediate_links(plan.continuous, plan.links):
            self.links_into[link.target.component].append(link)
        self.stages: list[_FeedbackLoop | PlannedComponent] = []
        """The loops and the single components, in the order of the data."""
        for coupled in feedback_sets(plan.continuous, plan.links):
            if coupled.links:
                self.stages.append(_FeedbackLoop(self.state, coupled.components, self.links_into))
            else:
                self.stages += coupled.components
        self.loops = [stage for stage in self.stages if isinstance(stage, _FeedbackLoop)]

    def do_step(self, components: Sequence[CoupledComponent], end: float) -> None:
        by_name = {component.name: component for component in components}
        for stage in self.stages:
            if isinstance(stage, _FeedbackLoop):
                self.step_set(stage)
            else:
                # A delayed value is left out, since it arrives only at the end of this step.
                self.schedule += self.state.intake(self.state.plan.rate_groups[stage], self.links_into[stage])
                by_name[stage.name].step_to(end)

    def statistics(self) -> dict[str, float]:
        return {
            "steps": sum(loop.steps for loop in self.loops),
            "iterations": sum(loop.iterations for loop in self.loops),
            "stagnated": sum(loop.stagnated for loop in self.loops),
        }

    def save_state(self) -> Any:
        return [loop.save_state() for loop in self.loops]

    def restore_state(self, state: Any) -> None:
        for loop, saved in zip(self.loops, state, strict=True):
            loop.restore_state(_LoopState(*saved))


class _Sweep:
    """One Gauss-Seidel pass over the members of a loop that are due at a tick."""

    def __init__(self, state: SimulationState, members: list[PlannedComponent], links_into: _LinksInto) -> None:
        self.state = state
        self.members = members
        self.backward_links: list[Link] = []
        """The links whose sources have not stepped yet when their targets do."""
        self.forward_intakes = {}
        still_to_step = set(members)
        for member in members:
            links = links_into[member]
            self.backward_links += [link for link in links if link.source.component in still_to_step]
            forward = [link for link in links if link.source.component not in still_to_step]
            self.forward_intakes[member] = state.intake(ANY, forward)
            still_to_step.remove(member)

        real = [link for link in self.backward_links if link.is_real]
        self.unknowns = CoupledInputs(state, real)
        self.floors = error_floors(real)
        self.nominals = nominal_values(real)

        discrete = [link for link in self.backward_links if not link.is_real]
        self.discrete_intake = state.intake(ANY, discrete)
        self.discrete_slots = [state.routing.slot(link.target) for link in discrete if not link.of_time]

    def step_to(self, time: float) -> Ending | None:
        """Steps each member, unless one before it has terminated on the way."""
        ending = None
        for member in self.members:
            for operation in self.forward_intakes[member]:
                operation.perform(time)
            ending = self.state.step(member, time) or ending
            self.state.apply_faults([member], time)
            if ending is not None and ending.time < time:
                break
        return ending

    def carry_discrete_values_back(self, time: float) -> bool:
        """Returns whether one of them has changed, so that the sweep must be repeated."""
        before = self._discrete_inputs()
        for operation in self.discrete_intake:
            operation.perform(time)
        return self._discrete_inputs() != before

    def _discrete_inputs(self) -> list[tuple[float, Any]]:
        bus = self.state.bus
        return [(bus.values[slot], bus.objects[slot]) for slot in self.discrete_slots]


class _LoopState(NamedTuple):
    steps: int
    iterations: int
    stagnated: int
    inverses: list[tuple[str, Array]]


class _FeedbackLoop:
    """Components that repeat their step together.

    Where their steps differ, other members are due at each tick. So sweeps and inverse Jacobians are kept for each
    such choice of members, under their names. A Jacobian carries over from step to step.
    """

    def __init__(self, state: SimulationState, members: list[PlannedComponent], links_into: _LinksInto) -> None:
        self.state = state
        self.members = members
        self.links_into = links_into
        self.tolerance = state.experiment.tolerance or TOLERANCE
        self.sweeps: dict[str, _Sweep] = {}
        self.inverses: dict[str, Array] = {}
        self.steps = 0
        self.iterations = 0
        self.stagnated = 0

    def __call__(self, time: float) -> Ending | None:
        due = [member for member in self.members if self.state.is_due(member)]
        self.state.apply_faults((member for member in self.members if member not in due), time)
        names = " ".join(member.name for member in due)
        if names not in self.sweeps:
            self.sweeps[names] = _Sweep(self.state, due, self.links_into)
        sweep = self.sweeps[names]
        if not sweep.backward_links:
            return sweep.step_to(time)
        self.steps += 1
        return self._take_first_half(due, time) or self._iterate(sweep, names, time)

    def _take_first_half(self, due: Sequence[PlannedComponent], time: float) -> Ending | None:
        """Half a step on the values of its beginning and half on those of its end is the trapezoidal rule.

        Under `extrapolation`, that gives second order to FMUs which take no input derivatives.
        """
        state = self.state
        if not state.experiment.extrapolation:
            return None
        if any(member.fixed_step or state.steps[member].instead for member in due):
            return None
        for member in due:
            ending = state.step(member, (state.reached(member) + time) / 2)
            if ending is not None:
                return ending
        return None

    def _iterate(self, sweep: _Sweep, names: str, time: float) -> Ending | None:
        saved = SavedComponents(self.state, sweep.members)
        if names not in self.inverses:
            self.inverses[names] = np.eye(len(sweep.floors))
        search = QuasiNewton(self.inverses[names], sweep.floors, sweep.nominals)
        for _ in range(MOST_ITERATIONS):
            self.iterations += 1
            guess = sweep.unknowns.held()
            ending = sweep.step_to(time)
            search.observe(guess, sweep.unknowns.offered() - guess)

            has_stagnated = search.has_stagnated()
            has_switched = sweep.carry_discrete_values_back(time)
            has_converged = not has_switched and (search.size <= self.tolerance or has_stagnated)
            has_terminated = ending is not None and ending.time < time
            if has_converged or has_terminated:
                if has_stagnated:
                    # A Jacobian that was fitted to noise would mislead the next step, so it is dropped.
                    self.stagnated += 1
                else:
                    self.inverses[names] = search.inverse
                return ending
            if not math.isfinite(search.size):
                break
            sweep.unknowns.hold(search.next_guess())
            saved.rollback()
        members = listing(member.name for member in sweep.members)
        inputs = listing(dict.fromkeys(str(link.target) for link in sweep.backward_links))
        raise FmuError(f"the loop of {members}, through {inputs}, does not converge in this step. Try a smaller one")

    def save_state(self) -> _LoopState:
        return _LoopState(self.steps, self.iterations, self.stagnated, list(self.inverses.items()))

    def restore_state(self, saved: _LoopState) -> None:
        self.steps = saved.steps
        self.iterations = saved.iterations
        self.stagnated = saved.stagnated
        self.inverses = dict(saved.inverses)
