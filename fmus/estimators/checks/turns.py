"""Telling an angle that has wrapped from one that is truly more than half a turn from its prediction.

An FMU does not say whether an angle wraps, and neither does a sensor. So whole turns come off an innovation only on
evidence: the model is seen to wrap, or the reading is one that a wrapping sensor could give and lies whole turns from a
prediction that is too sure to be so far out.
"""

from __future__ import annotations

import enum
from typing import NamedTuple, Protocol

import numpy as np

from ...runtime.solver.points import Array
from ..variables.periods import STRAY, Periods, in_range, whole_turns

_SURPRISE = 3.0
"""An innovation within this many σ needs no wrap to explain it."""
_COINCIDENCES = 3
"""A number without a unit is known to wrap once it has done so this often."""
_SURE = 20.0
"""A first guess may well be a turn out by chance, unless a turn is this many of its σ."""
_RECENT = 10
"""How many readings show whether the filter has been tracking a sensor."""
_SWEEP = 3.3
"""How many turns a model's angle is moved to see whether it wraps. It is far from any whole number."""


class AngleBehaviour(enum.Enum):
    """What the model's own angle does when its states move it by several turns."""

    COUNTS = enum.auto()
    WRAPS = enum.auto()
    STAYS = enum.auto()
    """It stays in the range of an angle that wraps, as a bearing does."""
    UNKNOWN = enum.auto()


class TurnTest(Protocol):
    """Tries what the model's own angle does."""

    def __call__(self, index: int, change: float) -> tuple[float, float] | None:
        """One number that the model gives for the sensor: now, and once the states have moved as far as would change
        it by `change` if it were linear. None if the model cannot tell."""
        ...


class _Used(NamedTuple):
    """A reading that was used, with its innovation in its own unit and in σ."""

    reading: Array
    innovation: Array
    normalized: Array

    def was_near(self, index: int, distance: float) -> bool:
        """Whether a number was within this distance of its prediction, or within what its σ explains."""
        return not (abs(self.innovation[index]) > distance and abs(self.normalized[index]) > _SURPRISE)


class SavedTurns(NamedTuple):
    """The state of a `Turns`."""

    arrays: dict[str, np.ndarray]
    recent: tuple[_Used, ...]


class Turns:
    """The whole turns between one sensor's readings and their predictions.

    They hold until an innovation is beyond both `half_turn` and `surprise` σ, so most samples need no decision.
    """

    def __init__(self, periods: Periods) -> None:
        size = len(periods.known)
        self.periods = periods
        self.offset = np.zeros(size)
        """What comes off each number of a reading."""
        self.half_turn = np.nan_to_num(periods.choices[0] / 2, nan=np.inf)
        self.surprise = np.where(periods.known, 0.0, _SURPRISE)
        self._slack = np.zeros(size)
        """How far noise may take a reading beyond its range."""
        self._has_bias = False
        self._recent: tuple[_Used, ...] = ()
        self._reading = np.full(size, np.nan)
        """The last one that `mistaken` has seen."""
        self._period = np.where(periods.stated, periods.choices[0], np.nan)
        """That at which each number has been taken to wrap, or NaN."""
        self._wraps = periods.stated.copy()
        """Whether it is known to wrap, so that no more evidence is needed."""
        self._coincidences = np.zeros(size, dtype=int)
        """How often it has lain whole turns from its prediction."""
        self._sensor_counts = np.zeros(size, dtype=bool)
        """Whether the sensor has been seen beyond the range of one that wraps."""
        self._behaviours: dict[tuple[int, float], AngleBehaviour] = {}
        self._saved_arrays: dict[str, np.ndarray] | None = None
        """Copies of the arrays, for as long as none has changed. The state is saved at most ticks."""

    def allow(self, noise: Array, has_bias: bool) -> None:
        """Noise and bias may take the reading of a sensor that wraps a little beyond its range."""
        self._saved_arrays = None
        self._slack[:] = 5 * noise
        self._has_bias = has_bias

    def remember(self, reading: Array, innovation: Array, normalized: Array) -> None:
        """After a reading has been used. They show whether the filter was tracking the sensor."""
        self._recent = (_Used(reading.flatten(), innovation, normalized), *self._recent[: _RECENT - 1])

    def save_state(self) -> SavedTurns:
        """All that `restore_state` needs."""
        if self._saved_arrays is None:
            attributes = vars(self).items()
            self._saved_arrays = {name: value.copy() for name, value in attributes if isinstance(value, np.ndarray)}
        return SavedTurns(self._saved_arrays, self._recent)

    def restore_state(self, saved: SavedTurns) -> None:
        """The arrays are written in place, since the compiled sample holds their addresses."""
        for name, value in saved.arrays.items():
            getattr(self, name)[...] = value
        self._saved_arrays = saved.arrays
        self._recent = saved.recent

    @property
    def assumed(self) -> list[float]:
        """The periods at which numbers without a unit have been taken to wrap."""
        return sorted(set(self._period[~self.periods.known & np.isfinite(self._period)].tolist()))

    def preview(self, readings: Array) -> None:
        """Learn from a whole recording, with a row for each time, what the sensor does."""
        self._saved_arrays = None
        widest = np.fmax(*self.periods.choices)
        beyond = np.abs(readings) > self._limit(widest, self._slack)
        self._sensor_counts = beyond.sum(axis=0) > STRAY * np.isfinite(readings).sum(axis=0)
        shown = self.periods.shown(readings)
        for index in np.flatnonzero(self.periods.known & np.isfinite(shown) & ~self._sensor_counts).tolist():
            self._accept(index, shown[index])

    def choose(self, test: TurnTest, reading: Array, expected: Array, sigma: Array) -> Array:
        """The turns to take off an innovation, as `Filter.update` asks."""
        doubtful = np.abs(reading - expected - self.offset) > np.maximum(self.half_turn, self.surprise * sigma)
        for index in np.flatnonzero(doubtful & np.isfinite(reading)).tolist():
            self._saved_arrays = None
            self.offset[index] = self._decide(test, index, reading[index], expected[index], sigma[index])
        return self.offset.copy()

    def mistaken(self, test: TurnTest, reading: Array) -> dict[int, float]:
        """The turns that should not have come off: the sensor has now moved out of its range, and so counts its turns.

        That happens where the first guess was whole turns out. The estimate must then move by them.
        """
        self._saved_arrays = None
        found = {}
        previous = self._reading
        self._reading = np.array(reading, dtype=float)
        for index in np.flatnonzero(self.offset).tolist():
            period = self._period[index]
            beyond = abs(reading[index]) > self._limit(period, self._slack[index])
            if not beyond or self.periods.stated[index] or not abs(reading[index] - previous[index]) < period / 4:
                continue
            self._sensor_counts[index] = True
            if self._behaviour(test, index, period) is AngleBehaviour.COUNTS:
                found[index] = float(self.offset[index])
                self.offset[index] = 0
                self._wraps[index] = False
                self._period[index] = np.nan
        return found

    def _decide(self, test: TurnTest, index: int, reading: float, expected: float, sigma: float) -> float:
        periods = self.periods.choices[:, index] if np.isnan(self._period[index]) else self._period[[index]]
        for period in periods.tolist():
            turns = float(whole_turns(reading - expected, period))
            if not turns:
                continue
            if self.periods.stated[index]:
                return turns
            rest = reading - expected - turns
            surprising = abs(reading - expected - self.offset[index]) > _SURPRISE * sigma
            evident = self._wraps[index] or (
                surprising and self._fits(index, rest, sigma, period) and self._met_cut(test, index, reading, period)
            )
            if not evident:
                behaviour = self._behaviour(test, index, period)
                bearing = behaviour is AngleBehaviour.STAYS and self.periods.known[index] and abs(rest) < period / 4
                evident = behaviour is AngleBehaviour.WRAPS or bearing
            if evident and self._either_may_wrap(test, index, reading, expected, period):
                self._accept(index, period)
                return turns
        return 0.0

    def _fits(self, index: int, rest: float, sigma: float, period: float) -> bool:
        """Whether what is left of an innovation without its turns is too small for them to be a coincidence."""
        recent = self._recent
        if self.periods.known[index]:
            tracking = bool(recent) and recent[0].was_near(index, period / 4)
            return abs(rest) < (max(period / 4, _SURPRISE * sigma) if tracking else period / 8)
        # A number without a unit is seldom an angle, and a filter that has lost track of it meets every distance.
        misses = [not used.was_near(index, period / 12) for used in recent]
        if any(misses[:1]) or sum(misses) > 1 or (not recent and sigma > period / _SURE):
            return False
        # A filter that lags has much the same innovation from one reading to the next.
        lag = recent[0].innovation[index] if recent else 0.0
        return min(abs(rest), abs(rest - lag)) < min(5 * sigma, period / 12)

    def _met_cut(self, test: TurnTest, index: int, reading: float, period: float) -> bool:
        """A number without a unit must show its first wrap as a jump, of the reading or else of the model."""
        if self.periods.known[index] or self._coincidences[index] or not self._recent:
            return True
        jumped = abs(reading - self._recent[0].reading[index]) > period / 2
        return jumped or self._behaviour(test, index, period) is not AngleBehaviour.COUNTS

    def _either_may_wrap(self, test: TurnTest, index: int, reading: float, expected: float, period: float) -> bool:
        if not self._sensor_counts[index] and abs(reading) <= self._limit(period, self._slack[index]):
            return True
        behaviour = self._behaviour(test, index, period)
        return behaviour is AngleBehaviour.WRAPS or (
            behaviour is not AngleBehaviour.COUNTS and bool(in_range(expected, period))
        )

    def _limit(self, period: Array | float, slack: Array | float) -> Array | float:
        """The largest reading of a sensor that wraps."""
        return period * (1.125 if self._has_bias else 1.02) + slack

    def _accept(self, index: int, period: float) -> None:
        self._period[index] = period
        self.half_turn[index] = period / 2
        self._coincidences[index] += 1
        if self.periods.known[index] or self._coincidences[index] >= _COINCIDENCES:
            self._wraps[index] = True
            self.surprise[index] = 0

    def _behaviour(self, test: TurnTest, index: int, period: float) -> AngleBehaviour:
        if (index, period) not in self._behaviours:
            # A model may wrap at one end of its range only.
            both = {_swept(test, index, period, sign * _SWEEP * period) for sign in (1, -1)}
            order = (AngleBehaviour.WRAPS, AngleBehaviour.COUNTS, AngleBehaviour.STAYS, AngleBehaviour.UNKNOWN)
            self._behaviours[index, period] = next(behaviour for behaviour in order if behaviour in both)
        return self._behaviours[index, period]


def _swept(test: TurnTest, index: int, period: float, change: float) -> AngleBehaviour:
    ends = test(index, change)
    if ends is None:
        return AngleBehaviour.UNKNOWN
    before, after = ends
    lost = before + change - after
    turns = whole_turns(lost, period)
    if turns and abs(lost - turns) < 1e-5 * period:
        return AngleBehaviour.WRAPS
    return AngleBehaviour.STAYS if in_range(after, period) else AngleBehaviour.COUNTS


def assumed_angle(name: str, period: float) -> str:
    """What to tell the user of a number without a unit that has been taken to wrap."""
    return (
        f"{name} has no unit, and jumps by {period:.6g} against its prediction, so it was taken for an angle that "
        "wraps. If it is none, give it a unit, or a period of 0."
    )
