"""Exact time. Steps are fractions, and the clock counts whole ticks of their greatest common divisor."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from ...errors import InputError
from ...system.spec import Experiment
from .cadence import Cadence, Cadences

Tick = int | Fraction
"""A count of the clock's unit since the start. A split may lie between two whole ones."""

ANY, SPECIAL, RECORD, EXPERIMENT = range(4)
"""The rate groups that every system has. An operation runs at a tick if its rate group is due.

ANY is due when a rate group after RECORD is, so that recording changes nothing. SPECIAL is due at the ticks that the
master takes one at a time: the first, the last, and those of timed events and other splits.
"""
EXACT_INTEGERS = 2**53
"""Up to this, a double holds every whole number."""
_MOST_TICKS = 2**62
_NEVER = 2**63 - 1
"""The next tick of a rate group that has no period of its own."""


class RateGroups:
    """Numbers the rate groups. A rate group is due at one cadence, or whenever one of several other rate groups is."""

    def __init__(self, record_every: Fraction, experiment_step: Fraction) -> None:
        self.cadences = {RECORD: Cadence(record_every), EXPERIMENT: Cadence(experiment_step)}
        self.unions: dict[int, list[int]] = {}
        self._numbers: dict[tuple[Cadences, Hashable], int] = {}

    def __len__(self) -> int:
        return RECORD + len(self.cadences) + len(self.unions)

    def number(self, cadences: Cadences, owner: Hashable = None) -> int:
        """The rate group of these times. Each owner has its own, which a split can make due without the others'."""
        if (cadences, owner) in self._numbers:
            return self._numbers[cadences, owner]
        if len(cadences) == 1:
            number = len(self)
            self.cadences[number] = cadences[0]
        else:
            members = [self.number((cadence,)) for cadence in cadences]
            number = len(self)
            self.unions[number] = members
        self._numbers[cadences, owner] = number
        return number


class Schedule:
    """The period and the phase of each rate group, in ticks. A union, like ANY and SPECIAL, has the period 0."""

    def __init__(self, experiment: Experiment, rate_groups: RateGroups) -> None:
        self.start = experiment.start
        self.stop = experiment.stop
        self.unions = rate_groups.unions
        seconds = [time for cadence in rate_groups.cadences.values() for time in (cadence.period, cadence.phase)]
        self.denominator = math.lcm(self.start.denominator, *(time.denominator for time in seconds))
        self.numerator = math.gcd(*(int(time * self.denominator) for time in seconds))
        self.origin = int(self.start * self.denominator)
        self.unit = Fraction(self.numerator, self.denominator)
        """The length of a tick, in seconds. The tick n is at (origin + n * numerator) / denominator."""
        self.periods = [0] * len(rate_groups)
        self.phases = [0] * len(rate_groups)
        for rate_group, cadence in rate_groups.cadences.items():
            self.periods[rate_group] = int(cadence.period / self.unit)
            self.phases[rate_group] = int(cadence.phase / self.unit)
        self.last = self.tick_at(self.stop)
        self.listed_times = None if experiment.listed_times is None else np.array(experiment.listed_times)
        """The time of each tick, where the experiment lists them. It then takes the place of the formula above."""
        if self.listed_times is not None:
            assert len(self.listed_times) == self.last + 1
            self.origin = 0
            self.numerator = 1
            self.denominator = 1
        if max(self.denominator, self.numerator, abs(self.origin), self.last + max(self.periods)) >= _MOST_TICKS:
            raise InputError(
                f"the run has too many ticks: the steps and delays meet only every {float(self.unit):.3g} s. "
                'Write them with fewer digits, or as fractions such as "1/60".'
            )

    def in_ticks(self, seconds: Fraction) -> Tick:
        """A length of time as a count of the clock's unit."""
        ticks = seconds / self.unit
        return ticks.numerator if ticks.denominator == 1 else ticks

    def tick_at(self, time: Fraction) -> Tick:
        """The tick of a time in seconds."""
        return self.in_ticks(time - self.start)

    def time_of(self, tick: Tick) -> float:
        """The time of a tick, as the nearest double. executor.c computes the same."""
        if self.listed_times is not None:
            return float(self.listed_times[int(tick)])
        if tick == self.last:
            return float(self.stop)
        if not isinstance(tick, int):
            return float(self.start + tick * self.unit)
        numerator = self.origin + tick * self.numerator
        denominator = self.denominator
        if max(abs(numerator), denominator) > EXACT_INTEGERS:
            divisor = math.gcd(numerator, denominator)
            numerator = numerator // divisor
            denominator = denominator // divisor
        return float(numerator) / float(denominator)

    def next_ticks(self, tick: Tick) -> list[int]:
        """For each rate group, the first tick after this one at which its period makes it due."""
        whole = math.floor(tick)
        return [
            whole + 1 + (phase - whole - 1) % period if period else _NEVER
            for period, phase in zip(self.periods, self.phases, strict=True)
        ]

    def most_ticks(self, rate_group: int) -> int:
        """How often a rate group's periods can make it due in the run, after the start."""
        return sum(math.ceil(self.last / self.periods[member]) for member in self.unions.get(rate_group, [rate_group]))


class Clock:
    """Where a run is. Its arrays are shared with the compiled executor."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.periods = np.array(schedule.periods, dtype=np.int64)
        self.next = np.array(schedule.next_ticks(0), dtype=np.int64)
        """The tick at which each rate group's period next makes it due."""
        self.due = np.array([phase == 0 for phase in schedule.phases], dtype=np.int64)
        """Whether each rate group is due at the present tick."""
        self.counts = np.zeros(len(self.periods), dtype=np.int64)
        """How often each rate group has been due since the start."""
        pairs = [(union, member) for union, members in schedule.unions.items() for member in members]
        self.unions = np.array(pairs, dtype=np.int64)
        """A row for each member of each union: the union's rate group, then the member's."""
        self.place = np.array([0, -1], dtype=np.int64)
        """The last whole tick, and the number of the operation that is running."""
        self._between: Fraction | None = None

    @property
    def tick(self) -> Tick:
        """The present tick."""
        return self._between if self.special and self._between is not None else int(self.place[0])

    @property
    def special(self) -> bool:
        """Whether the present tick is one that the master takes singly."""
        return bool(self.due[SPECIAL])

    @property
    def upcoming(self) -> int:
        """The next tick at which a period makes a rate group due."""
        return min(self.next.tolist())

    def restore_state(self, tick: Tick) -> None:
        """Put the clock where it is after that tick."""
        self.next[:] = self.schedule.next_ticks(tick)
        self.due[SPECIAL] = 1
        self._stand_at(tick)

    def enter(self, tick: Tick, forced: Sequence[int] | None = None) -> None:
        """Begin a tick. With `forced` it is a special one, at which those rate groups are due as well."""
        due = [int(coming == tick) for coming in self.next.tolist()]
        self.next += self.periods * due
        for union, members in self.schedule.unions.items():
            due[union] = any(due[member] for member in members)
        if forced is not None:
            for rate_group in (SPECIAL, ANY, *forced):
                due[rate_group] = 1
        due[ANY] |= any(due[EXPERIMENT:])
        self.due[:] = due
        self.counts += self.due
        self._stand_at(tick)

    def _stand_at(self, tick: Tick) -> None:
        self.place[0] = math.floor(tick)
        self._between = None if isinstance(tick, int) else tick
