"""Which FMUs use FMI 3's event mode together, and in which order they move.

An event group is a set of connected FMUs of one step, all in event mode. They stop at each other's events, and pass
clock ticks and values within those. `master/event_groups.py` steps them.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ....fmus.runtime.fmi.description import CO_SIMULATION, MODEL_EXCHANGE
from ....fmus.runtime.fmi.memory import saves_state
from ...errors import Problems, listing
from ...fmi.events.clocks import is_time_based
from ..wiring import graphs, order
from ..wiring.components import PlannedComponent
from ..wiring.links import Link
from .rules import CouplingRules
from .sets import CoupledSet, immediate_links, sets_of_one_step


class EventGrouping(NamedTuple):
    """What event groups mean for the rest of the plan."""

    order: list[PlannedComponent]
    """The continuous components in the order of the data, with the members of each group side by side."""
    links_without_lag: list[Link]


def plan_event_groups(
    components: list[PlannedComponent], links: Sequence[Link], rules: CouplingRules, problems: Problems
) -> EventGrouping:
    """Form the groups among these continuous components, and refuse the clocked connections that none carries."""
    groups: list[CoupledSet] = []
    if rules.steps_event_groups and any(component.offers_event_mode for component in components):
        _use_event_mode_in_loops(components, links)
        groups = event_groups(components, links)
    for group in groups:
        for component in group.components:
            component.in_event_group = True
        _require_rollback(group.components, problems)
    grouped_links = {link for group in groups for link in group.links}
    for link in links:
        reason = _why_not_carried(link, grouped_links, rules)
        if reason:
            problems.add(f"{link.target} cannot take {link.source}: {reason}.", link.connection.place)
    return EventGrouping(
        order=_side_by_side(components, links, groups) if groups else components,
        links_without_lag=[link for group in groups for link in _links_without_lag(group)],
    )


def event_groups(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[CoupledSet]:
    """The groups that these components form."""
    return sets_of_one_step([component for component in components if component.event_mode], links)


def loop_links(links: Sequence[Link]) -> list[Link]:
    """Those of a group's real links that form algebraic loops."""
    return [link for loop in order.algebraic_loops(links) for link in loop if link.is_real]


def moving_order(members: Sequence[PlannedComponent]) -> list[PlannedComponent]:
    """The order of the data, unless a member that cannot go back would be overtaken. Such members then move last."""
    if all(can_roll_back(member) for member in overtaken(members)):
        return list(members)

    def urgency(member: PlannedComponent) -> tuple[bool, bool, bool]:
        return _may_stop_short(member), can_roll_back(member), _declares_sudden_events(member)

    return sorted(members, key=urgency, reverse=True)


def overtaken(members: Sequence[PlannedComponent]) -> list[PlannedComponent]:
    """The members that have moved already when a later one stops short."""
    stopping = [index for index, member in enumerate(members) if _may_stop_short(member)]
    return list(members[: max(stopping, default=0)])


def can_roll_back(member: PlannedComponent) -> bool:
    """Whether its FMU can save its state, and so go back to an event that it has stepped past."""
    return saves_state(member.description, member.interface or "", serialized=False)


def _may_stop_short(member: PlannedComponent) -> bool:
    """Whether it may stop at an unforeseen event. In model exchange any may, as no description shows a step event."""
    return member.interface == MODEL_EXCHANGE or member.description.interfaces[CO_SIMULATION].early_return


def _declares_sudden_events(member: PlannedComponent) -> bool:
    if member.interface == MODEL_EXCHANGE:
        return member.description.indicator_count > 0
    return _may_stop_short(member)


def _use_event_mode_in_loops(components: Sequence[PlannedComponent], links: Sequence[Link]) -> None:
    """Co-simulation FMUs can solve an algebraic loop in event mode, if all of them offer it and have one step."""
    able = [each for each in components if each.offers_event_mode and each.interface == CO_SIMULATION]
    declared = [link for link in immediate_links(able, links) if link.source.variable.dependencies is not None]
    for loop in order.algebraic_loops(declared):
        members = [link.target.component for link in loop]
        if len({member.step for member in members}) == 1:
            for member in members:
                member.in_event_loop = True


def _side_by_side(
    components: Sequence[PlannedComponent], links: Sequence[Link], groups: Sequence[CoupledSet]
) -> list[PlannedComponent]:
    """The order of the data in which a group counts as one component, its first member, since it steps as one."""
    leader = {component: component for component in components}
    members = {component: [component] for component in components}
    for group in groups:
        first = group.components[0]
        leader |= dict.fromkeys(group.components, first)
        members[first] = group.components
    leaders = [component for component in components if leader[component] is component]
    edges = [
        (leader[link.source.component], leader[link.target.component]) for link in immediate_links(components, links)
    ]
    return [member for first in graphs.in_order(leaders, edges) for member in members[first]]


def _links_without_lag(group: CoupledSet) -> list[Link]:
    """A group with a loop ends each step with an event, at which all values pass. In others, clocked values do."""
    if loop_links(group.links):
        return group.links
    return [link for link in group.links if link.source.variable.clocks or link.carries_ticks]


def _require_rollback(members: Sequence[PlannedComponent], problems: Problems) -> None:
    stuck = [member for member in members if _declares_sudden_events(member) and not can_roll_back(member)]
    if len(stuck) > 1:
        names = listing(member.name for member in stuck)
        problems.add(
            f"{names} are connected in event mode, and each may stop at an event that "
            "another has stepped past. That one must then go back, but none of them can save its state. Export them "
            "with canGetAndSetFMUState, or, where no clock passes between them, write previous = true on their "
            "connections, so that each takes the values of the step before.",
            stuck[0].spec.place,
        )


def _why_not_carried(link: Link, grouped_links: Collection[Link], rules: CouplingRules) -> str | None:
    """Why a link of clocks or of clocked variables cannot work. None for one that can, and for every other link."""
    for end in (link.source, link.target):
        is_clocked = end.variable.type == "Clock" or end.variable.clocks
        if is_clocked and not end.component.event_mode:
            return f"{end} is clocked, which needs event mode, and {end.component.name} runs without"
    if link.target.variable.type == "Clock" and is_time_based(link.target.variable):
        return "that clock keeps its own time. Only a triggered clock takes a connection"
    if not link.carries_ticks or link in grouped_links:
        return None
    if not rules.steps_event_groups:
        return f'"{rules.name}" does not carry ticks between clocks. Use "jacobi" or "gauss-seidel"'
    return "a tick passes at once, between continuous components of one step. Give them one, and no delay"
