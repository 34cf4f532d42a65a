"""The ticks that the master takes one at a time, and the rate groups that each makes due."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ....fmus.runtime.exact import exact
from .clock import Schedule, Tick
from .table_rows import Times


@dataclass(frozen=True)
class SpecialTick:
    """A tick, and the rate groups that it makes due whatever their periods."""

    tick: Tick
    rate_groups: tuple[int, ...]


@dataclass(frozen=True)
class RowTicks:
    """A special tick for each of these rows, a delay later. They may be millions, so each is made when it is next."""

    rows: Times
    delay: Fraction
    rate_groups: tuple[int, ...]


class SpecialTicks:
    """The special ticks of a run, in order: those that are listed, and those at the rows of tables."""

    def __init__(self, schedule: Schedule, listed: Mapping[Tick, Sequence[int]], tables: Sequence[RowTicks]) -> None:
        """`listed` has the run's last tick, and none after it."""
        self._schedule = schedule
        self._listed = listed
        self._ticks = sorted(listed)
        self._tables = tables

    def after(self, tick: Tick) -> SpecialTick:
        """The first after this tick, or else the run's last."""
        listed = self._ticks[min(bisect.bisect_right(self._ticks, tick), len(self._ticks) - 1)]
        coming = [SpecialTick(listed, tuple(self._listed[listed]))]
        now = self._schedule.start + tick * self._schedule.unit if self._tables else 0
        for table in self._tables:
            row = table.rows.searchsorted(float(now - table.delay), side="right")
            if row < len(table.rows):
                coming.append(
                    SpecialTick(self._schedule.tick_at(exact(table.rows[row]) + table.delay), table.rate_groups)
                )
        first = min(special.tick for special in coming)
        return SpecialTick(
            first,
            tuple(rate_group for special in coming if special.tick == first for rate_group in special.rate_groups),
        )
