"""The unscented Kalman filter, on the scaled sigma points of Julier and of Wan and van der Merwe."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from .covariance import square_root
from .kalman import RETREATS, Filter
from .model import Array, ModelError
from .records import Expectation, FilterParameter, PredictedEstimate
from .space import Space

_WIDEST_ANGLE = 2.5
"""In radians. A point that is turned by more than π would come back from the other side."""
_NEAREST = 1e-3
"""A point that must be drawn in to less than this share of its distance is replaced by its opposite, mirrored."""


class _Transformed(NamedTuple):
    """The unscented transform of the estimate by a function, as square roots with a row for each sigma point."""

    root_before: Array
    """X, with XᵀX the covariance of the estimate."""
    root_after: Array
    """Y, with YᵀY the covariance of the function's value, and XᵀY the cross-covariance."""
    mean_offset: Array
    """The mean of the function's value, less its value at the estimate."""


class Ukf(Filter):
    """The unscented Kalman filter. It takes the arguments of `Filter`.

    Both the motion and each sensor are a function g. With sᵢ the columns of a square root of P::

        d    = α √(n + κ),   w = 1 / (2 d²)
        eᵢ   = ± d sᵢ                                2 n sigma points x ⊕ eᵢ
        yᵢ   = g(x ⊕ eᵢ) ⊖ g(x)
        ȳ    = w Σ yᵢ                                the mean is g(x) ⊕ ȳ
        P_yy = w Σ yᵢ yᵢᵀ + (β − α²) ȳ ȳᵀ
        P_xy = w Σ eᵢ yᵢᵀ

    This is the usual sum, taken about the central point. It has no negative weight as long as β ≥ α². The process
    noise is that of the `Ekf`, along the central point's way. A point that lies out of bounds, or where the model
    fails, is drawn in, and its result is extrapolated.

    Attributes
    ----------
    alpha, beta, kappa : float
        α, β and κ.
    augmented : bool
        Whether the noises that the model holds over a step count among the n, and have points of their own. A sensor's
        noise needs none: it is added to the reading, so its points would give exactly its covariance.
    """

    alpha = 1.0
    beta = 2.0
    kappa = 0.0
    augmented = False

    uses_sigma_points = True
    parameter_prefix = "ukf_"
    parameters: ClassVar[Mapping[str, FilterParameter]] = {
        "alpha": FilterParameter("Spread of the sigma points", minimum=1e-4),
        "beta": FilterParameter("Extra weight of the central point; 2 suits a Gaussian", minimum=0),
        "kappa": FilterParameter("Added to the number of states in the spread"),
        "augmented": FilterParameter("Whether the inputs' errors have sigma points of their own"),
    }

    def check_parameters(self) -> None:
        """The covariance stays positive only with β ≥ α², and the points need n + κ > 0."""
        if self.beta < self.alpha**2 or self.kappa <= -self.space.dimension:
            raise ValueError("it needs ukf_beta ≥ ukf_alpha², and ukf_kappa above minus the number of its states")

    def propagate(self, time: float) -> PredictedEstimate:
        """The unscented transform by the motion, with the process noise added."""
        motion = self.model.linearize(self.x, self.time, time)
        size = self.space.size
        held_noises = motion.jacobians.shape[1] - size if self.augmented else 0
        if held_noises:
            motion = motion._replace(jacobians=motion.jacobians[:, :size, :size])
        _, noise = self.discretize_motion(self.x, motion, time - self.time)
        centre = self.space.normalized(motion.end)
        transformed = self._transform(
            lambda points: self.model.propagate(points, self.time, time), centre, self.space, held_noises
        )
        root_after = transformed.root_after @ self.space.transport(transformed.mean_offset).T
        return PredictedEstimate(
            x=self.space.plus(centre, transformed.mean_offset),
            covariance=root_after.T @ root_after + noise,
            cross_covariance=transformed.root_before.T @ root_after,
        )

    def predict_reading(self, sensor: str, space: Space | None) -> Expectation:
        """The unscented transform by the sensor."""
        centre = self.model.observe(sensor, self.x[None], self.time)[0]
        space = space or Space(len(centre))
        errors, readings, mean_offset = self._transform(
            lambda points: self.model.observe(sensor, points, self.time), centre, space
        )

        def remaining_covariance(gain: Array) -> Array:
            remaining_root = errors - readings @ gain.T
            return remaining_root.T @ remaining_root

        return Expectation(
            value=space.plus(centre, mean_offset),
            covariance=readings.T @ readings,
            cross_covariance=errors.T @ readings,
            remaining_covariance=remaining_covariance,
        )

    def _transform(
        self, function: Callable[[Array], Array], centre: Array, space: Space, held_noises: int = 0
    ) -> _Transformed:
        """`centre` is the function's value at the estimate. Each point ends in `held_noises` of unit variance."""
        if self.beta < self.alpha**2:
            raise ValueError("beta must be at least the square of alpha, or the covariance may not stay positive")
        n = self.space.dimension
        distance = self.alpha * math.sqrt(n + held_noises + self.kappa)
        root = distance * np.eye(n + held_noises)
        root[:n, :n] = distance * square_root(self.covariance).T
        offsets = np.concatenate([root, -root])
        results = self._results(function, offsets, centre, space)
        weight = 1 / (2 * distance**2)
        mean_offset = weight * results.sum(axis=0)
        central_row = math.sqrt(self.beta - self.alpha**2) * mean_offset[None]
        return _Transformed(
            root_before=np.concatenate([math.sqrt(weight) * offsets[:, :n], np.zeros((1, n))]),
            root_after=np.concatenate([math.sqrt(weight) * results, central_row]),
            mean_offset=mean_offset,
        )

    def _results(self, function: Callable[[Array], Array], offsets: Array, centre: Array, space: Space) -> Array:
        """The function's value at each sigma point, less `centre`."""
        errors = offsets[:, : self.space.dimension]
        noises = offsets[:, self.space.dimension :]
        shares = self._shares_within_bounds(errors)
        too_near = shares < _NEAREST
        retreats = 0
        while True:
            try:
                values = function(self._points(errors * shares[:, None], noises * shares[:, None]))
                break
            except ModelError:
                if retreats == RETREATS:
                    raise
                shares = shares / 2
                retreats += 1
                self.retreats += 1
        results = space.minus_each(values, centre) / np.where(too_near, math.inf, shares)[:, None]
        if too_near.any():
            opposites = np.roll(results, len(results) // 2, axis=0)
            results[too_near] = -opposites[too_near]
        return results

    def _points(self, errors: Array, noises: Array) -> Array:
        points = self.space.plus_each(self.x, errors)
        if self.bounded:
            points = np.clip(points, self.lower, self.upper)
        return np.concatenate([points, noises], axis=1) if noises.size else points

    def _shares_within_bounds(self, errors: Array) -> Array:
        """The share of each error that stays within the bounds, and turns no quaternion too far."""
        excess = np.ones(len(errors))
        for angles in self.space.angles:
            turns = errors[:, angles]
            if np.vdot(turns, turns) > _WIDEST_ANGLE**2:
                excess = np.maximum(excess, np.linalg.norm(turns, axis=1) / _WIDEST_ANGLE)
        if self.bounded:
            below = (self.lower - self.x)[self.space.elements]
            above = (self.upper - self.x)[self.space.elements]
            room = np.maximum(np.abs(np.where(errors > 0, above, below)), 1e-150)
            excess = np.maximum(excess, (np.abs(errors) / room).max(axis=1))
        return 1 / excess
