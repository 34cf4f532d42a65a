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
        chasers = range(1, self.size + 1)
        if not isinstance(self.dockers, list | tuple) or any(docker not in chasers for docker in self.dockers):
            raise BlockError(f"build.dockers is {self.dockers!r}, but must list numbers from 1 to {self.size}")
        ring = math.tau * np.arange(self.size) / self.size
        return {"bearing": Parameter(ring, unit="rad", description="Of each station, from the target's +x about its z")}

    def setup(self) -> None:
        self._ranges = [self.distance] * self.size

    def step(self, t: float, dt: float) -> None:
        bearings = getattr(self, "bearing")  # noqa: B009 - `ports` declares it
        for chaser, bearing in enumerate(bearings):
            self._orient_station(chaser, bearing)
            self.docking[chaser] = self.dock and chaser + 1 in self.dockers
            may_be_aligned = self.docking[chaser] and self.target_valid
            self.aligned[chaser] = may_be_aligned and self._misalignment(chaser) <= self.alignment
            self.keep_out[chaser] = self.docking_keep_out if self.aligned[chaser] else self.tracking_keep_out
            self._move_station(chaser, dt)

    def _orient_station(self, chaser: int, bearing: float) -> None:
        yaw = rotations.from_vector((0, 0, bearing + math.pi))
        pitch = rotations.from_vector((0, self.elevation[chaser], 0))
        self.offset_q[chaser] = rotations.multiply(yaw, pitch)
        self.direction[chaser] = -rotations.to_matrix(self.offset_q[chaser])[:, 0]

    def _move_station(self, chaser: int, dt: float) -> None:
        """At `speed`, and then with the time constant `easing`. It waits for a docking chaser that is not aligned."""
        if self.aligned[chaser] or not self.docking[chaser]:
            goal = self.docked_distance if self.docking[chaser] else self.distance
            remaining = goal - self._ranges[chaser]
            eased = -abs(remaining) * math.expm1(-dt / self.easing)
            self._ranges[chaser] += math.copysign(min(self.speed * dt, eased), remaining)
        self._ranges[chaser] = max(self._ranges[chaser], self.keep_out[chaser])
        self.offset_p[chaser] = self._ranges[chaser] * self.direction[chaser]

    def _misalignment(self, chaser: int) -> float:
        """The greater of the angle from the station's attitude, and that from its direction, in rad."""
        direction = self.direction[chaser]
        in_target_frame = (self.p[chaser] - self.target_p) @ rotations.to_matrix(self.target_q)
        along = in_target_frame @ direction
        angle_off_the_line = math.atan2(math.hypot(*(in_target_frame - along * direction)), along)
        station_q = rotations.multiply(self.target_q, self.offset_q[chaser])
        return max(angle_off_the_line, math.hypot(*rotations.between(station_q, self.q[chaser])))
