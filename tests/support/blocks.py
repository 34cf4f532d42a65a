"""Tiny Blocks whose results can be worked out by hand."""

import numpy as np

from periapse.fmus import Block, Input, Option, Output, Parameter


class Ramp(Block):
    """y = slope * t + offset, as a measurement."""

    y = Output(measurement=True)
    slope = Parameter(1.0)
    offset = Parameter(0.0)

    def step(self, t, dt):
        self.y = self.slope * t + self.offset


class Echo(Block):
    """Shows what it receives: y = gain * u + bias, the companion's time, and the number of new samples."""

    u = Input(measurement=True)
    y = Output()
    stamp = Output()
    updates = Output(dtype=int)
    gain = Parameter(1.0)
    bias = Parameter(0.0)

    def step(self, t, dt):
        self.y = self.gain * self.u + self.bias
        self.stamp = self.u_time
        self.updates += self.is_new("u")


class Vector(Block):
    """y = u + value, of any shape."""

    shape = Option(3)
    u = Input(shape="shape")
    y = Output(shape="shape")
    value = Parameter(0.0, shape="shape")

    def step(self, t, dt):
        self.y = self.u + self.value


class Noise(Block):
    u = Input()
    y = Output()

    def step(self, t, dt):
        self.y = self.u + self.rng.normal()


class Quantity(Block):
    """y = u + value, in a unit that `build` gives."""

    unit = Option("m")

    def ports(self):
        return {"u": Input(unit=self.unit), "y": Output(unit=self.unit), "value": Parameter(0.0, unit=self.unit)}

    def step(self, t, dt):
        self.y = self.u + self.value


class Calls(Block):
    """Shows the arguments of its step, and counts the calls."""

    t = Output()
    dt = Output()
    calls = Output(dtype=int)

    def step(self, t, dt):
        self.t, self.dt = t, dt
        self.calls += 1


class Failing(Block):
    """At the time `at` it raises, or gives NaN."""

    y = Output(shape=2)
    at = Parameter(0.5)
    how = Parameter("raise")

    def step(self, t, dt):
        self.y = np.array([t, np.nan if t >= self.at and self.how == "nan" else t])
        if t >= self.at and self.how == "raise":
            raise ValueError("100% wrong %s")
