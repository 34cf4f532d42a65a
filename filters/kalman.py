"""What every Kalman filter here shares: the gain, the gate, the bounds, and the dual scheme."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .covariance import deviations, inverse
from .discretization import discretize
from .model import Array, Model, ModelError, Motion
from .space import Space

RETREATS = 12
"""How often a trial at which the model fails is halved, before it is given up."""
_SMALL_ANGLE = 0.02
"""In radians. Nearer than this, a measured attitude's noise looks the same from the estimate, within 1e-4."""


class Innovation(NamedTuple):
    """A measurement less its prediction."""

    value: Array
    covariance: Array
    nis: float
    """The normalized innovation squared, whose mean is its length where the filter is right."""
    used: bool


class Prediction(NamedTuple):
    """One step, as a smoother needs it."""

    before: Array
    covariance_before: Array
    after: Array
    covariance_after: Array
    cross: Array
    """The covariance of the error before with the error after."""
    transition: Array | None
    """Of the error. None unless the filter is the optimal one of a linearized model."""
    corrections: list[tuple[Array, Array, Array, Array]]
    """With a transition, the updates that follow: each one's Jacobian, weight, residual and gain."""


class Expectation(NamedTuple):
    """What a sensor should read."""

    value: Array
    covariance: Array
    cross: Array
    """The covariance of the state's error with the reading's."""
    remaining: Callable[[Array], Array]
    """For any gain K, the covariance of the state's error less K times the reading's: Joseph's form."""
    jacobian: Array | None = None


class Filter(ABC):
    """The estimate `x` at `time`, and the `covariance` of its error, in which a quaternion is three body angles.

    `process` is the noise that drives each number of the error, per √s. `lower` and `upper` bound the state, and
    `scales` are its nominal sizes. `dual` lists the numbers of the state that a filter of their own estimates: the
    others are then corrected as if those were known, and the covariance is that of the gains which were used.
    """

    additive: ClassVar[bool] = False

    def __init__(
        self,
        model: Model,
        x: ArrayLike,
        covariance: ArrayLike,
        process: ArrayLike = 0.0,
        *,
        time: float = 0.0,
        quaternions: Sequence[int] = (),
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        scales: ArrayLike = 1.0,
        dual: Sequence[int] = (),
    ) -> None:
        x = np.array(x, dtype=float)
        self.model = model
        self.time = time
        self.space = Space(len(x), quaternions, self.additive)
        self.x = self.space.normalized(x)
        self.covariance = np.array(covariance, dtype=float)
        if self.covariance.shape != (self.space.dimension,) * 2:
            raise ValueError(f"the covariance must have {self.space.dimension} rows and columns, 3 for a quaternion")
        self.process = process
        self.scales = np.array(np.broadcast_to(scales, len(x)), dtype=float)
        self.bound(lower, upper)
        self.retreats = 0
        """How many trials the model has refused."""
        self._dual = np.flatnonzero(np.isin(self.space.elements, dual))
        self._corrections: list[tuple[Array, Array, Array, Array]] = []
        self._attitude = Space(4, (0,), self.additive)

    def bound(self, lower: ArrayLike, upper: ArrayLike) -> None:
        """Set the bounds. A quaternion has none."""
        self.lower, self.upper = (np.array(np.broadcast_to(b, len(self.x)), dtype=float) for b in (lower, upper))
        for q in self.space.quaternions:
            self.lower[q : q + 4], self.upper[q : q + 4] = -math.inf, math.inf
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def process(self) -> Array:
        return self._process

    @process.setter
    def process(self, densities: ArrayLike) -> None:
        self._process = np.broadcast_to(np.array(densities, dtype=float), self.space.dimension)
        self._drive = np.diag(self._process)[:, self._process != 0]

    @property
    def sigma(self) -> Array:
        return deviations(self.covariance)

    def predict(self, time: float) -> Prediction:
        """Go forward to a time."""
        before = self.x
        covariance_before = self.covariance
        x, covariance, cross, transition = self._predict(time)
        self.time = time
        self.covariance = (covariance + covariance.T) * 0.5
        self.x = self.within_bounds(x, self.covariance)
        self._corrections, transition = [], None if len(self._dual) else transition
        return Prediction(before, covariance_before, self.x, self.covariance, cross, transition, self._corrections)

    def resize(self, size: int) -> None:
        """Drop numbers from the end of the state, or append some that are zero, exactly known and unbounded."""

        def resized(values: Array, length: int, filling: float) -> Array:
            kept = values[(slice(length),) * values.ndim]
            return np.pad(kept, (0, length - len(kept)), constant_values=filling)

        self.space = Space(size, self.space.quaternions, self.additive)
        self.x = resized(self.x, size, 0.0)
        self.covariance = resized(self.covariance, self.space.dimension, 0.0)
        self.process = resized(self.process, self.space.dimension, 0.0)
        self.scales = resized(self.scales, size, 1.0)
        self.lower = resized(self.lower, size, -math.inf)
        self.upper = resized(self.upper, size, math.inf)

    def renew(self, mixing: Array, offset: Array, sigma: Array) -> Prediction:
        """A step that takes no time: the state's last numbers u become `mixing` u + `offset`, with a new error `sigma`.

        It serves an input that is carried in the state, when a new sample of it arrives.
        """
        count = len(offset)
        before = self.x
        covariance_before = self.covariance
        transition = np.eye(self.space.dimension)
        transition[-count:, -count:] = mixing
        cross = covariance_before.dot(transition.T)
        self.x = before.copy()
        self.x[-count:] = mixing.dot(before[-count:]) + offset
        self.covariance = transition.dot(cross)
        self.covariance[-count:, -count:] += np.diag(sigma * sigma)
        self._corrections = []
        optimal = None if len(self._dual) else transition
        return Prediction(before, covariance_before, self.x, self.covariance, cross, optimal, self._corrections)

    def expect(self, sensor: str, attitude: bool = False) -> tuple[Array, Array]:
        """What a sensor without noise should read now, and the covariance of that."""
        return self._expect(sensor, self._attitude if attitude else None)[:2]

    def update(
        self,
        sensor: str,
        reading: ArrayLike,
        noise: ArrayLike,
        *,
        attitude: bool = False,
        gate: float = math.inf,
        turns: Callable[[Array, Array, Array], Array] | None = None,
    ) -> Innovation:
        """Take a reading, unless its NIS reaches `gate`. Numbers that are NaN are missing, and left out.

        `noise` is the σ of each number, or their covariance. With `attitude`, the reading is a quaternion, and its
        noise and innovation are three body angles. For angles that wrap, `turns` is given the reading, its prediction
        and the σ of their difference, and returns the whole turns to take off that difference.
        """
        reading = np.asarray(reading, dtype=float)
        noise = np.asarray(noise, dtype=float)
        expected, spread, cross, remaining, jacobian = self._expect(sensor, self._attitude if attitude else None)
        residual = self._attitude.minus(reading, expected) if attitude else reading - expected
        if noise.ndim < 2:
            sigma = noise
            noise = np.zeros(spread.shape)
            noise.flat[:: len(noise) + 1] = sigma * sigma
        if attitude and residual.dot(residual) > _SMALL_ANGLE**2:
            back = np.linalg.inv(self._attitude.transport(residual))
            noise = back @ noise @ back.T
        spread = spread + noise
        if turns is not None:
            residual = residual - turns(reading, expected, deviations(spread))
        present = None if math.isfinite(residual.dot(residual)) else np.isfinite(residual)
        known = residual if present is None else np.where(present, residual, 0.0)
        weight = _weight(spread, present)
        nis = float(known.dot(weight).dot(known))
        used = nis < gate and (present is None or bool(present.any()))
        if used:
            gain = self._dual_gain(cross, spread, present) if len(self._dual) else cross.dot(weight)
            gain = self._correct(gain, known, noise, remaining)
            used = gain is not None
            if gain is not None and jacobian is not None:
                self._corrections.append((jacobian, weight, known, gain))
        return Innovation(residual, spread, nis, used)

    def _dual_gain(self, cross: Array, spread: Array, present: np.ndarray | None) -> Array:
        """The states' gain given the parameters, and the parameters' gain with all that they do through the states."""
        of_parameters = cross[self._dual]
        regression = inverse(self.covariance[np.ix_(self._dual, self._dual)]) @ of_parameters
        given = cross - self.covariance[:, self._dual] @ regression
        gain = given @ _weight(spread - of_parameters.T @ regression, present)
        gain[self._dual] = of_parameters @ _weight(spread, present)
        return gain

    def _correct(self, gain: Array, residual: Array, noise: Array, remaining: Callable[[Array], Array]) -> Array | None:
        """Joseph's form holds for any gain, so one that leads where the model fails is halved. Returns the gain."""
        for _ in range(RETREATS):
            error = gain.dot(residual)
            covariance = remaining(gain) + gain.dot(noise).dot(gain.T)
            if self.space.quaternions:
                transport = self.space.transport(error)
                covariance = transport.dot(covariance).dot(transport.T)
            x = self.within_bounds(self.space.plus(self.x, error), covariance)
            try:
                self._admit(x)
            except ModelError:
                gain = gain / 2
                self.retreats = self.retreats + 1
                continue
            self.x = x
            self.covariance = (covariance + covariance.T) * 0.5
            return gain
        return None

    def _admit(self, x: Array) -> None:
        self.model.admit(x, self.time)

    def within_bounds(self, x: Array, covariance: Array) -> Array:
        """The likeliest state with each number that is out of bounds held at its bound. Those correlated move too."""
        if not self.bounded:
            return x
        held = np.zeros(len(x), dtype=bool)
        moved = x
        target = x
        while (outside := ((moved < self.lower) | (moved > self.upper)) & ~held).any():
            held |= outside
            target = np.where(outside, np.clip(moved, self.lower, self.upper), target)
            rows = held[self.space.elements]
            pull = inverse(covariance[np.ix_(rows, rows)]) @ (target - x)[held]
            moved = self.space.plus(x, covariance[:, rows] @ pull)
        return np.where(held, target, moved)

    def _discretized(self, start: Array, motion: Motion, dt: float) -> tuple[Array, Array]:
        """The transition of the error, and the noise that it gathers."""
        size = self.space.size
        width = motion.jacobians.shape[1]
        curved = self.space.quaternions
        noise = np.zeros((width, self._drive.shape[1]))
        scales = self.scales
        if width > size:
            scales = np.ones(width)
            scales[:size] = self.scales
        transition = covariance = self.covariance
        for index in range(pieces := len(motion.jacobians)):
            noise[:size] = self.space.basis(motion.middles[index]).dot(self._drive) if curved else self._drive
            piece, added = discretize(motion.jacobians[index], noise, dt / pieces, scales)
            if index:
                piece, added = piece.dot(transition), piece.dot(covariance).dot(piece.T) + added
            transition = piece
            covariance = added
        if motion.transition is not None:
            transition = motion.transition[:, :width]
        if width > size:
            held = transition[:size, size:]
            transition = transition[:size, :size]
            covariance = covariance[:size, :size] + held.dot(held.T)
        if not curved:
            return transition, covariance
        projection = self.space.projection(motion.end)
        return projection.dot(transition).dot(self.space.basis(start)), projection.dot(covariance).dot(projection.T)

    @abstractmethod
    def _predict(self, time: float) -> tuple[Array, Array, Array, Array | None]:
        """The state and its covariance; and the `cross` and `transition` of a `Prediction`."""

    @abstractmethod
    def _expect(self, sensor: str, space: Space | None) -> Expectation: ...


def _weight(spread: Array, present: np.ndarray | None) -> Array:
    """The inverse of an innovation's covariance, with zeros for the numbers that are missing."""
    if present is not None:
        return inverse(spread * np.outer(present, present))
    if len(spread) == 1 and spread[0, 0]:
        return 1 / spread
    try:
        return np.linalg.inv(spread)
    except np.linalg.LinAlgError:
        return inverse(spread)
