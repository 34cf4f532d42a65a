"""The sets of continuous components that an algorithm treats as one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..wiring import graphs
from ..wiring.components import PlannedComponent
from ..wiring.links import Link, links_among


class CoupledSet(NamedTuple):
    """Some components, and the links that join two of them within a tick."""

    components: list[PlannedComponent]
    links: list[Link]


def immediate_links(components: Iterable[PlannedComponent], links: Iterable[Link]) -> list[Link]:
    """The links that join two of these components within a tick."""
    return [link for link in links_among(components, links) if link.immediate]


def connected_sets(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[CoupledSet]:
    """The sets of components that are connected, whichever way. A component with no such link is in none."""
    inside = immediate_links(components, links)
    groups = graphs.connected(components, [link.ends for link in inside])
    return [coupled for coupled in _with_their_links(groups, inside) if coupled.links]


def sets_of_one_step(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[CoupledSet]:
    """The sets of components that are connected and have the same step."""
    return connected_sets(components, [link for link in links if link.joins_equal_steps])


def feedback_sets(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[CoupledSet]:
    """The sets of components that feed back to each other, in the order of the data.

    A component that is in no feedback loop makes a set of its own, which has no links.
    """
    inside = immediate_links(components, links)
    groups = graphs.strongly_connected(components, [link.ends for link in inside])
    return _with_their_links(groups, inside)


def _with_their_links(groups: Sequence[list[PlannedComponent]], links: Iterable[Link]) -> list[CoupledSet]:
    sets = [CoupledSet(group, []) for group in groups]
    set_of = {component: coupled for coupled in sets for component in coupled.components}
    for link in links:
        coupled = set_of[link.target.component]
        if coupled is set_of[link.source.component]:
            coupled.links.append(link)
    return sets
