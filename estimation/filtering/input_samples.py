"""The errors of a recording's noisy inputs, each of which lasts as long as its sample is in use."""

from __future__ import annotations

import numpy as np

from ...filters import Prediction
from ...fmus.estimators.estimator import Estimator
from ..recording import Recording


class InputSamples:
    """Keeps the true values of the noisy inputs in a filter's state, from row to row.

    A sample feeds the readings of its own row and then drives the states until the next sample, through any rows in
    which its cell is empty. An input that is interpolated depends on its next sample too, so the state holds both
    its present value and that sample.
    """

    def __init__(self, estimator: Estimator, recording: Recording) -> None:
        noisy = estimator.inputs.noisy()
        self._filter = estimator.filter
        self._times = recording.times
        self._linear = recording.linear
        self._count = len(noisy.slots)
        self._values = np.tile(estimator.dynamics.points.inputs, (len(self._times), 1))
        # An input without a column keeps its value, and its noise is new in each row.
        self._sampled = np.ones(self._values.shape, dtype=bool)
        for name, quantity in estimator.layout.inputs.items():
            slots = estimator.dynamics.points.slots_of(quantity)
            if slots is not None and name in recording.inputs:
                self._values[:, slots] = recording.inputs[name]
                self._sampled[:, slots] = recording.sampled[name]
        self._values = self._values[:, noisy.slots]
        self._sampled = self._sampled[:, noisy.slots]
        self._sigma = np.hypot(noisy.sigma, noisy.relative * self._values)
        # The first sample also serves the rows before it.
        self._sampled[self._sampled.argmax(axis=0), np.arange(self._count)] &= self._linear
        self._following = self._following_samples()
        self._now = float(self._times[0])
        estimator.carry_inputs(noisy.slots, spare=self._count if self._linear else 0)
        if self._count:
            self._begin()

    def leave(self, row: int) -> list[Prediction]:
        """Before the step from a row to the next. An interpolated input takes its value in the middle of the step."""
        if not self._count or not self._linear:
            return []
        shares = self._shares(row, self._times[row : row + 2].mean())
        nothing = np.zeros(2 * self._count)
        return [self._filter.renew(self._towards_next(shares), nothing, nothing)]

    def reach(self, row: int) -> list[Prediction]:
        """Before a row's readings."""
        if not self._count or not row:
            return []
        new = self._sampled[row]
        if not self._linear:
            return [self._filter.renew(np.diag(1.0 - new), new * self._values[row], new * self._sigma[row])]
        mixing = self._towards_next(np.where(new, 1.0, self._shares(row - 1, self._times[row])))
        # After the last sample, its value holds.
        ahead = np.flatnonzero(new & (self._following[row] > row))
        offset = np.zeros(2 * self._count)
        sigma = np.zeros(2 * self._count)
        mixing[self._count + ahead] = 0
        offset[self._count + ahead] = self._values[self._following[row, ahead], ahead]
        sigma[self._count + ahead] = self._sigma[self._following[row, ahead], ahead]
        return [self._filter.renew(mixing, offset, sigma)]

    def _following_samples(self) -> np.ndarray:
        """For each row and number, the row of the next sample. It is the row itself where none follows."""
        rows = np.arange(len(self._times))
        following = np.empty(self._values.shape, dtype=np.intp)
        for column, sampled in enumerate(self._sampled.T):
            samples = np.append(rows[sampled], 0)
            following[:, column] = np.maximum(rows, samples[np.searchsorted(samples[:-1], rows, side="right")])
        return following

    def _begin(self) -> None:
        """Put the first samples into the state."""
        if not self._linear:
            self._filter.renew(np.zeros((self._count,) * 2), self._values[0], self._sigma[0])
            return
        upcoming = (self._following[0], np.arange(self._count))
        values = np.append(self._values[0], self._values[upcoming])
        sigma = np.append(self._sigma[0], self._sigma[upcoming])
        self._filter.renew(np.zeros((2 * self._count,) * 2), values, sigma)
        # Before its first sample an input is that sample, and one with a single sample has no other.
        same = ~self._sampled[0] | (self._following[0] == 0)
        nothing = np.zeros(2 * self._count)
        self._filter.renew(self._towards_next(same.astype(float)), nothing, nothing)

    def _shares(self, row: int, time: float) -> np.ndarray:
        """Move on to a time after a row. Returns the share that this covers of the way to each next sample."""
        remaining = self._times[self._following[row]] - self._now
        shares = (time - self._now) / np.where(remaining > 0, remaining, np.inf)
        self._now = float(time)
        return shares

    def _towards_next(self, shares: np.ndarray) -> np.ndarray:
        """The mixing that moves each present value so far towards its next sample."""
        of_present_values = [np.diag(1 - shares), np.diag(shares)]
        of_next_samples = [np.zeros((self._count, self._count)), np.eye(self._count)]
        return np.block([of_present_values, of_next_samples])
