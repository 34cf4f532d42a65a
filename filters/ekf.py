"""The extended Kalman filter, additive and multiplicative."""

from __future__ import annotations

from collections.abc import Callable

from .covariance import square_root
from .kalman import Filter
from .model import Array
from .records import Expectation, PredictedEstimate
from .space import Space

_SEVERE = 0.99
"""An update that removes more than this share of a variance is made on the covariance's root, which is slower but
cannot lose its sign by cancellation."""


class Ekf(Filter):
    """The extended Kalman filter, for dx = f(x) dt + G dW and y = h(x) + v. It takes the arguments of `Filter`.

    With A = ∂f/∂x along the way, and H = ∂h/∂x at the estimate::

        x⁻ = x + ∫ f(x) dt                           by the model's own solver
        Φ  = exp(A dt)
        Q  = ∫ exp(A s) G Gᵀ exp(Aᵀ s) ds
        P⁻ = Φ P Φᵀ + Q
        ŷ  = h(x),   P_yy = H P Hᵀ,   P_xy = P Hᵀ

    It adds a correction to a quaternion's four numbers, and scales them to unit length. That scaling leaves no
    variance along the quaternion, so the covariance is kept in the other three directions.
    """

    additive = True
    compiled = True
    about: Callable[[Array, float], Array] | None = None
    """Gives the point at which to linearize, for an estimate and its time. The default is the estimate itself.
    With the smoothed states of an earlier pass, each pass is a step of Gauss and Newton's method."""

    def propagate(self, time: float) -> PredictedEstimate:
        """x⁻ and P⁻ = Φ P Φᵀ + Q."""
        point = self._linearization_point(self.x)
        motion = self.model.linearize(point, self.time, time)
        transition, noise = self.discretize_motion(point, motion, time - self.time)
        end = self.space.normalized(motion.end)
        if point is not self.x:
            end = self.space.plus(end, transition.dot(self.space.minus(self.x, point)))
        cross_covariance = self.covariance.dot(transition.T)
        return PredictedEstimate(end, transition.dot(cross_covariance) + noise, cross_covariance, transition)

    def predict_reading(self, sensor: str, space: Space | None) -> Expectation:
        """ŷ = h(x), H P Hᵀ and P Hᵀ."""
        point = self._linearization_point(self.x)
        value, jacobian = self.model.sensitivity(sensor, point, self.time)
        if self.space.quaternions:
            jacobian = jacobian.dot(self.space.basis(point))
        if space is not None:
            jacobian = space.projection(value).dot(jacobian)
        if point is not self.x:
            change = jacobian.dot(self.space.minus(self.x, point))
            value = value + change if space is None else space.plus(value, change)
        covariance = self.covariance
        cross_covariance = covariance.dot(jacobian.T)

        def remaining_covariance(gain: Array) -> Array:
            if jacobian.dot(gain).diagonal().max() < _SEVERE:
                half = covariance - gain.dot(cross_covariance.T)
                return half - half.dot(jacobian.T).dot(gain.T)
            root = square_root(covariance)
            remaining_root = root - gain.dot(jacobian.dot(root))
            return remaining_root.dot(remaining_root.T)

        return Expectation(value, jacobian.dot(cross_covariance), cross_covariance, remaining_covariance, jacobian)

    def _linearization_point(self, x: Array) -> Array:
        return x if self.about is None else self.about(x, self.time)

    def _admit(self, x: Array) -> None:
        self.model.admit(self._linearization_point(x), self.time)


class Mekf(Ekf):
    """The multiplicative extended Kalman filter. It takes the arguments of `Filter`.

    Its equations are those of `Ekf`, but a correction δθ turns a quaternion by the exponential map, which holds at any
    angle. The covariance is carried to the new attitude by the right Jacobian J of SO(3)::

        q ← q ⊗ exp(δθ / 2)
        P ← J(δθ) P J(δθ)ᵀ
    """

    additive = False
    compiled = True
