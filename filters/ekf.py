"""The extended Kalman filter, additive and multiplicative."""

from __future__ import annotations

from collections.abc import Callable

from .covariance import square_root
from .kalman import Expectation, Filter
from .model import Array
from .space import Space

_SEVERE = 0.99
"""An update that removes more than this share of a variance is made on the covariance's root, which is slower but
cannot lose its sign by cancellation."""


class Ekf(Filter):
    """The extended Kalman filter. It adds a correction to a quaternion's four numbers, and scales them to unit length.

    That scaling leaves no variance along the quaternion, so the covariance is kept in the other three directions.
    """

    additive = True
    about: Callable[[Array, float], Array] | None = None
    """Gives the point at which to linearize, for an estimate and its time. The default is the estimate itself.
    With the smoothed states of an earlier pass, each pass is a step of Gauss and Newton's method."""

    def _point(self, x: Array) -> Array:
        return x if self.about is None else self.about(x, self.time)

    def _admit(self, x: Array) -> None:
        self.model.admit(self._point(x), self.time)

    def _predict(self, time: float) -> tuple[Array, Array, Array, Array]:
        point = self._point(self.x)
        motion = self.model.linearize(point, self.time, time)
        transition, noise = self._discretized(point, motion, time - self.time)
        end = self.space.normalized(motion.end)
        if point is not self.x:
            end = self.space.plus(end, transition.dot(self.space.minus(self.x, point)))
        cross = self.covariance.dot(transition.T)
        return end, transition.dot(cross) + noise, cross, transition

    def _expect(self, sensor: str, space: Space | None) -> Expectation:
        point = self._point(self.x)
        value, jacobian = self.model.sensitivity(sensor, point, self.time)
        if self.space.quaternions:
            jacobian = jacobian.dot(self.space.basis(point))
        if space is not None:
            jacobian = space.projection(value).dot(jacobian)
        if point is not self.x:
            change = jacobian.dot(self.space.minus(self.x, point))
            value = value + change if space is None else space.plus(value, change)
        covariance = self.covariance
        cross = covariance.dot(jacobian.T)

        def remaining(gain: Array) -> Array:
            if jacobian.dot(gain).diagonal().max() < _SEVERE:
                kept = covariance - gain.dot(cross.T)
                return kept - kept.dot(jacobian.T).dot(gain.T)
            root = square_root(covariance)
            kept = root - gain.dot(jacobian.dot(root))
            return kept.dot(kept.T)

        return Expectation(value, jacobian.dot(cross), cross, remaining, jacobian)


class Mekf(Ekf):
    """The multiplicative filter: a correction turns a quaternion by the exponential map, which holds at any angle."""

    additive = False
