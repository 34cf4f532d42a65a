"""Exact time. Steps are fractions, and the clock counts whole ticks of their greatest common divisor."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..system.spec import Experiment

ANY, SPECIAL, RECORD, EXPERIMENT = range(4)
"""The gates that every system has. An operation runs at a tick if its gate is due.

ANY is due when a gate after RECORD is, so that recording changes nothing. SPECIAL is due at the ticks that the master
takes one at a time: the first, the last, and those of timed events.
"""
EXACT_INTEGERS = 2**53
_MOST = 2**62


class Schedule:
    """The period of each gate. A gate's key is a tuple that begins with its period in seconds."""

    def __init__(
        self, experiment: Experiment, every: Fraction, keys: Sequence[tuple[Fraction, *tuple[Hashable, ...]]]
    ) -> None:
        self.start, self.stop = experiment.start, experiment.stop
        self.gates = {key: index for index, key in enumerate(dict.fromkeys(keys), EXPERIMENT + 1)}
        seconds = [every, experiment.step, *(key[0] for key in self.gates)]
        self.denominator = math.lcm(self.start.denominator, *(period.denominator for period in seconds))
        self.numerator = math.gcd(*(int(period * self.denominator) for period in seconds))
        self.origin = int(self.start * self.denominator)
        self.unit = Fraction(self.numerator, self.denominator)
        self.periods = [0, 0, *(int(period / self.unit) for period in seconds)]
        self.last = self.tick_at(self.stop)
        if max(self.denominator, self.numerator, abs(self.origin), self.last + max(self.periods)) >= _MOST:
            raise InputError(
                f"the run has too many ticks: the steps meet only every {float(self.unit):.3g} s. "
                'Write them with fewer digits, or as fractions such as "1/60".'
            )

    def in_ticks(self, seconds: Fraction) -> int | Fraction:
        ticks = seconds / self.unit
        return ticks.numerator if ticks.denominator == 1 else ticks

    def tick_at(self, time: Fraction) -> int | Fraction:
        return self.in_ticks(time - self.start)

    def time_of(self, tick: int | Fraction) -> float:
        """The nearest double. executor.c computes the same."""
        if tick == self.last:
            return float(self.stop)
        if not isinstance(tick, int):
            return float(self.start + tick * self.unit)
        numerator, denominator = self.origin + tick * self.numerator, self.denominator
        if max(abs(numerator), denominator) > EXACT_INTEGERS:
            divisor = math.gcd(numerator, denominator)
            numerator, denominator = numerator // divisor, denominator // divisor
        return float(numerator) / float(denominator)

    def is_due(self, gate: int, tick: int | Fraction) -> bool:
        return tick % self.periods[gate] == 0

    def is_tick(self, tick: int | Fraction) -> bool:
        return any(self.is_due(gate, tick) for gate in range(EXPERIMENT, len(self.periods)))


class Clock:
    """Where a run is. Its arrays are shared with the compiled executor."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.periods = np.array(schedule.periods, dtype=np.int64)
        self.next = self.periods.copy()
        self.due = np.ones(len(self.periods), dtype=np.int64)
        self.counts = np.zeros(len(self.periods), dtype=np.int64)
        """How often each gate has been due since the start."""
        self.place = np.array([0, -1], dtype=np.int64)
        """The last whole tick, and the number of the operation that is running."""
        self._between: Fraction | None = None

    @property
    def tick(self) -> int | Fraction:
        return self._between if self.special and self._between is not None else int(self.place[0])

    @property
    def special(self) -> bool:
        return bool(self.due[SPECIAL])

    @property
    def upcoming(self) -> int:
        return min(self.next.tolist()[RECORD:])

    def return_to(self, tick: int | Fraction) -> None:
        """As it is after that tick."""
        self.next[RECORD:] = (math.floor(tick) // self.periods[RECORD:] + 1) * self.periods[RECORD:]
        self.due[SPECIAL] = 1
        self.place[0], self._between = math.floor(tick), None if isinstance(tick, int) else tick

    def enter(self, tick: int | Fraction, forced: Sequence[int] | None = None) -> None:
        """Begin a tick. With `forced` it is a special one, at which those gates are due as well."""
        due = [0] * RECORD + [int(coming == tick) for coming in self.next.tolist()[RECORD:]]
        self.next += self.periods * due
        for gate in () if forced is None else (SPECIAL, ANY, *forced):
            due[gate] = 1
        due[ANY] |= any(due[EXPERIMENT:])
        self.due[:] = due
        self.counts += self.due
        self.place[0], self._between = math.floor(tick), None if isinstance(tick, int) else tick
