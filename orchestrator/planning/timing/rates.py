"""At which times each component steps: those of its own step, and those at which a value must pass a connection."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from ...errors import Problems
from ..durations import common_divisor
from ..events import PlannedEvent
from ..wiring import graphs
from ..wiring.components import PlannedComponent
from ..wiring.links import Link, links_among
from .cadence import Cadence, Cadences, union

Group = tuple[PlannedComponent, ...]
"""Continuous components that always stand at one time, so that a split of one's step is a split of all."""


class Rates:
    """The cadences of every component. A sampled one has only that of its step, which is part of the design."""

    def __init__(
        self,
        components: Sequence[PlannedComponent],
        links: Sequence[Link],
        joined: Sequence[Sequence[PlannedComponent]],
    ) -> None:
        """`joined` holds the sets of components that are integrated as one system."""
        self.rigid = _rigid(components, links)
        """The components whose steps cannot be split."""
        groups = _groups(components, links, joined, self.rigid)
        self.groups: dict[PlannedComponent, Group] = {component: group for group in groups for component in group}
        # A group goes by its first member, since hashing a long tuple for each of its members would be quadratic.
        self._cadences = {group[0]: union(Cadence(component.step) for component in group) for group in groups}

    def of(self, component: PlannedComponent) -> Cadences:
        """The cadences at which a component steps."""
        return self._cadences[self.groups[component][0]]

    def add(self, component: PlannedComponent, cadences: Iterable[Cadence]) -> None:
        """Makes its group step at these times as well."""
        self._cadences[self.groups[component][0]] = union([*self.of(component), *cadences])

    def follows(self, component: PlannedComponent) -> bool:
        """Whether it keeps up with faster neighbours. A `step` of its own says that it should not."""
        return component not in self.rigid and not component.spec.own_step

    def serve_links(self, links: Sequence[Link], problems: Problems) -> None:
        """Lets each value arrive when it is due, and be as of the time at which it is read."""
        distinct = {(link.ends, link.applied_delay): link for link in links if not link.previous}
        for link in distinct.values():
            self._serve(link, problems)
        for link in distinct.values():
            source, target = link.ends
            if source.is_table and self.follows(source):
                self.add(source, [cadence.shifted(-link.applied_delay) for cadence in self.of(target)])

    def _serve(self, link: Link, problems: Problems) -> None:
        source = link.source.component
        target = link.target.component
        arrivals = Cadence(source.step).shifted(link.applied_delay)
        readings = Cadence(target.step).shifted(-link.applied_delay)
        grid = common_divisor([source.step, target.step])
        if link.applied_delay % grid == 0:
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
            if planned.signals:
                cadences = {Cadence(signal.component.step) for signal in planned.signals}
                for component in self.followers_of(planned):
                    self.add(component, cadences)

    def followers_of(self, planned: PlannedEvent) -> list[PlannedComponent]:
        """The components that an event sets or stops, and that can be stepped to meet it."""
        affected = self.groups if planned.event.stop else [change.component for change in planned.changes]
        return [component for component in affected if self.follows(component)]


def _refuse_delay(link: Link, grid: Fraction, problems: Problems) -> None:
    source, target = link.ends
    fixed = source if target.sampled else target
    shorter = link.applied_delay // grid * grid
    problems.add(
        f"a delay of {float(link.applied_delay):.12g} s would split the steps of {fixed.name}, which takes only a "
        f"fixed step of {float(fixed.step):.12g} s. Make the delay {float(shorter):.12g} or "
        f"{float(shorter + grid):.12g}, or give {fixed.name} a step that divides it.",
        link.connection.place,
    )


def _ties(
    components: Iterable[PlannedComponent], links: Iterable[Link]
) -> list[tuple[PlannedComponent, PlannedComponent]]:
    """The pairs among these components that one step and an immediate link tie together."""
    pairs = dict.fromkeys(link.ends for link in links_among(components, links) if link.immediate)
    return [(source, target) for source, target in pairs if source.step == target.step]


def _rigid(components: Sequence[PlannedComponent], links: Sequence[Link]) -> set[PlannedComponent]:
    """FMUs in event mode go through a step together, so one with a fixed step fixes that of all."""
    rigid = {component for component in components if component.sampled or component.fixed_step}
    in_events = [component for component in components if component.in_event_group]
    for group in graphs.connected(in_events, _ties(in_events, links)):
        if not rigid.isdisjoint(group):
            rigid.update(group)
    return rigid


def _groups(
    components: Sequence[PlannedComponent],
    links: Sequence[Link],
    joined: Sequence[Sequence[PlannedComponent]],
    rigid: Collection[PlannedComponent],
) -> list[Group]:
    """A table can be read at any time, so it needs no company."""
    flexible = [component for component in components if component not in rigid and not component.is_table]
    ties = _ties(flexible, links)
    ties += [(members[0], component) for members in joined for component in members]
    # Whatever reads two of those with the default step, a sensor, a condition or a metric, sees both at one time.
    first_of_step: dict[Fraction, PlannedComponent] = {}
    for component in flexible:
        if not component.spec.own_step:
            first = first_of_step.setdefault(component.step, component)
            ties.append((first, component))
    return [tuple(group) for group in graphs.connected(components, ties)]
