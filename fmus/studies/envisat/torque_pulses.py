"""Thruster pulses that probe a spacecraft and leave it no momentum."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...runtime.block.base import Block
from ...runtime.block.ports import Output, Parameter

_TIME_TOLERANCE = 1e-9
"""In seconds. An edge on a sample belongs to that sample, however its time was rounded."""


class TorquePulses(Block):
    """In each period, a pulse and an equal and opposite one. The periods take the body's x, y and z in turn.

    In the period k = ⌊t / period⌋, at the phase τ = t − k · period, the torque about the axis k mod 3 is

        +amplitude    for push  ≤ τ < push + width
        −amplitude    for brake ≤ τ < brake + width

    A sample gives the mean torque over the coming step, so a pulse has its impulse wherever its edges fall.
    """

    torque = Output(shape=3, unit="N.m", description="In the body frame")
    amplitude = Parameter(20.0, shape=3, unit="N.m", description="Of the first pulse, about each axis")
    period = Parameter(10.0, unit="s", minimum=_TIME_TOLERANCE, description="The time given to one axis")
    width = Parameter(1.0, unit="s", minimum=0, description="How long each pulse lasts")
    push = Parameter(1.0, unit="s", minimum=0, description="When the first pulse begins, within the period")
    brake = Parameter(6.0, unit="s", minimum=0, description="When the opposite pulse begins, within the period")

    _follows_first_sample = False

    def step(self, t: float, dt: float) -> None:
        end = max(self.push, self.brake) + self.width
        if end > self.period + _TIME_TOLERANCE:
            raise ValueError(f"a pulse ends at {end:g} s, after the period of {self.period:g} s. Lengthen the period")
        if not dt:
            self.torque = self._torque_at(t)
            self._follows_first_sample = True
            return
        torque = self._mean_torque(t, dt)
        # The first sample could not know its step, so the second makes up for what it missed.
        if self._follows_first_sample:
            torque += self._mean_torque(t - dt, dt) - self.torque
        self.torque = torque
        self._follows_first_sample = False

    def _torque_at(self, t: float) -> np.ndarray:
        count, phase = divmod(t + _TIME_TOLERANCE, self.period)
        pushing = self.push <= phase < self.push + self.width
        braking = self.brake <= phase < self.brake + self.width
        axis = int(count) % 3
        torque = np.zeros(3)
        torque[axis] = self.amplitude[axis] * (int(pushing) - int(braking))
        return torque

    def _mean_torque(self, start: float, duration: float) -> np.ndarray:
        """The exact mean over an interval, in which the torque is constant from each edge of a pulse to the next."""
        stop = start + duration
        counts = range(math.floor(start / self.period), math.floor(stop / self.period) + 1)
        phases = (self.push, self.push + self.width, self.brake, self.brake + self.width)
        edges = (count * self.period + phase for count in counts for phase in phases)
        inside = sorted(edge for edge in edges if start + _TIME_TOLERANCE < edge < stop - _TIME_TOLERANCE)
        if not inside:
            return self._torque_at(start)
        pieces = itertools.pairwise([start, *inside, stop])
        return np.sum([self._torque_at(begin) * (end - begin) for begin, end in pieces], axis=0) / duration
