"""The unscented Kalman filter, on the scaled sigma points of Julier and of Wan and van der Merwe."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from .covariance import square_root
from .kalman import RETREATS, Expectation, Filter
from .model import Array, ModelError
from .space import Space

_WIDEST_ANGLE = 2.5
"""In radians. A point that is turned by more than π would come back from the other side."""
_NEAREST = 1e-3
"""A point that must be drawn in to less than this share of its distance is replaced by its opposite, mirrored."""


class Ukf(Filter):
    """The points lie `alpha` √(n + `kappa`) standard deviations out. The covariance is positive if `beta` ≥ `alpha`².

    A point that lies out of bounds, or where the model fails, is drawn in, and its result is extrapolated.

    Where `augmented` is true, the noises that the model holds over a step count among the n, and have points of their
    own. A sensor's noise needs none: it is added to the reading, so its points would give exactly its covariance.
    """

    alpha = 1.0
    beta = 2.0
    kappa = 0.0
    augmented = False

    def _predict(self, time: float) -> tuple[Array, Array, Array, None]:
        # The noise is gathered along the central point's way.
        motion = self.model.linearize(self.x, self.time, time)
        size = self.space.size
        held = motion.jacobians.shape[1] - size if self.augmented else 0
        if held:
            motion = motion._replace(jacobians=motion.jacobians[:, :size, :size])
        noise = self._discretized(self.x, motion, time - self.time)[1]
        centre = self.space.normalized(motion.end)
        before, after, shift = self._transform(
            lambda x: self.model.propagate(x, self.time, time), centre, self.space, held
        )
        after = after @ self.space.transport(shift).T
        return self.space.plus(centre, shift), after.T @ after + noise, before.T @ after, None

    def _expect(self, sensor: str, space: Space | None) -> Expectation:
        centre = self.model.observe(sensor, self.x[None], self.time)[0]
        space = space or Space(len(centre))
        errors, readings, shift = self._transform(lambda x: self.model.observe(sensor, x, self.time), centre, space)

        def remaining(gain: Array) -> Array:
            kept = errors - readings @ gain.T
            return kept.T @ kept

        return Expectation(space.plus(centre, shift), readings.T @ readings, errors.T @ readings, remaining)

    def _transform(
        self, function: Callable[[Array], Array], centre: Array, space: Space, held: int = 0
    ) -> tuple[Array, Array, Array]:
        """Square roots X and Y, with XᵀX the covariance before and YᵀY that after; and the mean's offset from `centre`.

        Taken about the central point, the usual sum has no negative weight: it is Σ w yᵢ yᵢᵀ + (β − α²) ȳ ȳᵀ.
        Each point is followed by the values of `held` noises of unit variance.
        """
        if self.beta < self.alpha**2:
            raise ValueError("beta must be at least the square of alpha, or the covariance may not stay positive")
        n = self.space.dimension
        distance = self.alpha * math.sqrt(n + held + self.kappa)
        root = distance * np.eye(n + held)
        root[:n, :n] = distance * square_root(self.covariance).T
        errors = np.concatenate([root, -root])
        results = self._results(function, errors, centre, space)
        weight = 1 / (2 * distance**2)
        shift = weight * results.sum(axis=0)
        before = np.concatenate([math.sqrt(weight) * errors[:, :n], np.zeros((1, n))])
        after = np.concatenate([math.sqrt(weight) * results, math.sqrt(self.beta - self.alpha**2) * shift[None]])
        return before, after, shift

    def _results(self, function: Callable[[Array], Array], errors: Array, centre: Array, space: Space) -> Array:
        errors, noises = errors[:, : self.space.dimension], errors[:, self.space.dimension :]
        shares = self._room(errors)
        lost = shares < _NEAREST
        points = np.empty(0)
        for attempt in itertools.count():
            points = self.space.plus_each(self.x, errors * shares[:, None])
            if self.bounded:
                points = np.clip(points, self.lower, self.upper)
            try:
                points = function(np.concatenate([points, noises * shares[:, None]], 1) if noises.size else points)
                break
            except ModelError:
                if attempt == RETREATS:
                    raise
                shares = shares / 2
                self.retreats = self.retreats + 1
        results = space.minus_each(points, centre) / np.where(lost, math.inf, shares)[:, None]
        if lost.any():
            results[lost] = -np.roll(results, len(results) // 2, axis=0)[lost]
        return results

    def _room(self, errors: Array) -> Array:
        """The share of each error that stays within the bounds."""
        excess = np.ones(len(errors))
        for turns in (errors[:, angles] for angles in self.space.angles):
            if np.vdot(turns, turns) > _WIDEST_ANGLE**2:
                excess = np.maximum(excess, np.linalg.norm(turns, axis=1) / _WIDEST_ANGLE)
        if self.bounded:
            below, above = ((bound - self.x)[self.space.elements] for bound in (self.lower, self.upper))
            room = np.maximum(np.abs(np.where(errors > 0, above, below)), 1e-150)
            excess = np.maximum(excess, (np.abs(errors) / room).max(axis=1))
        return 1 / excess
