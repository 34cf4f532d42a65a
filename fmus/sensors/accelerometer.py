"""Angular accelerometers."""

from __future__ import annotations

from ..runtime.block import Block
from ..runtime.ports import Input, Option, Output, Parameter


class Accelerometer(Block):
    """Measures any number of angular accelerations, each with white noise of its own."""

    size = Option(3, description="How many accelerations")
    acceleration = Input(shape="size", unit="rad/s2", description="True angular accelerations")
    measured = Output(shape="size", unit="rad/s2", measurement=True, description="Measured angular accelerations")
    noise = Parameter(0.0, shape="size", unit="rad/s2", minimum=0, description="Sigma of a sample")

    def step(self, t: float, dt: float) -> None:
        self.measured = self.acceleration + self.noise * self.rng.standard_normal(self.size)
