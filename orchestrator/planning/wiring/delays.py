"""Delayed connections."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ...fmi.instance import Bus
from ..timing.clock import Clock
from .components import PlannedComponent
from .links import Link

_DECIMALS = 9


def to_the_nanosecond(delay: Fraction) -> Fraction:
    """A delay that a campaign draws has seventeen digits, which no count of ticks could follow through a run."""
    if delay.denominator <= 10**_DECIMALS:
        return delay
    return round(delay, _DECIMALS) or delay


def delay_of(link: Link) -> Fraction:
    """As the run applies it."""
    return to_the_nanosecond(link.delay)


@dataclass
class Memo:
    """Slots of one component that are kept for later: for a delay, or until the next tick for `previous`."""

    component: PlannedComponent
    delay: Fraction
    previous: bool
    slots: dict[int, int] = field(default_factory=dict)
    """Each slot that is kept, and the slot in which consumers find it."""
    objects: bool = False

    def copy(self, bus: Bus) -> None:
        for source, target in self.slots.items():
            bus.values[target], bus.objects[target] = bus.values[source], bus.objects[source]


class DelayLine:
    """Gives the value that was held a delay ago, and the start's until the delay has passed."""

    def __init__(self, memo: Memo, bus: Bus, clock: Clock) -> None:
        self.memo = memo
        self.bus = bus
        self.clock = clock
        self.sources = list(memo.slots)
        self.targets = list(memo.slots.values())
        self.delay = clock.schedule.in_ticks(to_the_nanosecond(memo.delay))
        self.waiting: deque[tuple[int | Fraction, Any, list[Any]]] = deque()

    def note(self, _time: float) -> None:
        """At the end of a tick."""
        objects = [self.bus.objects[slot] for slot in self.sources] if self.memo.objects else []
        self.waiting.append((self.clock.tick + self.delay, self.bus.values[self.sources], objects))

    def emit(self, _time: float) -> None:
        """At the beginning of a tick."""
        now = self.clock.tick
        waiting = self.waiting
        while waiting and (waiting[0][0] < now if self.memo.previous else waiting[0][0] <= now):
            self._deliver(waiting.popleft())

    def _deliver(self, entry: tuple[int | Fraction, Any, list[Any]]) -> None:
        self.bus.values[self.targets] = entry[1]
        for slot, value in zip(self.targets, entry[2], strict=False):
            self.bus.objects[slot] = value

    def save_state(self) -> Any:
        return [(due * self.clock.schedule.unit, values, objects) for due, values, objects in self.waiting]

    def restore_state(self, state: Any) -> None:
        self.waiting = deque((self.clock.schedule.in_ticks(due), values, objects) for due, values, objects in state)
