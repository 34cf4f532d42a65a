"""Sparing an EKF most of the initializations that its estimated parameters would cost."""

from __future__ import annotations

import numpy as np

from ...runtime.solver.points import Array

_SIGMAS = 0.1
_SHARE = 0.01
"""An anchor holds while the estimate is within this many σ of it, and within this share of its size."""


class Anchor:
    """The values of the fixed parameters about which the filter linearizes, for `Ekf.about`.

    An estimate is about one σ from the truth, so a tenth of that adds little to the error of linearizing. The number
    of initializations then grows with the logarithm of the number of samples.
    """

    def __init__(self, places: np.ndarray, errors: np.ndarray, x: Array) -> None:
        self.places = places
        """Where the parameters are in the state."""
        self._errors = errors
        """Where they are in the error."""
        self._values = x[places]
        self._slack = np.zeros(len(places))

    def __call__(self, x: Array, _time: float) -> Array:
        """The estimate, with the anchor's values for its parameters while those are near enough."""
        if (np.abs(x[self.places] - self._values) > self._slack).any():
            return x
        point = x.copy()
        point[self.places] = self._values
        return point

    def follow(self, x: Array, sigma: Array) -> None:
        """Take the estimate and its σ after an update."""
        self._values = self(x, 0)[self.places]
        self._slack = np.minimum(_SIGMAS * sigma[self._errors], _SHARE * np.abs(self._values))
