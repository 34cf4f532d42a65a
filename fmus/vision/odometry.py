"""A vehicle's own navigation."""

from __future__ import annotations

import math

from ...filters import rotations
from ...filters.rotations import IDENTITY
from ..runtime.block.base import Block
from ..runtime.block.ports import Input, Output, Parameter


class Odometry(Block):
    """Measures a vehicle's position, velocity, attitude and rate, with white noise on each axis."""

    true_p = Input(shape=3, unit="m", description="True position, in the world frame")
    true_v = Input(shape=3, unit="m/s", description="True velocity, in the world frame")
    true_q = Input(IDENTITY, unit="1", description="True attitude, body to world")
    true_omega = Input(shape=3, unit="rad/s", description="True rate, in the body frame")
    p = Output(shape=3, unit="m", measurement=True, description="Measured position, in the world frame")
    v = Output(shape=3, unit="m/s", measurement=True, description="Measured velocity, in the world frame")
    q = Output(IDENTITY, unit="1", measurement=True, description="Measured attitude, body to world")
    omega = Output(shape=3, unit="rad/s", measurement=True, description="Measured rate, in the body frame")
    p_noise = Parameter(1e-3, unit="m", minimum=0, description="Sigma of a sample")
    v_noise = Parameter(1e-3, unit="m/s", minimum=0, description="Sigma of a sample")
    q_noise = Parameter(math.radians(0.05), unit="rad", minimum=0, description="Sigma of a sample, about each axis")
    omega_noise = Parameter(math.radians(0.05), unit="rad/s", minimum=0, description="Sigma of a sample")

    def step(self, t: float, dt: float) -> None:
        p_error, v_error, q_error, omega_error = self.rng.standard_normal((4, 3))
        self.p = self.true_p + self.p_noise * p_error
        self.v = self.true_v + self.v_noise * v_error
        self.q = rotations.multiply(self.true_q, rotations.from_vector(self.q_noise * q_error))
        self.omega = self.true_omega + self.omega_noise * omega_error
