"""The whole turn of each number of a quantity, by which it jumps if it is an angle that wraps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...runtime.solver.points import Array
from .quantities import Quantity

_TURNS = {
    **dict.fromkeys(("rad", "radian", "radians"), math.tau),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), 360.0),
    **dict.fromkeys(("rev", "revolution", "turn"), 1.0),
    **dict.fromkeys(("gon", "grad"), 400.0),
    **dict.fromkeys(("urad", "µrad"), 1e6 * math.tau),
    "mrad": 1e3 * math.tau,
    "arcmin": 360.0 * 60,
    "arcsec": 360.0 * 3600,
}
"""A whole turn in each unit of angle."""
_WITHOUT_UNIT = (math.tau, 360.0)
"""A number without a unit may be an angle in radians or in degrees."""
_RANGE = 1.125
"""An angle that wraps stays within a turn of zero, whichever its convention. This leaves room for noise and a bias."""
_EXACT = 0.005
"""A jump this near to whole turns, as a share of one, is taken for them even in a number without a unit."""
STRAY = 0.02
"""The share of a series that may be outliers."""


@dataclass(frozen=True)
class Periods:
    """The last axis of every array is the quantity's numbers."""

    choices: Array
    """Two rows of periods, which are NaN where there is none. Only a number without a unit has a second one."""
    known: np.ndarray
    """Whether the number is an angle for certain. It may still count its turns."""
    stated: np.ndarray
    """Whether the user has said that it wraps."""

    @staticmethod
    def of(quantity: Quantity, stated: ArrayLike | None = None) -> Periods:
        """A stated period of 0 says that the number never wraps."""
        if stated is None:
            return Periods.in_units([variable.unit and variable.unit.name for variable, _ in quantity.elements])
        given = np.broadcast_to(np.ravel(stated), quantity.size)
        choices = np.array([np.where(given > 0, given, np.nan), np.full(quantity.size, np.nan)])
        return Periods(choices, known=given > 0, stated=given > 0)

    @staticmethod
    def in_units(units: Sequence[str | None]) -> Periods:
        """Those of numbers in these units, where None stands for no unit."""
        pairs = [_WITHOUT_UNIT if unit is None else (_TURNS.get(unit, np.nan), np.nan) for unit in units]
        choices = np.reshape(pairs, (-1, 2)).T
        known = np.isfinite(choices[0]) & np.isnan(choices[1])
        return Periods(choices, known, stated=np.zeros(len(units), dtype=bool))

    @staticmethod
    def joined(parts: list[Periods]) -> Periods:
        """Those of several quantities, one after the other."""
        return Periods(
            choices=np.hstack([part.choices for part in parts]),
            known=np.hstack([part.known for part in parts]),
            stated=np.hstack([part.stated for part in parts]),
        )

    def __bool__(self) -> bool:
        return bool(np.isfinite(self.choices).any())

    def jumps(self, difference: Array) -> Array:
        """The whole turn, up or down, that is in a difference which would otherwise be small. Else zero."""
        found = np.zeros(difference.shape)
        for period in self.choices:
            tolerance = np.where(self.known, 0.25, _EXACT) * period
            found = np.where(np.abs(np.abs(difference) - period) < tolerance, np.sign(difference) * period, found)
        return found

    def between(self, after: Array, before: Array) -> Array:
        """The difference of two values that are near each other, unless the cut lies between them."""
        jumps = self.jumps(after - before)
        wrapping = in_range(after, np.abs(jumps)) & in_range(before, np.abs(jumps))
        return after - before - np.where(wrapping, jumps, 0.0)

    def beside(self, values: Array, centre: Array, linear: Array) -> Array:
        """Rows of values as they would be had they not wrapped on their way out from `centre`.

        `linear` is how far each would be from it if its slope there held.
        """
        away = values - centre
        remainder = away - linear
        turns = np.zeros(values.shape)
        for period in self.choices:
            counted = whole_turns(remainder, period)
            follows = np.abs(remainder - counted) < np.where(self.known, 0.125, _EXACT) * period
            nearest = whole_turns(away, period)
            crosses = (np.abs(away) > 0.75 * period) & (np.abs(remainder - nearest) < 0.125 * period)
            chosen = np.where(follows, counted, np.where(self.known | crosses, nearest, 0.0))
            turns = np.where(in_range(values, period) & in_range(centre, period) & (turns == 0), chosen, turns)
        return values - turns

    def confining(self, series: Array) -> Array:
        """The shortest period within whose range each column stays, or NaN."""
        found = np.full(series.shape[1], np.nan)
        for period in self.choices[::-1]:
            outside = np.isfinite(series) & ~in_range(series, period)
            confined = outside.sum(axis=0) <= STRAY * np.isfinite(series).sum(axis=0)
            found = np.where(confined & np.isfinite(period), period, found)
        return found

    def shown(self, series: Array) -> Array:
        """The period at which each column is seen to wrap, or NaN. Most of its steps are short, and some are a turn."""
        found = self.confining(series)
        for index, column in enumerate(series.T):
            period = found[index]
            steps = np.diff(column[in_range(column, period)])
            short = np.abs(steps - whole_turns(steps, period)) < 0.25 * period
            if not (short & (np.abs(steps) > 0.5 * period)).any() or short.mean() < 0.5:
                found[index] = np.nan
        return found


def in_range(values: ArrayLike, period: ArrayLike) -> np.ndarray:
    """Whether they could be those of an angle that wraps."""
    return np.abs(values) <= _RANGE * np.asarray(period)


def whole_turns(difference: Array | float, period: Array | float) -> Array:
    """The nearest multiple of the period. It is zero where either is NaN."""
    return np.nan_to_num(np.round(np.divide(difference, period)) * period)
