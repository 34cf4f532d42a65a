"""Carrying the true values of noisy inputs at the end of the filter's state.

One sample of an input may both drive the states and feed a sensor or an output, or it may serve several steps. Its
error is then correlated with that of the states, which the covariance can hold only if the input is in the state.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ....filters import Filter
from ...runtime.solver.points import Array
from ..models.dynamics import Dynamics
from .inputs import ModelInputs


class SavedEstimate(NamedTuple):
    """An estimate, with the inputs that ended its state then."""

    x: Array
    covariance: Array
    slots: np.ndarray
    samples: Array


class CarriedInputs:
    """Decides which noisy inputs the filter carries, and gives them their new samples."""

    def __init__(self, filter: Filter, dynamics: Dynamics, inputs: ModelInputs) -> None:
        self._filter = filter
        self._dynamics = dynamics
        self._points = dynamics.points
        self._inputs = inputs
        self.outlasting: frozenset[str] = frozenset()
        """The inputs of which one sample may serve more than one step."""
        self._samples: Array = np.zeros(0)
        """The last value given for each number that is carried, or NaN while it has had none."""
        self._examined: list[int] = []
        """The slots of the inputs that had noise when it was last decided which of them to carry."""

    def follow_noise(self) -> None:
        """After the inputs have been tuned, carry the noisy ones that feed a sensor or an output directly."""
        noisy = self._inputs.noisy().slots
        if noisy.tolist() != self._examined:
            self._examined = noisy.tolist()
            self._choose(self._dynamics.feeding_through(noisy, self._filter.x, self._filter.time))

    def outlast(self, names: Collection[str]) -> None:
        """From now on a sample of these inputs may serve several steps, all of which then share its error."""
        self.outlasting = self.outlasting.union(names)
        self._choose(self._points.carried_inputs)

    def _choose(self, slots: np.ndarray) -> None:
        """Carry these numbers of the noisy inputs, and those of the inputs whose samples outlast a step."""
        noisy = self._inputs.noisy().slots
        wanted = [*slots.tolist(), *self._inputs.slots(self.outlasting)]
        estimate = self.save_estimate()
        self.carry(noisy[np.isin(noisy, wanted)])
        self.restore_estimate(estimate)

    def carry(self, slots: np.ndarray, spare: int = 0) -> None:
        """Put these inputs at the end of the filter's state, as yet without error, and `spare` numbers after them."""
        filter = self._filter
        dynamics = self._dynamics
        size = dynamics.layout.size
        dynamics.carry(slots, spare, filter.x, filter.time)
        filter.resize(size)
        filter.resize(size + len(slots) + spare)
        filter.x[size : size + len(slots)] = self._points.inputs[slots]
        dynamics.scales = np.append(dynamics.scales[:size], filter.scales[size:])
        dynamics.upper = filter.upper

    def renew(self, lasting: Collection[str] = ()) -> None:
        """The inputs have new samples, whose errors owe nothing to the past.

        One that is `lasting` keeps its error. Its value may still move, as that of an interpolated table does.
        """
        slots = self._points.carried_inputs
        if not len(slots):
            return
        values = self._points.inputs[slots]
        sigma = self._points.input_sigma[slots]
        if lasting:
            keeps_error = self._among_carried(lasting) & np.isfinite(self._samples)
            offset = np.where(keeps_error, values - self._samples, values)
            self._filter.renew(np.diag(keeps_error * 1.0), offset, sigma * ~keeps_error)
        else:
            self._filter.renew(np.zeros((len(slots), len(slots))), values, sigma)
        self._samples = values

    def is_unchanged(self, name: str) -> bool:
        """Whether this input is carried, and has the value that it had at the last sample."""
        own = self._among_carried([name])
        is_same = self._points.inputs[self._points.carried_inputs] == self._samples
        return bool(own.any() and is_same[own].all())

    def _among_carried(self, names: Collection[str]) -> np.ndarray:
        slots = self._inputs.slots(names)
        return np.array([slot in slots for slot in self._points.carried_inputs.tolist()], dtype=bool)

    def save_estimate(self) -> SavedEstimate:
        """A copy of the filter's estimate."""
        filter = self._filter
        return SavedEstimate(filter.x.copy(), filter.covariance.copy(), self._points.carried_inputs, self._samples)

    def restore_estimate(self, saved: SavedEstimate) -> None:
        """It may be of a time when other inputs were carried. One that it lacks waits for its next sample."""
        filter = self._filter
        slots = self._points.carried_inputs
        if saved.slots is slots:
            filter.x = saved.x.copy()
            filter.covariance = saved.covariance.copy()
            self._samples = saved.samples
            return
        # These are the positions, among the carried inputs, of those that were carried then and are now.
        now, then = np.nonzero(slots[:, None] == saved.slots)
        size = self._dynamics.layout.size
        filter.x = np.concatenate([saved.x[:size], self._points.inputs[slots]])
        filter.x[size + now] = saved.x[size + then]
        dimension = filter.space.dimension
        error_size = dimension - len(slots)
        rows_now = np.concatenate([np.arange(error_size), error_size + now])
        rows_then = np.concatenate([np.arange(error_size), error_size + then])
        filter.covariance = np.zeros((dimension, dimension))
        filter.covariance[np.ix_(rows_now, rows_now)] = saved.covariance[np.ix_(rows_then, rows_then)]
        self._samples = np.full(len(slots), np.nan)
        self._samples[now] = saved.samples[then]
