"""A dual filter whose parameters stay inside their bounds by a sigmoid, and may have sensors of their own.

After algorithm 2.6 of Degavi's "States and parameters estimation in the post-capture scenario of a spacecraft with
flexible manipulator".
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .ekf import Ekf, Mekf
from .kalman import Filter
from .model import Array
from .records import Innovation, Prediction
from .ukf import Ukf

_FLAT = 20.0
"""The unbounded number is held within this of zero. Far beyond, the parameter would round to its bound for good."""


def sigmoid_step(value: Array, step: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Where a linear step leads if it is taken in z, with value = lower + (upper − lower) / (1 + exp(−z)).

    Also returns the sigmoid's slope there, as a share of its slope before. A factor on z would cancel in both.
    """
    below = value - lower
    above = upper - value
    width = upper - lower
    slope = below * above / width
    z = np.clip(np.log(below / above) + step / slope, -_FLAT, _FLAT)
    below = width / (1 + np.exp(-z))
    above = width / (1 + np.exp(z))
    return lower + below, below * above / width / slope


class SigmoidFilter(Filter):
    """Of the numbers in `dual`, each with two bounds is corrected through a sigmoid, and must start between them.

    The state and covariance stay in the parameters' own units: each update goes over to the unbounded number z and
    back. For a parameter p = s(z), and the step Δ that the plain filter would take::

        z ← z + Δ / s′(z)
        p ← s(z)
        σ ← σ s′(z after) / s′(z before)
    """

    teachers: Collection[str] = ()
    """The sensors that correct the parameters alone. The others correct the states alone. With none, all do both."""
    began = 0.0
    anneal_time = 1.0
    anneal_to = 1.0
    """From `began`, the parameters' `process` falls geometrically for `anneal_time`, to the share `anneal_to`."""

    def bound(self, lower: ArrayLike, upper: ArrayLike) -> None:
        """The sigmoid takes over the bounds of each parameter that has both."""
        super().bound(lower, upper)
        places = self.space.elements[self._dual]
        has_both = np.isfinite(self.lower[places]) & np.isfinite(self.upper[places])
        self._squeezed_errors = self._dual[has_both]
        self.squeezed = places[has_both]
        """The indices in the state of the parameters that pass through a sigmoid."""
        self.limits = (self.lower[self.squeezed], self.upper[self.squeezed])
        """Their lower and upper bounds."""
        self.lower[self.squeezed] = -np.inf
        self.upper[self.squeezed] = np.inf
        super().bound(self.lower, self.upper)

    def predict(self, time: float) -> Prediction:
        """With the parameters' process noise annealed."""
        initial = self.process
        annealed = self.process.copy()
        annealed[self._dual] *= self.anneal_to ** min((self.time - self.began) / self.anneal_time, 1)
        self.process = annealed
        try:
            return super().predict(time)
        finally:
            self.process = initial

    def update(self, sensor: str, reading: ArrayLike, noise: ArrayLike, **options: Any) -> Innovation:
        """With the parameters' step taken through the sigmoid."""
        self._is_learning = sensor in self.teachers or not self.teachers
        before = self.x[self.squeezed]
        innovation = super().update(sensor, reading, noise, **options)
        if self._is_learning and innovation.used:
            values, slope_ratios = sigmoid_step(before, self.x[self.squeezed] - before, *self.limits)
            self.x = self.x.copy()
            self.x[self.squeezed] = values
            scale = np.ones(self.space.dimension)
            scale[self._squeezed_errors] = slope_ratios
            self.covariance = self.covariance * np.outer(scale, scale)
        return innovation

    def _dual_gain(self, cross_covariance: Array, innovation_covariance: Array, present: np.ndarray | None) -> Array:
        gain = super()._dual_gain(cross_covariance, innovation_covariance, present)
        if self.teachers:
            is_parameter = np.isin(np.arange(len(gain)), self._dual)
            gain[is_parameter != self._is_learning] = 0
        return gain


class SigmoidEkf(SigmoidFilter, Ekf):
    """The additive EKF with sigmoid bounds."""


class SigmoidMekf(SigmoidFilter, Mekf):
    """The multiplicative EKF with sigmoid bounds."""


class SigmoidUkf(SigmoidFilter, Ukf):
    """The UKF with sigmoid bounds."""
