"""Attitude control by reaction wheels."""

from __future__ import annotations

import math

import numpy as np

from ...filters import rotations
from ...filters.rotations import IDENTITY
from ..runtime.block.base import Block
from ..runtime.block.ports import Input, Output, Parameter


class WheelController(Block, compiled=True):
    """Follows a moving attitude by quaternion feedback, and cancels the gyroscopic torque and a known external one.

    torque = 2ζωₙ J (wanted − ω) + ω × (J ω + h) − external. The wanted rate is the target's, less ωₙ/ζ times the vector
    part of target* ⊗ q, the short way round. That second term is at most `rate_limit` long.
    """

    q = Input(IDENTITY, unit="1", description="Attitude, body to reference")
    rate = Input(shape=3, unit="rad/s", description="Rate, in the body frame")
    momentum = Input(shape=3, unit="N.m.s", description="The wheels' momentum, in the body frame")
    target = Input(IDENTITY, unit="1", description="The attitude to hold, body to reference")
    target_rate = Input(shape=3, unit="rad/s", description="The target's rate, in its own frame")
    external = Input(shape=3, unit="N.m", description="A torque to cancel, in the body frame")
    torque = Output(shape=3, unit="N.m", description="Wanted of the wheels on the body, in the body frame")
    inertia = Parameter(shape=(3, 3), unit="kg.m2", description="The inertia that it assumes, in the body frame")
    frequency = Parameter(0.05, unit="rad/s", minimum=0, description="The loop's natural frequency")
    damping = Parameter(0.707, minimum=1e-6, description="The loop's damping ratio")
    rate_limit = Parameter(math.inf, unit="rad/s", minimum=0, description="Fastest rate at which it closes an error")
    feedforward = Parameter(True, description="Whether it uses the target's rate, or takes it as zero")

    def step(self, t: float, dt: float) -> None:
        error = rotations.multiply(rotations.conjugate(self.target), self.q)
        sine = math.hypot(*error[1:])
        gain = self.frequency / self.damping
        if gain * sine > self.rate_limit:
            gain = self.rate_limit / sine
        target_rate = np.array(rotations.to_body(error, self.target_rate)) if self.feedforward else np.zeros(3)
        wanted_rate = target_rate - math.copysign(gain, error[0]) * error[1:]
        acceleration = 2 * self.damping * self.frequency * (wanted_rate - self.rate)
        gyroscopic = rotations.cross_matrix(self.rate).dot(self.inertia.dot(self.rate) + self.momentum)
        self.torque = self.inertia.dot(acceleration) + gyroscopic - self.external
