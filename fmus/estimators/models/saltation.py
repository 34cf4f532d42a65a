"""The transition of a step with an event, whose jump no Jacobian sees.

It comes from neighbours that start very near the estimate, and meet the same event a little earlier or later. That is
the saltation matrix of Aizerman and Gantmakher, by finite differences.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....filters import ModelError
from ...runtime.fmi.description import MODEL_EXCHANGE
from ...runtime.fmi.library import FmuError
from ...runtime.fmi.memory import moves_memory
from ...runtime.solver.ensemble import Ensemble
from ...runtime.solver.evaluator import ModelEvaluator, ModelSnapshot
from ...runtime.solver.jacobian import Jacobian
from ...runtime.solver.points import Array
from .discrete_reals import NUDGE, DiscreteReals, held_by
from .dynamics import Dynamics, as_model_error

OR_LEAVE_OUT = "An output that is not measured can be left out of build.outputs"
"""The last remedy for a variable whose error the filter cannot carry."""

_NOISE_SIZE = 100.0
"""The size that a nudge takes for a held noise, in its σ."""
_SAME = 1e-4
"""Two instances that agree to this share of a number's size are in the same mode."""
_ROUNDING = 1e-9
_STRAIGHT = 0.01
"""A held sample moves a value equally far to either side, to within this share. A solver's noise does not."""


class EstimateStep(NamedTuple):
    """A step that the estimate has taken."""

    start: float
    stop: float
    x_start: Array
    x_end: Array
    snapshot: ModelSnapshot | None
    """The model's state before it, if the model can save that."""


class _Arrivals(NamedTuple):
    """A row for the estimate itself, then for each neighbour ahead of it, then for each one behind."""

    ends: Array
    event_counts: np.ndarray
    """Those of all events in the step, and of those at its start."""


def agree(found: Array, expected: Array, sizes: Array | float) -> bool:
    """Whether two instances' values are so near that they must be in the same mode."""
    return bool((np.abs(found - expected) <= _SAME * np.maximum(np.abs(expected), sizes)).all())


class Neighbours:
    """The instances that take a step with an event beside the estimate."""

    def __init__(self, dynamics: Dynamics, discrete_reals: DiscreteReals) -> None:
        self._dynamics = dynamics
        self._discrete_reals = discrete_reals
        self._ensemble = Ensemble(dynamics.model)
        self.note_inputs()

    def note_inputs(self) -> None:
        """Keep the present inputs, as those of the last step."""
        self._earlier_inputs = self._dynamics.points.inputs.copy()
        self._earlier_discrete_inputs = self._dynamics.points.discrete_inputs

    def transition(self, step: EstimateStep) -> Array:
        """∂end/∂x, and then the columns of the held noises. Raises `ModelError` if there is none to be found."""
        dynamics = self._dynamics
        if dynamics.layout.description.interfaces[MODEL_EXCHANGE].once_per_process:
            raise ModelError(
                f"it has an event before t = {step.stop:.6g} s, and the σ can follow that only with further instances, "
                "but it allows one in a process. Export it without that limit, or fit by least squares"
            )
        self._ensemble.origin = dynamics.main.origin
        size = len(step.x_start)
        noise_count = len(dynamics.points.held_noises())
        sizes = np.append(np.maximum(np.abs(step.x_start), dynamics.scales), np.full(noise_count, _NOISE_SIZE))
        is_nudged = np.ones(size + noise_count, dtype=bool)
        is_nudged[dynamics.layout.discrete] = self._discrete_reals.uncertain
        nudges = np.diag(NUDGE * sizes)[is_nudged]
        starts = np.pad(step.x_start, (0, noise_count)) + np.vstack([np.zeros(size + noise_count), nudges, -nudges])

        arrivals = self._arrivals(starts, step)
        slopes = None if arrivals is None else self._differences(arrivals, step)
        if slopes is None:
            raise ModelError(
                f"it has an event before t = {step.stop:.6g} s that points very near the estimate do not meet in the "
                "same way, so the σ cannot follow it. Export it with a state that can be saved, give the filter a "
                "shorter step, or fit by least squares"
            )
        transition = np.zeros((size, size + noise_count))
        transition[:, is_nudged] = slopes / (NUDGE * sizes[is_nudged])
        self._discrete_reals.note_slopes(transition[dynamics.layout.discrete])
        if not moves_memory(dynamics.layout.description):
            self._refuse_held_samples(self._ensemble.members(len(starts)), step)
        return transition

    def _differences(self, arrivals: _Arrivals, step: EstimateStep) -> Array | None:
        """A column for each nudge. Of its two neighbours, those count that had the same events as the estimate."""
        ends, event_counts = arrivals
        is_alike = (event_counts[1:] == event_counts[0]).all(axis=1).reshape(2, -1, 1)
        if not (is_alike.any(axis=0).all() and agree(ends[0], step.x_end, self._dynamics.scales)):
            return None
        ahead, behind = (ends[1:] - ends[0]).reshape(2, -1, ends.shape[1]) * is_alike
        return ((ahead - behind) / is_alike.sum(axis=0)).T

    def _arrivals(self, starts: Array, step: EstimateStep) -> _Arrivals | None:
        """Take the step from each start. None if the model fails."""
        dynamics = self._dynamics
        members = self._ensemble.members(len(starts))
        try:
            self._discrete_reals.restore(step.snapshot, members, starts)
            if step.snapshot is None:
                self._catch_up(members, starts, step)
            counts_before = _event_counts(members)
            ends = dynamics.propagate_on(self._ensemble, starts, step.start, step.stop)
        except (ModelError, FmuError):
            return None
        ends[:, dynamics.layout.discrete] = [held_by(member) for member in members]
        return _Arrivals(ends, _event_counts(members) - counts_before)

    def _catch_up(self, members: list[ModelEvaluator], starts: Array, step: EstimateStep) -> None:
        """Instances that cannot take a copy of the discrete state keep up with it by meeting the same events."""
        dynamics = self._dynamics
        points = dynamics.points
        # With the inputs of the last step, the neighbours see those change in this one.
        for member, x in zip(members, starts, strict=True):
            values = {**points.values(x), **self._earlier_discrete_inputs}
            member.evaluate(dynamics.motion, step.start, points.with_inputs(x, self._earlier_inputs), values)
        for parameter in dynamics.parameter_steps(step.x_start):
            point = points.at(step.x_start)
            parameter.evaluator.propagate(dynamics.motion, step.start, step.stop, 0, point, parameter.values)

    def _refuse_held_samples(self, members: list[ModelEvaluator], step: EstimateStep) -> None:
        """In another tool's FMU, a discrete variable that has sampled the states has an error that nothing carries.

        It shows in that instances with nearby pasts give other values at one and the same point.
        """
        point = self._dynamics.points.at(step.x_end)
        values = self._dynamics.points.values(step.x_end)
        for jacobian in self._dynamics.jacobians():
            with as_model_error:
                found = np.array([member.evaluate(jacobian, step.stop, point, values) for member in members])
            name = _first_that_remembers(jacobian, found) if found.size else None
            if name is not None:
                raise ModelError(
                    f"{name} depends on a discrete variable that holds a sample of the states, and this FMU does not "
                    "let a filter carry its error. Make that variable a state with der = 0 and reinit, let Periapse "
                    f"build the model, or fit by least squares. {OR_LEAVE_OUT}"
                )


def _event_counts(members: list[ModelEvaluator]) -> np.ndarray:
    return np.array([(member.events, member.jumps) for member in members])


def _first_that_remembers(jacobian: Jacobian, values: Array) -> str | None:
    """The name of a variable that moves to either side with the neighbours' pasts. The rows are as in `_Arrivals`."""
    ahead, behind = (values[1:] - values[0]).reshape(2, -1, values.shape[1])
    moved = np.abs(ahead - behind)
    remembers = (moved > _ROUNDING * np.abs(values[0])) & (np.abs(ahead + behind) < _STRAIGHT * moved)
    return jacobian.row_names[np.argmax(remembers.any(axis=0))] if remembers.any() else None
