"""The extended Kalman filter, additive and multiplicative."""

from __future__ import annotations

from .kalman import Expectation, Filter
from .model import Array
from .space import Space


class Ekf(Filter):
    """The extended Kalman filter. It adds a correction to a quaternion's four numbers, and scales them to unit length.

    That scaling leaves no variance along the quaternion, so the covariance is kept in the other three directions.
    """

    additive = True

    def _predict(self, time: float) -> tuple[Array, Array, Array]:
        motion = self.model.linearize(self.x, self.time, time)
        transition, noise = self._discretized(motion, time - self.time)
        cross = self.covariance.dot(transition.T)
        return self.space.normalized(motion.end), transition.dot(cross) + noise, cross

    def _expect(self, sensor: str, space: Space | None) -> Expectation:
        value, jacobian = self.model.sensitivity(sensor, self.x, self.time)
        if self.space.quaternions:
            jacobian = jacobian.dot(self.space.basis(self.x))
        if space is not None:
            jacobian = space.projection(value).dot(jacobian)
        covariance = self.covariance
        cross = covariance.dot(jacobian.T)

        def remaining(gain: Array) -> Array:
            kept = self._identity - gain.dot(jacobian)
            return kept.dot(covariance).dot(kept.T)

        return Expectation(value, jacobian.dot(cross), cross, remaining)


class Mekf(Ekf):
    """The multiplicative filter: a correction turns a quaternion by the exponential map, which holds at any angle."""

    additive = False
