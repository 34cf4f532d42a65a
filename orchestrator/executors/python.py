"""The plain Python executor. The native one must give the same bits, and leaves every unusual tick to this."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

from ..fmi.instance import Bus
from ..planning.routing import TIME
from ..planning.timing.clock import Clock, Tick
from .operations import DoStep, Ending, Operation, Sample

_NO_OPERATION = -1


@dataclass(frozen=True)
class Halt:
    """The tick has stopped after the operation at this position, which asked for an ending or only needed Python."""

    position: int
    ending: Ending | None


class PythonExecutor:
    """At each tick, performs in order the operations whose rate group is due."""

    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        self.operations = operations
        self.clock = clock
        self.bus = bus
        self.samples = [operation for operation in operations if isinstance(operation, Sample)]

    @property
    def position(self) -> int:
        """That of the operation that is running, or -1 between ticks."""
        return int(self.clock.place[1])

    @position.setter
    def position(self, position: int) -> None:
        self.clock.place[1] = position

    def run(self, limit: int, budget: int) -> Halt | None:
        """Takes at most `budget` ticks, up to the tick `limit`, or until a buffer is full."""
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

    def begin(self, tick: Tick, forced: Sequence[int] | None = None) -> None:
        """Moves the clock to a tick. With `forced` it is a special one, at which those rate groups are due as well."""
        self.clock.enter(tick, forced)
        self.bus.values[TIME] = self.clock.schedule.time_of(tick)

    def finish(self, first: int) -> Halt | None:
        """Performs the rest of the present tick, from the operation at this position."""
        due = self.clock.due
        now = float(self.bus.values[TIME])
        for position in range(first, len(self.operations)):
            operation = self.operations[position]
            if not due[operation.rate_group]:
                continue
            self.position = position
            began = time.perf_counter()
            ending = operation.perform(now)
            if isinstance(operation, DoStep):
                operation.seconds += time.perf_counter() - began
                operation.timings += 1
            if ending is not None:
                return Halt(position, ending)
        self.position = _NO_OPERATION
        return None

    def settle_timings(self) -> None:
        """Does nothing here, since each step's time is in its operation already."""
