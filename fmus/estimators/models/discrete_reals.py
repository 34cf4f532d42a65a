"""The discrete real variables of a model that Periapse built, as numbers of the filter's state."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...runtime.fmi.library import FmuError
from ...runtime.solver.evaluator import ModelEvaluator, ModelSnapshot
from ...runtime.solver.jacobian import Jacobian
from ...runtime.solver.points import Array, state_variables
from .dynamics import Dynamics, as_model_error

NUDGE = 1e-5
"""How far from the estimate a central difference across an event starts, as a share of each number's size."""
_DIFFERENCE = 1e-7
"""A discrete variable's step in a forward difference, as a share of its size."""
_MOMENT = 1e-9
"""A time that is short for any model, in seconds, or as a share of a late start."""
_NEVER = 1e30
"""Libraries mark a time that never comes with a number beyond this, which a filter's arithmetic could not bear."""


class FirstSamples(NamedTuple):
    """The discrete real variables after the model's first event."""

    values: Array
    slopes: Array
    """How they depend on each number of the filter's state."""


def held_by(evaluator: ModelEvaluator) -> Array:
    """An instance's discrete real variables, as the filter's state has them."""
    values = evaluator.discrete_reals()
    return np.where(np.abs(values) < _NEVER, values, 0.0)


class DiscreteReals:
    """A variable that holds a sample of the states is as uncertain as they were, so the filter carries its error."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._places = dynamics.layout.discrete
        self._evaluator = ModelEvaluator(dynamics.model)
        """The instance on which a variable is displaced."""
        self.uncertain = np.zeros(self._places.stop - self._places.start, dtype=bool)
        """Which of them have been seen to depend on the estimate. The model keeps the others."""

    def first_samples(self, x: Array, time: float) -> FirstSamples:
        """For the first estimate, once the dynamics have begun."""
        dynamics = self._dynamics
        slopes = np.zeros((len(self.uncertain), len(x)))
        if not len(self.uncertain):
            return FirstSamples(np.zeros(0), slopes)
        self._evaluator.origin = dynamics.main.origin
        with as_model_error:
            initial = held_by(dynamics.main)
            sampled = self._sampled_at_start(x, time)
        nudges = NUDGE * np.maximum(np.abs(x), dynamics.scales)
        for place, nudge in enumerate(np.diag(nudges)[: self._places.start]):
            # At the edge of the model's domain, or at a switch, a number of the start has no slope.
            with contextlib.suppress(FmuError):
                ahead = self._sampled_at_start(x + nudge, time) - sampled
                behind = sampled - self._sampled_at_start(x - nudge, time)
                slopes[:, place] = np.where(ahead * behind > 0, (ahead + behind) / (2 * nudges[place]), 0.0)
        self._evaluator.close()
        self.note_slopes(slopes)
        return FirstSamples(np.where(self.uncertain, sampled, initial), slopes)

    def _sampled_at_start(self, x: Array, time: float) -> Array:
        """OpenModelica takes a sample that is due at the start within its initialization, where not every state can
        be set. So this initializes a moment earlier."""
        dynamics = self._dynamics
        states = state_variables(dynamics.layout.description)
        starts = {state.name: [value] for state, value in zip(states, x.tolist(), strict=False) if state.takes_start}
        point = dynamics.points.at(x)
        values = {**dynamics.points.values(x), **starts}
        self._evaluator.begin(time - _MOMENT * max(abs(time), 1.0), point[dynamics.states :], values)
        self._evaluator.evaluate(dynamics.motion, time, point, values)
        return held_by(self._evaluator)

    def note_slopes(self, slopes: Array) -> None:
        """Learn which are uncertain, from their slopes by the filter's state and perhaps by the held noises."""
        scales = self._dynamics.scales
        sizes = np.abs(slopes) @ np.pad(scales, (0, slopes.shape[1] - len(scales)), constant_values=1.0)
        newly_uncertain = (sizes > 0) & ~self.uncertain
        scales[self._places][newly_uncertain] = sizes[newly_uncertain]
        self.uncertain |= newly_uncertain

    def restore(self, snapshot: ModelSnapshot | None, evaluators: list[ModelEvaluator], xs: Iterable[Array]) -> None:
        """Each instance takes the snapshot, and the uncertain variables of its own state of the filter."""
        if snapshot is None:
            return
        for evaluator, x in zip(evaluators, xs, strict=True):
            evaluator.restore(snapshot)
            evaluator.set_discrete_reals(self.uncertain, x[self._places])

    def fill_columns(
        self, by_state: Array, jacobian: Jacobian, x: Array, time: float, snapshot: ModelSnapshot | None
    ) -> None:
        """Put the slopes by the uncertain variables into a Jacobian by the filter's state."""
        if not self.uncertain.any():
            return
        points = self._dynamics.points

        def evaluate(x: Array) -> Array:
            self.restore(snapshot, [self._evaluator], [x])
            return self._evaluator.evaluate(jacobian, time, points.at(x), points.values(x))

        values = evaluate(x)
        for place in self._places.start + np.flatnonzero(self.uncertain):
            moved = x.copy()
            moved[place] += _DIFFERENCE * max(abs(x[place]), self._dynamics.scales[place])
            by_state[:, place] = (evaluate(moved) - values) / (moved[place] - x[place])
