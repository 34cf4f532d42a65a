"""The ports that the combiners share, so that one can stand in for the other."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ...filters.rotations import IDENTITY
from ...filters.vision.combining import Pose, State, in_world
from ..runtime.block import Block
from ..runtime.ports import Input, Option, Output, Parameter


class Combiner(Block, ABC):
    """One estimate of a target's motion, from the poses that several chasers see."""

    size = Option(1, description="How many chasers there are")
    seen_p = Input(shape=("size", 3), unit="m", description="The target's centre, in each chaser's body frame")
    seen_p_time = Input(shape="size", unit="s", description="When each chaser last saw the target")
    seen_q = Input(IDENTITY, shape=("size", 4), unit="1", description="The target's attitude, in each chaser's frame")
    seen_covariance = Input(shape=("size", 6, 6), description="Of seen_p, and of three angles about the target's axes")
    chaser_p = Input(shape=("size", 3), unit="m", description="Measured positions, in the world frame")
    chaser_q = Input(IDENTITY, shape=("size", 4), unit="1", description="Measured attitudes, body to world")
    p = Output(shape=3, unit="m", description="The target's position, in the world frame")
    v = Output(shape=3, unit="m/s", description="The target's velocity, in the world frame")
    q = Output(IDENTITY, unit="1", description="The target's attitude, body to world")
    omega = Output(shape=3, unit="rad/s", description="The target's rate, in its body frame")
    observers = Output(dtype=int, description="How many poses were used, of the last sample that had any")
    rejected = Output(dtype=int, description="How many poses have been refused so far")
    valid = Output(False, description="Whether a pose has been used within the timeout")
    position_noise = Parameter(1e-3, unit="m", minimum=0, description="Sigma of chaser_p, on each axis")
    attitude_noise = Parameter(math.radians(0.05), unit="rad", minimum=0, description="Sigma of chaser_q, on each axis")
    timeout = Parameter(30.0, unit="s", minimum=0, description="How long the estimate stays valid without a pose")
    stale = Parameter(0.15, unit="s", minimum=0, description="How long without a pose until observers is 0")

    def setup(self) -> None:
        self._last_used = -math.inf

    @abstractmethod
    def take(self, t: float, poses: list[Pose]) -> int:
        """Take a sample's poses, in the world frame, and say how many were used."""

    @abstractmethod
    def estimate(self, t: float) -> State | None:
        """The target at this time, or None if nothing is known of it."""

    def step(self, t: float, dt: float) -> None:
        new = np.flatnonzero(self.is_new("seen_p")).tolist()
        if new:
            poses = [pose for i in new if (pose := self._pose(i))]
            self.observers = self.take(t, poses) if poses else 0
            self.rejected += len(new) - self.observers
            if self.observers:
                self._last_used = t
        elif t - self._last_used > self.stale:
            self.observers = 0
        if state := self.estimate(t):
            self.p, self.v, self.omega = state.p.copy(), state.v.copy(), state.omega.copy()
            self.q = state.q * math.copysign(1.0, state.q @ self.q)
            self.valid = t - self._last_used <= self.timeout

    def _pose(self, i: int) -> Pose | None:
        """None if it is not finite."""
        seen = Pose(self.seen_p[i], self.seen_q[i], self.seen_covariance[i])
        with np.errstate(all="ignore"):
            pose = in_world(seen, self.chaser_p[i], self.chaser_q[i], self.position_noise, self.attitude_noise)
            return pose if math.isfinite(pose.p.sum() + pose.q.sum() + pose.covariance.sum()) else None
