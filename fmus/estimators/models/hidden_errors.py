"""Noticing that a model remembers its own states in a way whose error the filter cannot carry."""

from __future__ import annotations

import numpy as np

from ....filters import ModelError
from ...runtime.fmi.library import FmuError
from ...runtime.fmi.model import CarriedModel
from ...runtime.solver.evaluator import Array, ModelEvaluator, Values
from ...runtime.solver.jacobian import Jacobian

_ROUNDING = 1e-9
_STRAIGHT = 0.01
"""A held sample moves a value equally far to either side, to within this share. A solver's noise does not."""
_ASIDE = 1e-2
"""How far from the estimate the shadows move, as a share of each state's size."""
_FELT = 1e-5
"""A difference above this share of a value's size is more than the error of interpolating a history."""
_OR_LEAVE_OUT = "An output that is not measured can be left out of build.outputs"


def check_held_samples(partials: Jacobian, values: Array) -> None:
    """Raises `ModelError` if instances with nearby pasts give other values at one and the same point.

    The first row is that of the estimate's own past. The others are of pasts to one side of it, then to the other.
    """
    ahead, behind = (values[1:] - values[0]).reshape(2, -1, values.shape[1])
    moved = np.abs(ahead - behind)
    felt = (moved > _ROUNDING * np.abs(values[0])) & (np.abs(ahead + behind) < _STRAIGHT * moved)
    if felt.any():
        raise ModelError(
            f"{partials.row_names[np.argmax(felt.any(axis=0))]} depends on a discrete variable that holds a sample of "
            "the states, and this FMU does not let a filter carry its error. Make that variable a state with der = 0 "
            f"and reinit, let Periapse build the model, or fit by least squares. {_OR_LEAVE_OUT}"
        )


class Shadows:
    """Two instances that have always moved a little to either side of the estimate, and so have other pasts.

    If their values lie to either side of the estimate's when they are put at the same point, the model reads the past
    of its states. A delay of an input alone, such as an actuator's dead time, shows no difference.
    """

    def __init__(self, model: CarriedModel) -> None:
        self.probes = [ModelEvaluator(model), ModelEvaluator(model)]
        self.lost = True
        """Whether they must take the estimate's state again, since one has failed or is in another mode."""
        self._shares = _ASIDE * np.random.default_rng(0).uniform(0.5, 1, model.description.state_count)

    def follow(self, motion: Jacobian, start: float, stop: float, point: Array, sizes: Array, values: Values) -> None:
        """Take a step beside a point. `sizes` are those of the states."""
        aside = np.pad(self._shares * sizes, (0, len(point) - len(sizes)))
        try:
            for probe, moved in zip(self.probes, (point + aside, point - aside), strict=True):
                probe.propagate(motion, start, stop, 0, moved, values)
            self.lost = False
        except FmuError:
            self.lost = True

    def compare(self, main: ModelEvaluator, partials: Jacobian, time: float, point: Array, values: Values) -> None:
        """Raises `ModelError` if the past of the states matters to these variables."""
        expected, slopes = map(np.copy, main.differentiate(partials, time, point, values))
        ahead, behind = (probe.evaluate(partials, time, point, values) - expected for probe in self.probes)
        sizes = np.maximum(np.abs(point), main.scales)[: partials.columns]
        nominal = [abs(unknown.nominal or 1.0) for unknown in partials.unknowns for _ in range(unknown.size)]
        felt = np.abs(ahead) + np.abs(behind) > _FELT * (np.abs(expected) + np.abs(slopes) @ sizes + nominal)
        delayed = felt & (np.abs(ahead + behind) < 0.1 * np.abs(ahead - behind))
        if delayed.any():
            raise ModelError(
                f"{partials.row_names[np.argmax(delayed)]} depends on a delayed state, and a filter does not carry the "
                "error of the past. Put a Padé approximation in place of the delay, or fit by least squares. "
                f"{_OR_LEAVE_OUT}"
            )
        self.lost = self.lost or bool(felt.any())
