"""Implicit coupling: a step is taken again until the inputs that it used are the outputs that it ends with."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.library import FmuError
from ..errors import Problems, listing
from ..executors.operations import Call, Ending, Operation
from ..planning.capabilities import why_not_saved
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from ..planning.wiring.order import groups
from .base import Algorithm, Coupling, Rollback, among, is_real

if TYPE_CHECKING:
    from ..master.state import SimulationState

Array = NDArray[np.float64]
TOLERANCE = 1e-9
STAGNATION = 1e-4
"""What will do, relative to an input's nominal value, where FMUs' own solvers let the residual fall no further."""
MOST_ITERATIONS = 50
_COUNTS = ("steps", "iterations", "stagnated")


def _cycles(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[tuple[list[PlannedComponent], bool]]:
    """The groups in the order of the data, and whether each feeds back to itself."""
    pairs = {(link.source.component, link.target.component): None for link in among(components, links)}
    return [(group, len(group) > 1 or (group[0], group[0]) in pairs) for group in groups(components, pairs)]


class Iterative(Algorithm):
    """Only components that feed back to each other are repeated. The rest need no rollback."""

    name_for_events = "iterative"

    def __init__(self) -> None:
        self.cycles: list[_Cycle] = []

    def check(self, components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:
        for group, cyclic in _cycles(components, links):
            for component in group if cyclic else ():
                reason = why_not_saved(component, serialized=False)
                if reason:
                    members = listing(member.name for member in group)
                    message = (
                        f'"iterative" repeats the steps of {members}, but {component.name} cannot go back: {reason}.'
                    )
                    problems.add(message, component.spec.place)

    def resolved(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> Collection[Link]:
        return set(among(components, links))

    def arrival(self, state: SimulationState) -> list[Operation]:
        plan = state.plan
        operations = []
        for group, cyclic in _cycles(plan.continuous, plan.links):
            links = {component: among(plan.continuous, plan.links_into.get(component, ())) for component in group}
            if cyclic:
                self.cycles.append(_Cycle(state, links))
                operations.append(Call(ANY, self.cycles[-1]))
            else:
                operations += [*state.intake(plan.rate_groups[group[0]], links[group[0]]), *state.arrival(group[0])]
        return operations

    def statistics(self) -> dict[str, Any]:
        return {"coupling": {key: sum(getattr(cycle, key) for cycle in self.cycles) for key in _COUNTS}}

    def save_state(self) -> Any:
        return [(cycle.steps, cycle.iterations, cycle.stagnated, list(cycle.inverses.items())) for cycle in self.cycles]

    def restore_state(self, state: Any) -> None:
        for cycle, (*counts, inverses) in zip(self.cycles, state, strict=True):
            (cycle.steps, cycle.iterations, cycle.stagnated) = counts
            cycle.inverses = dict(inverses)


class _Sweep:
    """One Gauss-Seidel pass over the members that are due. The unknowns are the inputs that point backwards."""

    def __init__(
        self, state: SimulationState, links: dict[PlannedComponent, list[Link]], due: list[PlannedComponent]
    ) -> None:
        self.state = state
        self.due = due
        rank = {component: index for index, component in enumerate(due)}
        self.back = [
            link
            for component in due
            for link in links[component]
            if rank.get(link.source.component, -1) >= rank[component]
        ]
        self.forward = {
            component: state.intake(ANY, [k for k in links[component] if k not in self.back]) for component in due
        }
        self.unknowns = Coupling(state, [link for link in self.back if is_real(link)])
        discrete = [link for link in self.back if not is_real(link)]
        self.switches = state.intake(ANY, discrete)
        self.switch_slots = [state.routing.slot(link.target) for link in discrete if not link.of_time]

    def __call__(self, time: float) -> Ending | None:
        ending = None
        for component in self.due:
            for operation in self.forward[component]:
                operation.perform(time)
            ending = self.state.step(component, time) or ending
            self.state.apply_faults([component], time)
            if ending is not None and ending.time < time:
                break
        return ending

    def switched(self, time: float) -> bool:
        """Carries the discrete values back, and says whether one has changed."""
        bus = self.state.bus
        before = [(bus.values[slot], bus.objects[slot]) for slot in self.switch_slots]
        for operation in self.switches:
            operation.perform(time)
        return before != [(bus.values[slot], bus.objects[slot]) for slot in self.switch_slots]


class _Cycle:
    """Accelerated by a multi-secant quasi-Newton method, whose inverse Jacobian carries over from step to step."""

    def __init__(self, state: SimulationState, links: dict[PlannedComponent, list[Link]]) -> None:
        self.state = state
        self.links = links
        self.tolerance = state.experiment.tolerance or TOLERANCE
        self.sweeps: dict[str, _Sweep] = {}
        self.inverses: dict[str, Array] = {}
        self.steps = self.iterations = self.stagnated = 0

    def _first_half(self, due: Sequence[PlannedComponent], time: float) -> Ending | None:
        """Half a step on the values of its beginning and half on those of its end is the trapezoidal rule.

        That gives second order to FMUs which take no input derivatives.
        """
        steps = [self.state.steps[component] for component in due]
        if not self.state.experiment.extrapolation or any(step.size or step.instead for step in steps):
            return None
        endings = (self.state.step(step.part, (float(step.reached[0]) + time) / 2) for step in steps)
        return next(filter(None, endings), None)

    def __call__(self, time: float) -> Ending | None:
        state = self.state
        due = [component for component in self.links if state.clock.due[state.plan.rate_groups[component]]]
        state.apply_faults((component for component in self.links if component not in due), time)
        key = " ".join(component.name for component in due)
        sweep = self.sweeps.get(key) or self.sweeps.setdefault(key, _Sweep(state, self.links, due))
        if not sweep.back:
            return sweep(time)
        self.steps += 1
        ending = self._first_half(due, time)
        if ending:
            return ending
        unknowns = sweep.unknowns
        back = Rollback(state, due)
        known = self.inverses.get(key, np.eye(len(unknowns.slots)))
        inverse = known
        tried = []
        best = np.inf
        stalled = 0
        for _ in range(MOST_ITERATIONS):
            self.iterations += 1
            guess = unknowns.held()
            ending = sweep(time)
            residual = unknowns.offered() - guess
            scale = np.maximum(np.abs(guess), unknowns.floor)
            size = float(np.max(np.abs(residual) / scale, initial=0.0))
            stalled, best = (0, size) if size < best / 2 else (stalled + 1, best)
            noise = stalled > 2 and bool(np.all(np.abs(residual) <= STAGNATION * np.maximum(scale, unknowns.nominals)))
            settled = not sweep.switched(time) and (size <= self.tolerance or noise)
            if settled or (ending is not None and ending.time < time):
                # A Jacobian that was fitted to noise would mislead the next step.
                self.inverses[key], self.stagnated = known if noise else inverse, self.stagnated + noise
                return ending
            if not np.isfinite(size):
                break
            tried = [*tried[-len(guess) :], (guess, residual)]
            inverse = known if stalled % 4 == 3 else _updated(inverse, tried, scale)
            unknowns.values[unknowns.slots] = guess + inverse @ residual
            back()
        inputs = listing(dict.fromkeys(str(link.target) for link in sweep.back))
        members = listing(component.name for component in due)
        raise FmuError(f"the loop of {members}, through {inputs}, does not converge in this step. Try a smaller one")


def _updated(inverse: Array, tried: Sequence[tuple[Array, Array]], scale: Array) -> Array:
    """The least change that maps each fall of the residual to the move that caused it."""
    if len(tried) < 2 or not len(scale):
        return inverse
    guesses, residuals = (np.array(vectors).T for vectors in zip(*tried, strict=True))
    moves = np.diff(guesses)
    falls = -np.diff(residuals)
    lengths = np.maximum(np.linalg.norm(falls / scale[:, None], axis=0), 1e-300)
    # A fall within the rounding error says nothing of the Jacobian.
    useful = lengths > 1e-13
    moves, falls = (matrix[:, useful] / lengths[useful] for matrix in (moves, falls))
    return inverse + (moves - inverse @ falls) @ np.linalg.pinv(falls / scale[:, None], rcond=1e-7) / scale
