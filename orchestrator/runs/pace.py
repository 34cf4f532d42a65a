"""What makes a run stop on its way: the wall clock, and checkpoints."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError, Place, Problems
from ..master.execution import Execution
from ..units import seconds

_LONGEST_SLEEP_SECONDS = 0.1
"""Between two sleeps, progress is shown and Ctrl-C is heeded."""
_LATE_SECONDS = 0.1
"""How far behind the wall clock a run may fall before its notes say so."""


@dataclass(frozen=True)
class RealTimePacer:
    """It advances an execution no faster than the wall clock allows, and stops it for each checkpoint."""

    checkpoint_interval: Fraction | None
    """The simulated time between checkpoints, in s."""
    factor: float | None
    """The simulated seconds in each second of the wall clock."""

    def advance(
        self, execution: Execution, until: int | Fraction, pause: Callable[[], None], save: Callable[[], None]
    ) -> None:
        """Take every tick up to `until`. `pause` is called at safe moments, and `save` where a checkpoint is due."""
        tick_seconds = execution.plan.schedule.unit
        began = time.perf_counter()
        first_tick = execution.tick
        most_behind = 0.0
        while not execution.finished and execution.upcoming <= until:
            tick = execution.upcoming
            next_checkpoint = self._next_checkpoint(execution)
            if self.factor is not None:
                due = began + float((tick - first_tick) * tick_seconds) / self.factor
                most_behind = max(most_behind, _wait_until(due, pause))
                execution.advance(tick, pause)
            else:
                limit = until if next_checkpoint is None else min(until, next_checkpoint)
                execution.advance(max(tick, limit), pause)
            if next_checkpoint is not None and execution.tick >= next_checkpoint and not execution.finished:
                save()
        if most_behind > _LATE_SECONDS:
            execution.notes[f"The run fell up to {most_behind:.2g} s behind the wall clock."] = None

    def _next_checkpoint(self, execution: Execution) -> int | Fraction | None:
        """The next multiple of the interval, in ticks. A checkpoint is saved at the first tick that reaches it."""
        if self.checkpoint_interval is None:
            return None
        period = execution.plan.schedule.in_ticks(self.checkpoint_interval)
        return (execution.tick // period + 1) * period


def _wait_until(due: float, pause: Callable[[], None]) -> float:
    """Returns how many seconds after that moment it is."""
    while True:
        left = due - time.perf_counter()
        if left <= 0:
            return -left
        time.sleep(min(left, _LONGEST_SLEEP_SECONDS))
        pause()


def checked_pacer(checkpoint: object, realtime: float | None, *, has_folder: bool) -> RealTimePacer | None:
    """The pacer for the options `--checkpoint` and `--realtime`, or None if neither is given."""
    problems = Problems()
    interval = None
    with problems.at(Place("--checkpoint")):
        interval = None if checkpoint is None else seconds(checkpoint)
        if interval is not None and (interval <= 0 or not has_folder):
            raise InputError("it needs an interval above 0, and a run folder (`out`) to save in.")
    if realtime is not None and not 0 < realtime < math.inf:
        problems.add("it must be above 0: 1 is real time, and 2 is twice as fast.", Place("--realtime"))
    problems.raise_errors()
    if interval is None and realtime is None:
        return None
    return RealTimePacer(checkpoint_interval=interval, factor=realtime)
