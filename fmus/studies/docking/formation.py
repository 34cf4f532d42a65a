"""Where each chaser should be, seen from the target, and the approach to dock."""

from __future__ import annotations

import math

import numpy as np

from ....filters import rotations
from ....filters.rotations import IDENTITY
from ...runtime.block.base import Block, BlockError
from ...runtime.block.ports import Input, Option, Output, Parameter, Port


class Formation(Block):
    """Gives each chaser a station that turns with the target, at which its +x axis points at the target's centre.

    On the command to dock, a station moves in for as long as its chaser is aligned with it. Only then is the chaser's
    keep-out the smaller one. A chaser that loses its alignment, or the target, is sent back outside the larger.
    """

    size = Option(1, description="How many chasers there are")
    dockers = Option((1,), description="The chasers that obey `dock`, counted from 1")
    p = Input(shape=("size", 3), unit="m", description="The chasers' positions, in the world frame")
    q = Input(IDENTITY, shape=("size", 4), unit="1", description="Their attitudes, body to world")
    target_p = Input(shape=3, unit="m", description="The target's position, in the world frame")
    target_q = Input(IDENTITY, unit="1", description="Its attitude, body to world")
    target_valid = Input(True, description="Whether those are known")
    direction = Output(shape=("size", 3), unit="1", description="Toward each station, in the target's frame")
    offset_p = Output(shape=("size", 3), unit="m", description="Each station, in the target's frame")
    offset_q = Output(IDENTITY, shape=("size", 4), unit="1", description="Its attitude, chaser to target")
    keep_out = Output(shape="size", unit="m", description="The least distance of each chaser's centre to the target's")
    docking = Output(False, shape="size", description="Whether each has been told to dock")
    aligned = Output(False, shape="size", description="Whether each is docking, and within `alignment`")
    dock = Parameter(False, description="The command. When it is withdrawn, the chasers go back")
    elevation = Parameter(0.0, shape="size", unit="rad", description="Of each station, above the target's xy plane")
    distance = Parameter(1.0, unit="m", minimum=0, description="Between centres, while tracking")
    docked_distance = Parameter(0.4, unit="m", minimum=0, description="Between centres, when docked")
    tracking_keep_out = Parameter(0.45, unit="m", minimum=1e-3, description="The keep-out at any attitude")
    docking_keep_out = Parameter(0.37, unit="m", minimum=1e-3, description="That of an aligned chaser that is docking")
    alignment = Parameter(math.radians(3), unit="rad", minimum=0, description="Of both the attitude and the direction")
    speed = Parameter(0.05, unit="m/s", minimum=0, description="At which a station moves in or out")
    easing = Parameter(2.0, unit="s", minimum=1e-9, description="The time constant of the last part of that move")

    def ports(self) -> dict[str, Port]:
        if type(self.size) is not int or self.size < 1:
            raise BlockError(f"build.size is {self.size!r}, but must be a whole number from 1")
        if not isinstance(self.dockers, list | tuple) or any(i not in range(1, self.size + 1) for i in self.dockers):
            raise BlockError(f"build.dockers is {self.dockers!r}, but must list numbers from 1 to {self.size}")
        ring = math.tau * np.arange(self.size) / self.size
        return {"bearing": Parameter(ring, unit="rad", description="Of each station, from the target's +x about its z")}

    def setup(self) -> None:
        self._ranges = [self.distance] * self.size

    def step(self, t: float, dt: float) -> None:
        for i, bearing in enumerate(getattr(self, "bearing")):  # noqa: B009 - `ports` declares it
            turned = (0, 0, bearing + math.pi)
            pitched = (0, self.elevation[i], 0)
            self.offset_q[i] = rotations.multiply(rotations.from_vector(turned), rotations.from_vector(pitched))
            self.direction[i] = -rotations.to_matrix(self.offset_q[i])[:, 0]
            self.docking[i] = self.dock and i + 1 in self.dockers
            self.aligned[i] = self.docking[i] and self.target_valid and self._misalignment(i) <= self.alignment
            self.keep_out[i] = self.docking_keep_out if self.aligned[i] else self.tracking_keep_out
            if self.aligned[i] or not self.docking[i]:
                left = (self.docked_distance if self.docking[i] else self.distance) - self._ranges[i]
                self._ranges[i] += math.copysign(min(self.speed * dt, -abs(left) * math.expm1(-dt / self.easing)), left)
            self._ranges[i] = max(self._ranges[i], self.keep_out[i])
            self.offset_p[i] = self._ranges[i] * self.direction[i]

    def _misalignment(self, i: int) -> float:
        """The greater of the angle from the station's attitude, and that from its direction."""
        place = (self.p[i] - self.target_p) @ rotations.to_matrix(self.target_q)
        along = place @ self.direction[i]
        aside = math.atan2(math.hypot(*(place - along * self.direction[i])), along)
        turn = rotations.between(rotations.multiply(self.target_q, self.offset_q[i]), self.q[i])
        return max(aside, math.hypot(*turn))
