"""Thruster pulses that probe a spacecraft and leave it no momentum."""

from __future__ import annotations

import numpy as np

from ..runtime.block import Block
from ..runtime.ports import Output, Parameter

_EARLY = 1e-9
"""In seconds. An edge on a sample belongs to that sample, however its time was rounded."""


class TorquePulses(Block):
    """In each period, a pulse and an equal and opposite one. The periods take the body's x, y and z in turn."""

    torque = Output(shape=3, unit="N.m", description="In the body frame")
    amplitude = Parameter(20.0, shape=3, unit="N.m", description="Of the first pulse, about each axis")
    period = Parameter(10.0, unit="s", minimum=_EARLY, description="The time given to one axis")
    width = Parameter(1.0, unit="s", minimum=0, description="How long each pulse lasts")
    push = Parameter(1.0, unit="s", minimum=0, description="When the first pulse begins, within the period")
    brake = Parameter(6.0, unit="s", minimum=0, description="When the opposite pulse begins, within the period")

    def step(self, t: float, dt: float) -> None:
        if (end := max(self.push, self.brake) + self.width) > self.period + _EARLY:
            raise ValueError(f"a pulse ends at {end:g} s, after the period of {self.period:g} s. Lengthen the period")
        count, phase = divmod(t + _EARLY, self.period)
        pushing, braking = (start <= phase < start + self.width for start in (self.push, self.brake))
        torque, axis = np.zeros(3), int(count) % 3
        torque[axis] = self.amplitude[axis] * (int(pushing) - int(braking))
        self.torque = torque
