"""Delayed connections during a run."""

from __future__ import annotations

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fmi.instance import Bus
from ..planning.routing import KeptSlots
from ..planning.timing.clock import Clock, Tick
from ..planning.wiring.links import to_the_nanosecond


class _UnderWay(NamedTuple):
    arrival: Tick
    values: NDArray[np.float64]
    objects: list[Any]


class DelayLine:
    """Gives the value that was held a delay ago, and the start's until the delay has passed."""

    def __init__(self, kept: KeptSlots, bus: Bus, clock: Clock) -> None:
        self.kept = kept
        self.bus = bus
        self.clock = clock
        self.sources = list(kept.slots)
        self.targets = list(kept.slots.values())
        self.delay = clock.schedule.in_ticks(to_the_nanosecond(kept.delay))
        self.under_way: deque[_UnderWay] = deque()

    def note(self, _time: float) -> None:
        """At the end of a tick, send the present values on their way."""
        objects = [self.bus.objects[slot] for slot in self.sources] if self.kept.objects else []
        self.under_way.append(_UnderWay(self.clock.tick + self.delay, self.bus.values[self.sources], objects))

    def emit(self, _time: float) -> None:
        """At the beginning of a tick, deliver the values that have arrived. With `previous` that takes a tick more."""
        now = self.clock.tick
        while self.under_way:
            arrival, values, objects = self.under_way[0]
            if arrival > now or (arrival == now and self.kept.previous):
                break
            self.under_way.popleft()
            self.bus.values[self.targets] = values
            for slot, value in zip(self.targets, objects, strict=False):
                self.bus.objects[slot] = value

    def save_state(self) -> Any:
        """The values that are under way, with their arrivals in seconds since the start."""
        unit = self.clock.schedule.unit
        return [(arrival * unit, values, objects) for arrival, values, objects in self.under_way]

    def restore_state(self, state: Any) -> None:
        """Take up what `save_state` gave."""
        in_ticks = self.clock.schedule.in_ticks
        self.under_way = deque(_UnderWay(in_ticks(arrival), values, objects) for arrival, values, objects in state)
