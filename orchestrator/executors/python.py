"""The plain Python executor. The compiled one must give the same bits, and leaves every unusual tick to this."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ..fmi.instance import Bus
from ..planning.timing.clock import Clock
from ..planning.wiring.routing import TIME
from .operations import DoStep, Ending, Operation, Sample


@dataclass(frozen=True)
class Halt:
    """The tick has stopped after the operation of this number, which asked for an ending or only needed Python."""

    position: int
    ending: Ending | None


class PythonExecutor:
    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        self.operations = operations
        self.clock = clock
        self.bus = bus
        self.samples = [operation for operation in operations if isinstance(operation, Sample)]

    def run(self, limit: int, budget: int) -> Halt | None:
        """At most `budget` ticks, up to the tick `limit`, or until a buffer is full."""
        for _ in range(budget):
            tick = self.clock.upcoming
            if tick > limit:
                break
            self.begin(tick)
            halt = self.finish(0)
            if halt:
                return halt
            if any(sample.full for sample in self.samples):
                break
        return None

    def begin(self, tick: int | Fraction, forced: Sequence[int] | None = None) -> None:
        self.clock.enter(tick, forced)
        self.bus.values[TIME] = self.clock.schedule.time_of(tick)

    def finish(self, first: int) -> Halt | None:
        """The rest of the present tick."""
        clock = self.clock
        now = float(self.bus.values[TIME])
        for position in range(first, len(self.operations)):
            operation = self.operations[position]
            if clock.due[operation.gate]:
                clock.place[1] = position
                began = time.perf_counter()
                ending = operation.perform(now)
                if isinstance(operation, DoStep):
                    operation.seconds += time.perf_counter() - began
                    operation.timings += 1
                if ending is not None:
                    return Halt(position, ending)
        clock.place[1] = -1
        return None

    def settle_timings(self) -> None:
        """Each step's time is in its operation already."""
