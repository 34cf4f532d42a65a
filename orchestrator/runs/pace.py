"""What makes a run stop on its way: the wall clock, and checkpoints."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from ..errors import InputError, Place, Problems
from ..results.folder import CHECKPOINT
from ..units import seconds

if TYPE_CHECKING:
    from .running import Running

_LONGEST_SLEEP = 0.1
_LATE = 0.1
"""Seconds behind the wall clock from which the run's notes say so."""


@dataclass(frozen=True)
class RealTimePacer:
    every: Fraction | None
    """The simulated time between checkpoints."""
    factor: float | None
    """Simulated seconds in each second of the wall clock."""

    def advance(self, running: Running, until: int | Fraction, pause: Callable[[], None]) -> None:
        from .checkpoint import write_checkpoint

        execution = running.execution
        schedule = running.plan.schedule
        period = schedule.in_ticks(self.every) if self.every else None
        origin = time.perf_counter()
        first = execution.tick
        behind = 0.0
        while not execution.finished and (tick := execution.upcoming) <= until:
            # A checkpoint is saved at the first tick that reaches each multiple of its interval.
            mark = (execution.tick // period + 1) * period if period else math.inf
            if self.factor is not None:
                due = origin + float((tick - first) * schedule.unit) / self.factor
                while (left := due - time.perf_counter()) > 0:
                    time.sleep(min(left, _LONGEST_SLEEP))
                    pause()
                behind = max(behind, -left)
            execution.advance(tick if self.factor else max(tick, min(until, mark)), pause)  # pyright: ignore[reportArgumentType]
            if execution.tick >= mark and not execution.finished and running.output.folder is not None:
                write_checkpoint(running, running.output.folder / CHECKPOINT, whole=False)
        if behind > _LATE:
            execution.notes[f"The run fell up to {behind:.2g} s behind the wall clock."] = None


def paced(checkpoint: object, realtime: float | None, has_folder: bool) -> RealTimePacer | None:
    problems = Problems()
    every = None
    with problems.at(Place("--checkpoint")):
        every = None if checkpoint is None else seconds(checkpoint)
        if every is not None and (every <= 0 or not has_folder):
            raise InputError("it needs an interval above 0, and a run folder (`out`) to save in.")
    if realtime is not None and not 0 < realtime < math.inf:
        problems.add("it must be above 0: 1 is real time, and 2 is twice as fast.", Place("--realtime"))
    problems.raise_errors()
    return None if every is None and realtime is None else RealTimePacer(every, realtime)
