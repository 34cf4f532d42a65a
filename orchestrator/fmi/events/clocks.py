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


def is_time_based(variable: Variable) -> bool:
    return variable.type == "Clock" and variable.causality == "input" and variable.interval not in (None, "triggered")


class Timetable:
    """Times add up as fractions, so a clock of 0.1 s meets a step of 0.1 s for ever."""

    def __init__(self, fmu: Fmi3) -> None:
        self.fmu = fmu
        self.clocks = {v.reference: v for v in fmu.description.variables if is_time_based(v)}
        self.next: dict[int, Fraction] = {}
        self.periods: dict[int, Fraction] = {}
        self.intervals: dict[int, Fraction] = {}
        """The last one of each aperiodic clock, which a changing clock keeps while its FMU names no other."""
        self._first: dict[int, Fraction] = {}

    def start(self, time: float) -> None:
        """At the end of initialization mode."""
        for number, clock in self.clocks.items():
            if clock.interval not in PERIODIC:
                self._count_down(number, time)
                continue
            period = clock.period
            shift = clock.shift
            if period is None:
                period = self.fmu.interval(number)[0]
                shift = self.fmu.shift(number)
            elif clock.interval != "constant":
                self.fmu.set_interval(number, period)
            self.periods[number] = self._span(number, period, positive=True)
            self.next[number] = self._first[number] = exact(time) + self._span(number, shift)

    def _span(self, number: int, seconds: float, positive: bool = False) -> Fraction:
        if not math.isfinite(seconds) or seconds < 0 or (positive and not seconds):
            raise FmuError(f"its clock {self.clocks[number].name} has the interval or shift {seconds:g} s")
        return exact(seconds)

    def _count_down(self, number: int, time: float) -> None:
        interval, qualifier = self.fmu.interval(number)
        if qualifier == NOT_YET_KNOWN:
            self.next.pop(number, None)
        elif qualifier == CHANGED or self.clocks[number].interval == "changing":
            if qualifier == CHANGED or number not in self.intervals:
                self.intervals[number] = self._span(number, interval)
            self.next[number] = exact(time) + self.intervals[number]

    @property
    def upcoming(self) -> float:
        return float(min(self.next.values(), default=math.inf))

    def refuse_missed(self, time: float) -> None:
        """For an FMU whose step cannot be split, at the end of a step."""
        for number, period in self.periods.items():
            if self.next[number] < time:
                raise FmuError(
                    f"its clock {self.clocks[number].name} ticks at t = {float(self.next[number]):.9g} s, within a "
                    f"step that its FMU cannot split. Give it a `step` that divides the period, {float(period):.9g} s"
                )

    def take_due(self, limit: float) -> list[int]:
        due = [number for number, time in self.next.items() if float(time) <= limit]
        for number in due:
            time = self.next.pop(number)
            if number in self.periods:
                self.next[number] = time + self.periods[number]
        return due

    def revise(self, time: float, ticked: Collection[int]) -> None:
        """After each update of the discrete states."""
        for number, clock in self.clocks.items():
            if clock.interval == "countdown" or (clock.interval == "changing" and number in ticked):
                self._count_down(number, time)
            elif clock.interval == "tunable" and clock.period is None:
                interval, qualifier = self.fmu.interval(number)
                if qualifier == CHANGED:
                    self._retune(number, self._span(number, interval, positive=True), exact(time))

    def _retune(self, number: int, period: Fraction, now: Fraction) -> None:
        """A period counts from the previous tick. Where the new one has passed already, the clock ticks at once."""
        if self.next[number] != self._first[number]:
            previous = self.next[number] - self.periods[number]
            self.next[number] = max(previous + period, now)
        self.periods[number] = period

    def state(self) -> list[dict[int, str]]:
        tables = (self.next, self.periods, self.intervals)
        return [{number: str(time) for number, time in times.items()} for times in tables]

    def restore_state(self, state: list[dict[int, str]]) -> None:
        tables = [{number: Fraction(time) for number, time in times.items()} for times in state]
        self.next, self.periods = tables[:2]
        self.intervals = tables[2] if len(tables) > 2 else {}
