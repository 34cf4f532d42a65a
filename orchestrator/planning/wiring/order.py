"""The order of the data: which component goes before which, and where the loops are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...errors import Problems, listing
from . import graphs
from .components import PlannedComponent, ScalarSignal
from .links import Link, links_among

PathNode = Link | PlannedComponent


class DirectPaths(NamedTuple):
    """The graph in which a link leads to those whose sources depend directly on its target.

    An output that declares no dependencies may depend on every input, so its component is a node between them.
    """

    nodes: list[PathNode]
    edges: list[tuple[PathNode, PathNode]]


def continuous_order(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[PlannedComponent]:
    """Each continuous component after those that feed it within a tick, as far as loops allow."""
    return graphs.in_order(components, _edges(components, (link for link in links if link.immediate)))


def sampled_order(
    components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems
) -> list[PlannedComponent]:
    """Each sampled component after those that feed it. A cycle is an error.

    A delay does not break a cycle, since until it has passed the input holds a value of the same tick.
    """
    current = [link for link in links if not link.previous]
    edges = _edges(components, current)
    for cycle in graphs.cycles(components, edges):
        _refuse_cycle(cycle, current, problems)
    return graphs.in_order(components, edges)


def _refuse_cycle(cycle: list[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:
    """The message suggests `previous` on the connection that reaches furthest back in the file."""

    def reach(link: Link) -> int:
        return cycle.index(link.source.component) - cycle.index(link.target.component)

    connection = max(links_among(cycle, links), key=reach).connection
    names = listing(component.name for component in cycle)
    problems.add(
        f"these sampled components form a cycle, so none can go first: {names}. "
        f'Break it, for instance with "{connection.target}" = {{ from = "{connection.source}", previous = true }}.',
        connection.place,
    )


def initial_order(
    components: Sequence[PlannedComponent],
    links: Sequence[Link],
    watched: Mapping[PlannedComponent, Sequence[ScalarSignal]],
) -> list[PlannedComponent]:
    """Each component after those whose values its `watched` outputs depend on, as far as loops allow."""
    feedthrough = {component: _inputs_behind(signals) for component, signals in watched.items()}

    def matters(link: Link) -> bool:
        if link.reads_last_sample:
            return False
        inputs = feedthrough.get(link.target.component, set())
        return inputs is None or link.target.variable.name in inputs

    return graphs.in_order(components, _edges(components, filter(matters, links)))


def _inputs_behind(outputs: Iterable[ScalarSignal]) -> set[str] | None:
    """The names of the inputs on which these outputs depend directly. None where that may be any."""
    names: set[str] = set()
    for output in outputs:
        if output.variable.dependencies is None:
            return None
        names.update(output.variable.dependencies)
    return names


def direct_paths(links: Sequence[Link]) -> DirectPaths:
    """The graph of the direct feedthrough along these links."""
    links_into: dict[tuple[PlannedComponent, str], list[Link]] = defaultdict(list)
    for link in links:
        links_into[link.target.component, link.target.variable.name].append(link)
    edges: list[tuple[PathNode, PathNode]] = [(link, link.target.component) for link in links]
    for link in links:
        component = link.source.component
        dependencies = link.source.variable.dependencies
        if dependencies is None:
            edges.append((component, link))
        else:
            edges += [(earlier, link) for name in dependencies for earlier in links_into.get((component, name), ())]
    components = dict.fromkeys(end for link in links for end in link.ends)
    return DirectPaths([*links, *components], edges)


def algebraic_loops(links: Sequence[Link]) -> list[list[Link]]:
    """The sets of links whose values depend on each other directly, with no state between them."""
    paths = direct_paths(links)
    return [[node for node in cycle if isinstance(node, Link)] for cycle in graphs.cycles(paths.nodes, paths.edges)]


def _edges(
    components: Iterable[PlannedComponent], links: Iterable[Link]
) -> list[tuple[PlannedComponent, PlannedComponent]]:
    return [link.ends for link in links_among(components, links)]
