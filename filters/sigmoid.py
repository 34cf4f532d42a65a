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
from .kalman import Filter, Innovation, Prediction
from .model import Array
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

    The state and covariance stay in the parameters' own units: each update goes over to the unbounded number and back.
    """

    teachers: Collection[str] = ()
    """The sensors that correct the parameters alone. The others correct the states alone. With none, all do both."""
    began = 0.0
    anneal_time = 1.0
    anneal_to = 1.0
    """From `began`, the parameters' `process` falls geometrically for `anneal_time`, to the share `anneal_to`."""

    def __init__(self, *arguments: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, **options: Any) -> None:
        self._dual = np.zeros(0, dtype=np.intp)
        super().__init__(*arguments, **options)
        self.bound(lower, upper)

    def bound(self, lower: ArrayLike, upper: ArrayLike) -> None:
        super().bound(lower, upper)
        places = self.space.elements[self._dual]
        both = np.isfinite(self.lower[places]) & np.isfinite(self.upper[places])
        self._errors = self._dual[both]
        self.squeezed = places[both]
        self.limits = self.lower[self.squeezed], self.upper[self.squeezed]
        """The bounds of the numbers of the state that `squeezed` lists."""
        self.lower[self.squeezed], self.upper[self.squeezed] = -np.inf, np.inf
        super().bound(self.lower, self.upper)

    def predict(self, time: float) -> Prediction:
        hot = self.process
        cooled = self.process.copy()
        cooled[self._dual] *= self.anneal_to ** min((self.time - self.began) / self.anneal_time, 1)
        self.process = cooled
        try:
            return super().predict(time)
        finally:
            self.process = hot

    def update(self, sensor: str, reading: ArrayLike, noise: ArrayLike, **options: Any) -> Innovation:
        self._learning, before = sensor in self.teachers or not self.teachers, self.x[self.squeezed]
        innovation = super().update(sensor, reading, noise, **options)
        if self._learning and innovation.used:
            x = self.x.copy()
            scale = np.ones(self.space.dimension)
            x[self.squeezed], scale[self._errors] = sigmoid_step(before, x[self.squeezed] - before, *self.limits)
            self.x, self.covariance = x, self.covariance * np.outer(scale, scale)
        return innovation

    def _dual_gain(self, cross: Array, spread: Array, present: np.ndarray | None) -> Array:
        gain = super()._dual_gain(cross, spread, present)
        if self.teachers:
            gain[np.isin(np.arange(len(gain)), self._dual) != self._learning] = 0
        return gain


class SigmoidEkf(SigmoidFilter, Ekf):
    """Additive."""


class SigmoidMekf(SigmoidFilter, Mekf):
    """Multiplicative."""


class SigmoidUkf(SigmoidFilter, Ukf):
    """Unscented."""
