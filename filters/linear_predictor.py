"""A regression that predicts sensors' readings, and the moving covariance of its innovations.

The method is that of de Silva et al., with a plain least-squares fit, as Louw, Jordaan and Schoeman use it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .model import Array


def fit(readings: Array, controls: Array, following: Array) -> Array:
    """[A B] = X′ [X; Y]†, for x′ = A x + B y. Each argument has a row for each sample."""
    return np.linalg.lstsq(np.hstack([readings, controls]), following, rcond=None)[0].T


class LinearPredictor:
    """x̂′ = A x̂ + B y + gain · (x − x̂), from the first reading on. `matrix` is [A B]."""

    def __init__(self, matrix: ArrayLike, gain: float, window: int) -> None:
        matrix = np.array(matrix, dtype=float)
        size = len(matrix)
        self._step = np.hstack([matrix[:, :size], gain * np.eye(size), matrix[:, size:]])
        self._innovations = np.zeros((window, size))
        self._count = 0
        self._expected = np.zeros(size)

    def see(self, reading: Array, control: ArrayLike) -> None:
        """`control` is what has acted since the reading before."""
        window = len(self._innovations)
        if self._count:
            last = self._innovations[(self._count - 1) % window]
            self._expected = self._step.dot(np.concatenate((self._expected, last, control)))
        else:
            self._expected = reading
        self._innovations[self._count % window] = reading - self._expected
        self._count += 1

    @property
    def covariance(self) -> Array:
        """The mean of (x − x̂)(x − x̂)ᵀ over the window."""
        return self._innovations.T.dot(self._innovations) / max(1, min(self._count, len(self._innovations)))
