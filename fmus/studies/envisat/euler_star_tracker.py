"""A star tracker whose noise is on the Euler angles."""

from __future__ import annotations

import math

import numpy as np

from ....filters import rotations
from ....filters.rotations import IDENTITY
from ...runtime.block.base import Block
from ...runtime.block.ports import Input, Output, Parameter


class EulerStarTracker(Block):
    """Measures the attitude, with white noise on its yaw, pitch and roll: the turns about z, the new y, the new x.

    With (ψ, θ, φ) those angles of `q`, and n₁, n₂, n₃ independent and normal with the sigma `noise`:

        measured = turn_z(ψ + n₁) ⊗ turn_y(θ + n₂) ⊗ turn_x(φ + n₃)

    This is algorithm 4.3 of Degavi's "States and parameters estimation in the post-capture scenario of a spacecraft
    with flexible manipulator", which does not name its sequence of axes.
    """

    q = Input(IDENTITY, unit="1", description="True attitude, body to reference")
    measured = Output(IDENTITY, unit="1", measurement=True, description="Measured attitude, body to reference")
    noise = Parameter(0.0, unit="rad", minimum=0, description="Sigma of a sample, on each Euler angle")

    def step(self, t: float, dt: float) -> None:
        yaw, pitch, roll = _euler_angles(*self.q) + self.noise * self.rng.standard_normal(3)
        about_z = rotations.from_vector([0, 0, yaw])
        about_y = rotations.from_vector([0, pitch, 0])
        about_x = rotations.from_vector([roll, 0, 0])
        self.measured = rotations.multiply(rotations.multiply(about_z, about_y), about_x)


def _euler_angles(w: float, x: float, y: float, z: float) -> np.ndarray:
    """Yaw, pitch and roll, from half-angle sums, which stay exact at a pitch of 90° and keep the quaternion's sign."""
    half_sum = math.atan2(z + x, w - y)
    half_difference = math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
    return np.array([half_sum + half_difference, pitch, half_sum - half_difference])
