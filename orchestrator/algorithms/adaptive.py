"""An error-controlled step: between two ticks, connected components exchange values as often as they need to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..executors.operations import Ending
from ..executors.state import SimulationState
from ..extensions.algorithm import CoupledComponent
from ..planning.capabilities import why_not_saved
from ..planning.coupling.sets import CoupledSet, sets_of_one_step
from ..planning.timing.clock import ANY
from .exchange import SavedComponents, error_floors
from .set_algorithm import SetAlgorithm

TOLERANCE = 1e-5
_SMALLEST_STEP = 1e-7
"""The smallest inner step, as a share of the components' own."""
_SAFETY = 0.9
"""The next step aims at this share of the size that would just meet the tolerance."""
_MOST_GROWTH = 3.0
_MOST_SHRINKING = 0.1
_SLIVER = 1e-3
"""A step may be this share longer than wanted, where that saves a further one."""


class Adaptive(SetAlgorithm):
    """Each set of connected components of one step takes Jacobi steps of a controlled size."""

    fixed_schedule = True

    def setup(self, components: Sequence[CoupledComponent]) -> None:
        plan = self.state.plan
        self.sets = [_ControlledSet(self.state, coupled) for coupled in sets_of_one_step(plan.continuous, plan.links)]

    def do_step(self, components: Sequence[CoupledComponent], end: float) -> None:
        for controlled in self.sets:
            self.step_set(controlled)
        in_sets = {member for controlled in self.sets for member in controlled.members}
        self.step_the_others(components, in_sets, end)

    def statistics(self) -> dict[str, float]:
        return {
            "steps": sum(controlled.steps for controlled in self.sets),
            "rejected": sum(controlled.rejected for controlled in self.sets),
        }

    def save_state(self) -> Any:
        return [controlled.save_state() for controlled in self.sets]

    def restore_state(self, state: Any) -> None:
        for controlled, saved in zip(self.sets, state, strict=True):
            controlled.restore_state(_ControllerState(*saved))


class _ControllerState(NamedTuple):
    size: float
    peaks: NDArray[np.float64]
    steps: int
    rejected: int


class _ControlledSet:
    """Components that take inner steps together.

    An inner step's error is what an input misses by its end, relative to the input's peak so far, times the share of
    the components' own step that it lasts. So it falls with the square of the step, and a jump costs one short step.
    """

    def __init__(self, state: SimulationState, coupled: CoupledSet) -> None:
        self.state = state
        self.members = coupled.components
        self.exchange = state.intake(ANY, coupled.links)
        self.can_roll_back = not any(why_not_saved(member, serialized=False) for member in self.members)
        self.tolerance = state.experiment.tolerance or TOLERANCE
        self.longest = float(self.members[0].step)
        self.size = self.longest * self.tolerance
        """The size that the next inner step is to have."""
        measured = [link for link in coupled.links if link.target.numeric and not link.of_time]
        self.output_slots = np.array([state.routing.slot(link.source) for link in measured], dtype=int)
        factors = np.array([link.factor for link in measured])
        self.peaks = error_floors(measured) / np.maximum(np.abs(factors), 1e-300)
        """The largest size that each output has had."""
        self.steps = 0
        self.rejected = 0

    def __call__(self, time: float) -> Ending | None:
        state = self.state
        if not state.is_due(self.members[0]):
            state.apply_faults(self.members, time)
            return None
        now = state.reached(self.members[0])
        while now < time:
            ending = self._take_accepted_step(now, time)
            now = state.reached(self.members[0])
            state.apply_faults(self.members, now)
            if ending is not None:
                together = tuple(self.members) if ending.time == now else ()
                return Ending(ending.time, ending.component, together)
            for operation in self.exchange:
                operation.perform(now)
        return None

    def _take_accepted_step(self, now: float, tick_time: float) -> Ending | None:
        """Tries shorter and shorter steps until one is accepted. Returns the earliest request to end the run."""
        state = self.state
        before = state.bus.values[self.output_slots]
        saved = SavedComponents(state, self.members) if self.can_roll_back else None
        shortest = max(_SMALLEST_STEP * self.longest, 64 * float(np.spacing(tick_time)))
        while True:
            end = self._next_end(now, tick_time)
            endings = [state.step(member, end) for member in self.members]
            after = state.bus.values[self.output_slots]
            peaks = np.maximum(self.peaks, np.maximum(np.abs(before), np.abs(after)))
            with np.errstate(invalid="ignore"):
                miss = float(np.nanmax(np.abs(after - before) / peaks, initial=0.0))
            error = miss * (end - now) / self.longest / self.tolerance
            is_good_enough = error <= 1 or self.size <= shortest
            self.size = min(self.longest, max((end - now) * _growth(error), shortest))
            if is_good_enough or saved is None:
                self.peaks = peaks
                self.steps += 1
                return min(filter(None, endings), key=lambda ending: ending.time, default=None)
            self.rejected += 1
            saved.rollback()

    def _next_end(self, now: float, tick_time: float) -> float:
        """The time that is left is shared evenly among steps, so that no sliver remains."""
        count = np.ceil((tick_time - now) / self.size - _SLIVER)
        return tick_time if count <= 1 else now + (tick_time - now) / float(count)

    def save_state(self) -> _ControllerState:
        return _ControllerState(self.size, self.peaks, self.steps, self.rejected)

    def restore_state(self, saved: _ControllerState) -> None:
        self.size = saved.size
        self.peaks = saved.peaks
        self.steps = saved.steps
        self.rejected = saved.rejected


def _growth(error: float) -> float:
    """The factor for the next step's size, after a step whose error was this share of the tolerance."""
    return min(_MOST_GROWTH, max(_MOST_SHRINKING, _SAFETY / max(error, 1e-10) ** 0.5))
