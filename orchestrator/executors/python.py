"""The plain Python executor. The compiled one must give the same bits, and leaves every unusual tick to this."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from periapse.orchestrator.fmi.instance import Bus
from periapse.orchestrator.planning.timing.clock import Clock
from periapse.orchestrator.planning.wiring.routing import TIME

from .operations import DoStep, Ending, Operation, Sample


@dataclass(frozen=True)
class Halt:
    """The tick has stopped after the operation of this number, which asked for an ending or only needed Python."""

    position: int
    ending: Ending | None


class PythonExecutor:
    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        self.operations, self.clock, self.bus = operations, clock, bus
        self.samples = [operation for operation in operations if isinstance(operation, Sample)]

    def run(self, limit: int, budget: int) -> Halt | None:
        """At most `budget` ticks, up to the tick `limit`, or until a buffer is full."""
        for _ in range(budget):
            if (tick := self.clock.upcoming) > limit:
                break
            self.begin(tick)
            if halt := self.finish(0):
                return halt
            if any(sample.full for sample in self.samples):
                break
        return None

    def begin(self, tick: int | Fraction, forced: Sequence[int] | None = None) -> None:
        self.clock.enter(tick, forced)
        self.bus.values[TIME] = self.clock.schedule.time_of(tick)

    def finish(self, first: int) -> Halt | None:
        """The rest of the present tick."""
        clock, now = self.clock, float(self.bus.values[TIME])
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
