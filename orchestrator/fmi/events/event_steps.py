"""A communication step that stops at each event, for one FMU in FMI 3's event mode or for several together."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Protocol

from ....fmus.runtime.fmi.fmi3 import DiscreteUpdate
from ....fmus.runtime.fmi.library import FmuError

MOST_INSTANTS = 1000
"""Of one event, and the most events at one time."""
MOST_EVENTS = 100_000
"""In one communication step. The limits count work, never seconds, so that a run repeats exactly."""


class Outlook(NamedTuple):
    """Where a member stands, and what it sees coming."""

    time: float
    """The time that it has reached."""
    event: bool
    """Whether it needs event mode now."""
    upcoming: float
    """The time of the next event that it knows of, or else the step's end."""
    terminated: bool


class EventParticipant(Protocol):
    """An instance in event mode, as `EventSteps` drives it."""

    def open_step(self, end: float, size: float) -> Outlook:
        """Look at the inputs, for a step that ends at this time."""
        ...

    def take_continuous_inputs(self) -> None:
        """Set those inputs that need no event."""
        ...

    def get_outputs(self) -> None:
        """Carry the values from the outputs to the bus."""
        ...

    def reach(self, time: float) -> Outlook:
        """Go on to this time, or to an event before it."""
        ...

    def begin_event(self) -> None:
        """Enter event mode."""
        ...

    def react(self, ticks: Collection[int]) -> frozenset[int]:
        """Activate these clocks, take the inputs and give the outputs. Returns the clocks that are active."""
        ...

    def update(self) -> DiscreteUpdate:
        """End an instant of super-dense time."""
        ...

    def end_event(self) -> Outlook:
        """Leave event mode, unless it has asked to terminate."""
        ...

    def save(self) -> None:
        """Keep the state for `restore`."""
        ...

    def restore(self) -> None:
        """Go back to the state that `save` kept."""
        ...


class EventSteps:
    """Takes members through their steps and events together.

    Parameters
    ----------
    members
        In the order in which they move.
    exchange
        Makes every member react until their values agree, at the time that it is given. It returns whether an input has
        changed.
    returning
        The numbers of the members that are saved before they move, and go back if a later one stops short of them.
    before_moving
        Is told the number of each member that is about to move, and the time that it is to reach.
    """

    def __init__(
        self,
        members: Sequence[EventParticipant],
        exchange: Callable[[float], bool],
        returning: Collection[int] = (),
        before_moving: Callable[[int, float], None] | None = None,
    ) -> None:
        self.members = members
        self.exchange = exchange
        self.returning = returning
        self.before_moving = before_moving
        self.outlooks: list[Outlook] = []

    @property
    def terminated(self) -> bool:
        """Whether a member has asked to terminate."""
        return any(outlook.terminated for outlook in self.outlooks)

    def settle(self, time: float) -> None:
        """Go through the events of one time. An FMU may end one by announcing the next for that same time."""
        for _ in range(MOST_INSTANTS):
            self._iterate_event(time)
            if self.terminated or not self._wants_event(time):
                return
        raise FmuError(f"it chatters: there were over {MOST_INSTANTS} events at t = {time:.9g} s")

    def _wants_event(self, time: float) -> bool:
        return any(outlook.event and outlook.time <= time for outlook in self.outlooks)

    def _iterate_event(self, time: float) -> None:
        """One event, through all its instants."""
        for member in self.members:
            member.begin_event()
        self.exchange(time)
        for _ in range(MOST_INSTANTS):
            updates = [member.update() for member in self.members]
            terminates = any(update.terminate_simulation for update in updates)
            needs_update = any(update.needs_update for update in updates)
            if terminates or not (self.exchange(time) or needs_update):
                self.outlooks = [member.end_event() for member in self.members]
                return
        raise FmuError(f"its event at t = {time:.9g} s does not settle in {MOST_INSTANTS} iterations")

    def step(self, now: float, end: float, size: float, final_event: bool = False) -> float | None:
        """One communication step, which ends with an event in any case if `final_event` is true.

        Returns the time at which a member asked to terminate, if one did.
        """
        self.outlooks = [member.open_step(end, size) for member in self.members]
        for _ in range(MOST_EVENTS):
            needs_event = self._wants_event(now) or (final_event and now >= end)
            if needs_event and not self.terminated:
                self.settle(now)
            if self.terminated:
                return now
            if now >= end:
                return None
            next_stop = min(outlook.time if outlook.event else outlook.upcoming for outlook in self.outlooks)
            now = self._move(next_stop)
        raise FmuError(f"it chatters: there were over {MOST_EVENTS} events in one step, up to t = {now:.9g} s")

    def _move(self, target: float) -> float:
        """Move the members towards a time. Returns the time that all have reached."""
        for index, member in enumerate(self.members):
            if index in self.returning:
                member.save()
            if self.before_moving is not None and self.outlooks[index].time < target:
                self.before_moving(index, target)
            self.outlooks[index] = member.reach(target)
            target = min(target, self.outlooks[index].time)
        for index in self.returning:
            if self.outlooks[index].time > target:
                self.members[index].restore()
                self.outlooks[index] = self.members[index].reach(target)
        return min(outlook.time for outlook in self.outlooks)
