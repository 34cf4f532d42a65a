"""A three-axis rate gyro."""

from __future__ import annotations

import math

import numpy as np

from ..runtime.block.base import Block
from ..runtime.block.ports import Input, Output, Parameter


class Gyro(Block, compiled=True):
    """A three-axis rate gyro with white noise, and a bias that walks at random.

    A sample's noise is the density over the root of the time since the last. The first has no such time, so it is
    not a measurement: `measured_time` begins at the second.
    """

    omega = Input(shape=3, unit="rad/s", description="True rate, in the body frame")
    measured = Output(shape=3, unit="rad/s", measurement=True, description="Measured rate, in the body frame")
    true_bias = Output(shape=3, unit="rad/s", description="The bias with its drift so far, to judge an estimate by")
    bias = Parameter(0.0, shape=3, unit="rad/s", description="Bias at the start")
    noise = Parameter(0.0, unit="rad/sqrt(s)", minimum=0, description="Density of the white noise: angle random walk")
    drift = Parameter(0.0, unit="rad/s/sqrt(s)", minimum=0, description="Growth of the bias's sigma: rate random walk")
    sample_noise = Parameter(0.0, unit="rad/s", minimum=0, description="A further sigma, the same at any sample rate")
    relative_noise = Parameter(0.0, unit="1", minimum=0, description="A further sigma, as a share of each component")

    def setup(self) -> None:
        self._walk = np.zeros(3)

    def step(self, t: float, dt: float) -> None:
        if not dt:
            self.true_bias = self.bias.copy()
            return
        white, walk = self.rng.standard_normal((2, 3))
        self._walk += self.drift * math.sqrt(dt) * walk
        self.true_bias = self.bias + self._walk
        fixed_sigma = math.hypot(self.noise / math.sqrt(dt), self.sample_noise)
        sigma = np.hypot(fixed_sigma, self.relative_noise * self.omega)
        self.measured = self.omega + self.true_bias + sigma * white
