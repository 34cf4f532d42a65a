"""How thrusters as built differ from their design."""

from __future__ import annotations

import numpy as np

from ...filters import rotations
from ..runtime.block.base import Block
from ..runtime.block.ports import Option, Output, Parameter


class ThrusterScatter(Block, compiled=True):
    """Draws each thruster's true force about its nominal one, once, from the run's seed."""

    count = Option(8, description="How many thrusters")
    thrust = Output(shape=("count", 3), unit="N", description="Each thruster's true force, in the body frame")
    nominal = Parameter(shape=("count", 3), unit="N", description="Each thruster's designed force, in the body frame")
    strength = Parameter(0.0, unit="1", minimum=0, description="Sigma of the strength, as a share of the nominal")
    direction = Parameter(0.0, unit="rad", minimum=0, description="Sigma of the turn about each body axis")

    def setup(self) -> None:
        strengths = np.maximum(1 + self.strength * self.rng.standard_normal(self.count), 0)
        turns = self.direction * self.rng.standard_normal((self.count, 3))
        matrices = np.array([rotations.to_matrix(rotations.from_vector(turn)) for turn in turns])
        self.thrust = np.einsum("k,kij,kj->ki", strengths, matrices, self.nominal)

    def step(self, t: float, dt: float) -> None:
        pass
