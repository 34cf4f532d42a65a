"""At which times each component steps: those of its own step, and those at which a value must pass a connection."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from ...errors import Problems
from ..events import PlannedEvent
from ..wiring import order
from ..wiring.components import PlannedComponent
from ..wiring.delays import delay_of
from ..wiring.links import Link
from .cadence import Cadence, Cadences, common_divisor, union

Group = tuple[PlannedComponent, ...]
"""Continuous components that always stand at one time, so that a split of one's step is a split of all."""


class Rates:
    """The cadences of every component. A sampled one has only that of its step, which is part of the design."""

    def __init__(
        self, parts: Sequence[PlannedComponent], links: Sequence[Link], joined: Sequence[Sequence[PlannedComponent]]
    ) -> None:
        """`joined` holds the sets of components that are integrated as one system."""
        self.rigid = _rigid(parts, links)
        """The components whose steps cannot be split."""
        groups = _groups(parts, links, joined, self.rigid)
        self.groups: dict[PlannedComponent, Group] = {part: group for group in groups for part in group}
        # A group goes by its first member, since hashing a long tuple for each of its members would be quadratic.
        self._cadences = {group[0]: union(Cadence(part.step) for part in group) for group in groups}

    def of(self, part: PlannedComponent) -> Cadences:
        return self._cadences[self.groups[part][0]]

    def add(self, part: PlannedComponent, cadences: Iterable[Cadence]) -> None:
        """Makes its group step at these times as well."""
        self._cadences[self.groups[part][0]] = union([*self.of(part), *cadences])

    def follows(self, part: PlannedComponent) -> bool:
        """Whether it keeps up with faster neighbours. A `step` of its own says that it should not."""
        return part not in self.rigid and not part.component.own_step

    def serve_links(self, links: Sequence[Link], problems: Problems) -> None:
        """Lets each value arrive when it is due, and be as of the time at which it is read."""
        alike = {(link.source.part, link.target.part, delay_of(link)): link for link in links if not link.previous}
        for link in alike.values():
            self._serve(link, problems)
        for link in alike.values():
            if link.source.part.is_table and self.follows(link.source.part):
                self.add(link.source.part, [cadence.shifted(-delay_of(link)) for cadence in self.of(link.target.part)])

    def _serve(self, link: Link, problems: Problems) -> None:
        source = link.source.part
        target = link.target.part
        arrivals = Cadence(source.step).shifted(delay_of(link))
        readings = Cadence(target.step).shifted(-delay_of(link))
        grid = common_divisor([source.step, target.step])
        if delay_of(link) % grid == 0:
            if self.follows(target):
                self.add(target, [arrivals])
            if self.follows(source):
                self.add(source, [readings])
        elif target not in self.rigid:
            self.add(target, [arrivals])
        elif source not in self.rigid:
            self.add(source, [readings])
        elif not (source.sampled and target.sampled):
            _refuse_delay(link, grid, problems)

    def serve_conditions(self, events: Sequence[PlannedEvent]) -> None:
        """A conditional event acts at a tick of the signals that it reads, so what it sets or stops must be there."""
        for planned in events:
            ticks = [Cadence(step) for step in {signal.part.step for signal in planned.signals}]
            affected = self.groups if planned.event.stop else [change.part for change in planned.changes]
            for part in filter(self.follows, affected if ticks else ()):
                self.add(part, ticks)


def _refuse_delay(link: Link, grid: Fraction, problems: Problems) -> None:
    part = link.source.part if link.target.part.sampled else link.target.part
    shorter = delay_of(link) // grid * grid
    problems.add(
        f"a delay of {float(delay_of(link)):.12g} s would split the steps of {part.name}, which takes only a fixed "
        f"step of {float(part.step):.12g} s. Make the delay {float(shorter):.12g} or {float(shorter + grid):.12g}, "
        f"or give {part.name} a step that divides it.",
        link.connection.place,
    )


def _pairs(
    links: Iterable[Link], among: Collection[PlannedComponent]
) -> list[tuple[PlannedComponent, PlannedComponent]]:
    """The components among these that one step and an immediate link tie together."""
    ends = dict.fromkeys((link.source.part, link.target.part) for link in links if link.immediate)
    return [(one, other) for one, other in ends if one in among and other in among and one.step == other.step]


def _rigid(parts: Sequence[PlannedComponent], links: Sequence[Link]) -> set[PlannedComponent]:
    """FMUs in event mode go through a step together, so one with a fixed step fixes that of all."""
    rigid = {part for part in parts if part.sampled or part.fixed_step}
    in_events = [part for part in parts if part.in_event_group]
    for group in order.connected(in_events, _pairs(links, set(in_events))):
        if not rigid.isdisjoint(group):
            rigid.update(group)
    return rigid


def _groups(
    parts: Sequence[PlannedComponent],
    links: Sequence[Link],
    joined: Sequence[Sequence[PlannedComponent]],
    rigid: Collection[PlannedComponent],
) -> list[Group]:
    """A table can be read at any time, so it needs no company."""
    flexible = [part for part in parts if part not in rigid and not part.is_table]
    ties = _pairs(links, set(flexible))
    ties += [(members[0], part) for members in joined for part in members]
    # Whatever reads two of those with the default step, a sensor, a condition or a metric, sees both at one time.
    first_of_step: dict[Fraction, PlannedComponent] = {}
    ties += [(first_of_step.setdefault(part.step, part), part) for part in flexible if not part.component.own_step]
    return [tuple(group) for group in order.connected(parts, ties)]
