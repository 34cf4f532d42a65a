"""A star tracker."""

from __future__ import annotations

from ...filters import rotations
from ...filters.rotations import IDENTITY
from ..runtime.block.base import Block
from ..runtime.block.ports import Input, Output, Parameter


class StarTracker(Block, compiled=True):
    """Measures the attitude, turned by a random angle about each body axis."""

    q = Input(IDENTITY, unit="1", description="True attitude, body to reference")
    measured = Output(IDENTITY, unit="1", measurement=True, description="Measured attitude, body to reference")
    noise = Parameter(0.0, shape=3, unit="rad", minimum=0, description="Sigma of a sample, about each body axis")
    misalignment = Parameter(0.0, shape=3, unit="rad", description="A constant error, as a rotation vector")

    def step(self, t: float, dt: float) -> None:
        error = self.misalignment + self.noise * self.rng.standard_normal(3)
        self.measured = rotations.multiply(self.q, rotations.from_vector(error))
