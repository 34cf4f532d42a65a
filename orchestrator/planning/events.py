"""Events, at a time or on a condition."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Problems
from ..expressions import Expression
from ..system.spec import Event
from .formulas import Reading
from .timing.clock import Clock
from .wiring.links import Link
from .wiring.names import Names
from .wiring.signals import ScalarSignal
from .wiring.values import Assignment, assignments, require_tunable, values_for


@dataclass(frozen=True)
class PlannedEvent:
    event: Event
    changes: tuple[Assignment, ...]
    condition: Expression | None
    signals: tuple[ScalarSignal, ...]
    """Those that the condition reads."""


def changes_for(name: str, value: Any, names: Names, connected: dict[ScalarSignal, Link]) -> list[Assignment]:
    """What setting a variable during the run comes to."""
    changes = []
    for signals in names.find_all(name, "parameter"):
        for signal in signals.flat:
            require_tunable(signal)
            link = connected.get(signal)
            if link:
                raise InputError(
                    f"{signal} is connected to {link.source}, which would undo it. Use a fault on that output."
                )
        changes += [(signal, signal.variable, item) for signal, item in values_for(value, signals, name).items()]
    return assignments(changes)


def plan_event(event: Event, names: Names, connected: dict[ScalarSignal, Link], problems: Problems) -> PlannedEvent:
    changes: list[Assignment] = []
    for setting in event.settings:
        with problems.at(setting.place, f"events.{event.name}: "):
            changes += changes_for(setting.name, setting.value, names, connected)
    reading = Reading(names)
    condition = None
    if event.when is not None:
        with problems.at(event.when.place, f"events.{event.name}.when: "):
            condition = reading.compile(event.when)
            if condition.shape:
                raise InputError("it is an array. Put it in any() or all().")
    return PlannedEvent(event, tuple(changes), condition, reading.signals)


class Events:
    """Fires each event once. A change for a continuous component in the middle of a step waits for the step's end."""

    def __init__(
        self,
        events: Sequence[PlannedEvent],
        slots: Sequence[list[int]],
        values: NDArray[np.float64],
        clock: Clock,
        apply: Callable[[Assignment], bool],
    ) -> None:
        """`slots` holds the rows of each condition. `apply` returns false where the change must wait."""
        self.events = events
        self.values = values
        self.clock = clock
        self.apply = apply
        self.rows = [np.array(rows, dtype=np.intp) for rows in slots]
        self.conditions = {i: p.condition.at_one_tick() for i, p in enumerate(events) if p.condition is not None}
        schedule = clock.schedule
        self.ticks = {i: schedule.tick_at(p.event.at) for i, p in enumerate(events) if p.event.at is not None}
        """Those that are still to come."""
        self.watched = list(self.conditions)
        self.waiting: list[tuple[int, int]] = []
        self.fired: list[tuple[str, float]] = []
        self.stopped_by: str | None = None

    def _holds(self, index: int) -> bool:
        return abs(self.conditions[index](self.values[self.rows[index]].tolist())) > 0

    def __call__(self, time: float) -> bool:
        """Whether the run is to end after this tick."""
        due = [index for index in self.watched if self._holds(index)]
        if self.ticks and self.clock.special:
            due += [index for index, tick in self.ticks.items() if tick == self.clock.tick]
        for index in sorted(due):
            planned = self.events[index]
            if self.ticks.pop(index, None) is None:
                self.watched.remove(index)
            self.fired.append((planned.event.name, time))
            self.waiting += [(index, number) for number in range(len(planned.changes))]
            if planned.event.stop:
                self.stopped_by = self.stopped_by or planned.event.name
        if self.waiting:
            self.waiting = [(i, number) for i, number in self.waiting if not self.apply(self.events[i].changes[number])]
        return self.stopped_by is not None

    def state(self) -> Any:
        return list(self.ticks), self.watched, self.waiting, self.fired

    def restore_state(self, state: Any) -> None:
        coming, self.watched, self.waiting, self.fired = state
        self.ticks = {index: self.ticks[index] for index in coming}
