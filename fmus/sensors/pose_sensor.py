"""A camera with its image processing, as a sensor of position and attitude."""

from __future__ import annotations

import math

import numpy as np

from ...filters import rotations
from ...filters.rotations import IDENTITY
from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Input, Output, Parameter


class PoseSensor(Block, compiled=True):
    """Measures the pose in a target's frame, while the origin of that frame is in its field of view."""

    r = Input(shape=3, unit="m", description="True position, in the target's frame")
    q = Input(IDENTITY, unit="1", description="True attitude, body to the target's frame")
    position = Output(shape=3, unit="m", measurement=True, description="Measured position, in the target's frame")
    attitude = Output(IDENTITY, unit="1", measurement=True, description="Measured attitude, body to that frame")
    position_noise = Parameter(0.0, unit="m", minimum=0, description="Sigma of a sample, along each axis")
    attitude_noise = Parameter(0.0, unit="rad", minimum=0, description="Sigma of a sample, about each body axis")
    position_relative_noise = Parameter(0.0, unit="1", minimum=0, description="A further sigma, as a share of each r")
    attitude_relative_noise = Parameter(0.0, unit="1", minimum=0, description="A further sigma, as a share of each q")
    boresight = Parameter((0.0, 1.0, 0.0), unit="1", description="Where it looks, in the body frame")
    half_angle = Parameter(math.pi, unit="rad", minimum=0, maximum=math.pi, description="Of its cone of view")

    def step(self, t: float, dt: float) -> None:
        # Drawn even when it sees nothing, so that runs which differ in their path have the same noise.
        shift, turn, shares = np.split(self.rng.standard_normal(10), [3, 6])
        if not self._sees():
            return
        self.position = self.r + np.hypot(self.position_noise, self.position_relative_noise * self.r) * shift
        q = self.q * (1 + self.attitude_relative_noise * shares)
        self.attitude = rotations.multiply(q / np.linalg.norm(q), rotations.from_vector(self.attitude_noise * turn))

    def _sees(self) -> bool:
        if not self.boresight.any():
            raise BlockError("its boresight is zero. Give it a direction, such as [0, 1, 0]")
        looking = rotations.to_matrix(self.q) @ self.boresight
        across = np.linalg.norm(rotations.cross_matrix(looking) @ self.r)
        return math.atan2(across, -looking @ self.r) <= self.half_angle or not self.r.any()
