"""Pulse-width modulation for valves that are either open or closed."""

from __future__ import annotations

import math

import numpy as np

from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Input, Option, Output, Parameter

_ROUNDING = 1e-9
"""In counts of the timer. A width that is a whole count but for rounding is that count."""


class Pwm(Block, compiled=True):
    """Gives each valve one pulse in the middle of the coming period, as the times at which it opens and closes.

    What the timer's resolution or the shortest pulse leaves out is owed to the next period, so the mean is the duty.
    """

    size = Option(12, description="How many valves there are")
    duty = Input(shape="size", unit="1", description="The share of the period for which each should be open")
    opens = Output(shape="size", unit="s", description="When each valve opens")
    closes = Output(shape="size", unit="s", description="When each valve closes: when it opens, if it has no pulse")
    period = Parameter(0.1, unit="s", minimum=1e-9, description="It must be the component's step")
    shortest = Parameter(2e-3, unit="s", minimum=0, description="The shortest pulse that a valve can give")
    resolution = Parameter(1e-4, unit="s", minimum=1e-12, description="A pulse's width is a multiple of it")

    def setup(self) -> None:
        self._owed = np.zeros(self.size)

    def step(self, t: float, dt: float) -> None:
        if dt and not math.isclose(dt, self.period, rel_tol=1e-6) and t != self.experiment.stop:
            raise BlockError(f"its period is {self.period:g} s, but its step is {dt:g} s. Make them the same")
        if max(self.shortest, self.resolution) > self.period:
            raise BlockError(f"no pulse fits in its period of {self.period:g} s. Make shortest and resolution less")
        wanted = self._owed + self.period * np.fmin(np.fmax(self.duty, 0), 1)
        width = self.resolution * np.floor(np.minimum(wanted, self.period) / self.resolution + _ROUNDING)
        width[width < self.shortest - _ROUNDING * self.resolution] = 0
        self._owed = np.minimum(wanted - width, max(self.shortest, self.resolution))
        # A valve without a pulse gets no time within the period, which would cost its plant an event.
        self.opens = t + (width > 0) * (self.period - width) / 2
        self.closes = self.opens + width
