"""When an FMU's time-based clocks tick. FMI 3.0, section 2.2.8."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction

from ....fmus.runtime.exact import exact
from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.fmi3 import CHANGED, NOT_YET_KNOWN, Fmi3
from ....fmus.runtime.fmi.library import FmuError

PERIODIC = ("constant", "fixed", "tunable")
"""The values of `intervalVariability` that a periodic clock may have."""


def is_time_based(variable: Variable) -> bool:
    """Whether it is an input clock that ticks by time, and not by a trigger."""
    return variable.type == "Clock" and variable.causality == "input" and variable.interval not in (None, "triggered")


class Timetable:
    """The next tick of each time-based clock of an instance, by the clock's value reference.

    Times add up as fractions, so a clock of 0.1 s meets a step of 0.1 s for ever.
    """

    def __init__(self, fmu: Fmi3) -> None:
        self.fmu = fmu
        self.clocks = {clock.reference: clock for clock in fmu.description.variables if is_time_based(clock)}
        self.next_ticks: dict[int, Fraction] = {}
        self.periods: dict[int, Fraction] = {}
        self.intervals: dict[int, Fraction] = {}
        """The last one of each aperiodic clock, which a changing clock keeps while its FMU names no other."""
        self._first_ticks: dict[int, Fraction] = {}

    def start(self, time: float) -> None:
        """Schedule each clock's first tick, at the end of initialization mode."""
        for reference, clock in self.clocks.items():
            if clock.interval in PERIODIC:
                self._start_periodic(clock, time)
            else:
                self._schedule_aperiodic(reference, time)

    def _start_periodic(self, clock: Variable, time: float) -> None:
        """Where the description gives no period, the FMU does."""
        reference = clock.reference
        period = clock.period
        shift = clock.shift
        if period is None:
            period = self.fmu.interval(reference).seconds
            shift = self.fmu.shift(reference)
        elif clock.interval != "constant":
            self.fmu.set_interval(reference, period)
        self.periods[reference] = self._duration(reference, period, positive=True)
        self._first_ticks[reference] = exact(time) + self._duration(reference, shift)
        self.next_ticks[reference] = self._first_ticks[reference]

    def _duration(self, reference: int, seconds: float, positive: bool = False) -> Fraction:
        if not math.isfinite(seconds) or seconds < 0 or (positive and not seconds):
            raise FmuError(f"its clock {self.clocks[reference].name} has the interval or shift {seconds:g} s")
        return exact(seconds)

    def _schedule_aperiodic(self, reference: int, time: float) -> None:
        interval, qualifier = self.fmu.interval(reference)
        if qualifier == NOT_YET_KNOWN:
            self.next_ticks.pop(reference, None)
        elif qualifier == CHANGED or self.clocks[reference].interval == "changing":
            if qualifier == CHANGED or reference not in self.intervals:
                self.intervals[reference] = self._duration(reference, interval)
            self.next_ticks[reference] = exact(time) + self.intervals[reference]

    @property
    def upcoming(self) -> float:
        """The time of the next tick of any clock, or infinity."""
        return float(min(self.next_ticks.values(), default=math.inf))

    def refuse_missed(self, time: float) -> None:
        """At the end of a step that the FMU cannot split, raise FmuError if a periodic clock ticked within it."""
        for reference, period in self.periods.items():
            tick = self.next_ticks[reference]
            if tick < time:
                raise FmuError(
                    f"its clock {self.clocks[reference].name} ticks at t = {float(tick):.9g} s, within a "
                    f"step that its FMU cannot split. Give it a `step` that divides the period, {float(period):.9g} s"
                )

    def take_due(self, limit: float) -> list[int]:
        """The clocks that tick up to this time. Each periodic one is scheduled again."""
        due = [reference for reference, time in self.next_ticks.items() if float(time) <= limit]
        for reference in due:
            time = self.next_ticks.pop(reference)
            if reference in self.periods:
                self.next_ticks[reference] = time + self.periods[reference]
        return due

    def revise(self, time: float, ticked: Collection[int]) -> None:
        """Ask the FMU for the intervals that may have changed, after each update of the discrete states."""
        for reference, clock in self.clocks.items():
            if clock.interval == "countdown" or (clock.interval == "changing" and reference in ticked):
                self._schedule_aperiodic(reference, time)
            elif clock.interval == "tunable" and clock.period is None:
                interval, qualifier = self.fmu.interval(reference)
                if qualifier == CHANGED:
                    self._retune(reference, self._duration(reference, interval, positive=True), exact(time))

    def _retune(self, reference: int, period: Fraction, now: Fraction) -> None:
        """A period counts from the previous tick. Where the new one has passed already, the clock ticks at once."""
        if self.next_ticks[reference] != self._first_ticks[reference]:
            previous = self.next_ticks[reference] - self.periods[reference]
            self.next_ticks[reference] = max(previous + period, now)
        self.periods[reference] = period

    def state(self) -> list[dict[int, str]]:
        """The next ticks, the periods and the intervals, as plain data."""
        tables = (self.next_ticks, self.periods, self.intervals)
        return [{reference: str(time) for reference, time in times.items()} for times in tables]

    def restore_state(self, state: list[dict[int, str]]) -> None:
        """Go back to what `state` gave. The first checkpoints had no intervals."""
        tables = [{reference: Fraction(time) for reference, time in times.items()} for times in state]
        self.next_ticks = tables[0]
        self.periods = tables[1]
        self.intervals = tables[2] if len(tables) > 2 else {}
