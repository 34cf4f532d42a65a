"""The model Memory.mo, and what its outputs are in closed form."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq

from support.modelica import MODELS

MEMORY = {"modelica": "Memory", "files": [str(MODELS / "Memory.mo")]}


def delayed_decay(time, lag=1.0):
    """x' = -1.4 x(t - lag) from a constant past of 1, by the method of steps."""
    time, lag = Fraction(time), Fraction(lag)
    orders = range(math.floor(time / lag) + 2)
    return float(sum(Fraction(-14, 10) ** k * (time - (k - 1) * lag) ** k / math.factorial(k) for k in orders))


def _rise_and_fall(time, turn):
    return np.where(time < turn, time, 2 * turn - time)


def _table_sum(time):
    periods, within = np.divmod(time, 0.3)
    return periods * 0.19 + np.interp(within, [0, 0.07, 0.11, 0.3], [0, 0.07, 0.19, 0.19])


def expected(time):
    """With the default parameters, the inputs at rest and a start at 0. The times must not be those of events."""
    time = np.asarray(time)
    y = _rise_and_fall(time, 0.25)
    passed = math.asin(0.5 - 0.001 * 0.5**3)
    return {
        "x": [delayed_decay(t) for t in time.tolist()],
        "y": y,
        "late": np.where(time < 0.62, 1, -1),
        "late_sum": _rise_and_fall(time, 0.62),
        "echo": np.sin(20 * np.maximum(time - 0.33, 0)),
        "wander": np.sin(np.maximum(time - 0.3 - 0.2 * np.sin(3 * time), 0)),
        "carried": np.sin(3 * np.maximum(time - 0.5, 0)),
        "drift": time,
        "samples": np.floor(time / 0.3) + 1,
        "ticks": np.floor(time / 0.22) + 1,
        "table_sum": _table_sum(time),
        "seen": np.where(time < passed, -1, passed),
        "speed": 100 * np.clip(time - 0.53, 0, 0.03),
        "follower": np.cos(time),
        "root": [brentq(lambda r, level=level: r**3 + r - level, -9, 9, xtol=1e-14) for level in y.tolist()],
    }


def errors(times, column):
    """The largest error of each output that has one over 2e-7. `column` gives an output's values by its name."""
    found = {name: float(np.abs(column(name) - values).max()) for name, values in expected(times).items()}
    return {name: error for name, error in found.items() if not error <= 2e-7}
