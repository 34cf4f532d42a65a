"""Angular and linear accelerometers."""

from __future__ import annotations

import numpy as np

from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Input, Option, Output, Parameter, Port


class Accelerometer(Block, compiled=True):
    """Measures any number of angular accelerations, or of linear ones, each with white noise of its own."""

    size = Option(3, description="How many accelerations")
    kind = Option("angular", description="angular or linear")
    acceleration = Input(shape="size", unit="rad/s2", description="True angular accelerations")
    measured = Output(shape="size", unit="rad/s2", measurement=True, description="Measured angular accelerations")
    noise = Parameter(0.0, shape="size", unit="rad/s2", minimum=0, description="Sigma of a sample")
    relative_noise = Parameter(0.0, unit="1", minimum=0, description="A further sigma, as a share of each acceleration")

    def ports(self) -> dict[str, Port]:
        if self.kind == "angular":
            return {}
        if self.kind != "linear":
            raise BlockError(f"build.kind is {self.kind!r}. It must be one of: angular, linear")
        return {
            "acceleration": Input(shape="size", unit="m/s2", description="True specific force, along each axis"),
            "measured": Output(shape="size", unit="m/s2", measurement=True, description="Measured specific force"),
            "noise": Parameter(0.0, shape="size", unit="m/s2", minimum=0, description="Sigma of a sample"),
        }

    def step(self, t: float, dt: float) -> None:
        sigma = np.hypot(self.noise, self.relative_noise * self.acceleration) if self.relative_noise else self.noise
        self.measured = self.acceleration + sigma * self.rng.standard_normal(self.size)
