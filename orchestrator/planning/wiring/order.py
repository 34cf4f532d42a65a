"""The order of the data: who goes before whom, and where the loops are."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from ...errors import Problems, listing
from .components import PlannedComponent
from .links import Link
from .signals import ScalarSignal

Item = TypeVar("Item", bound=Hashable)


def groups(items: Sequence[Item], edges: Iterable[tuple[Item, Item]]) -> list[list[Item]]:
    """The strongly connected groups, each after those that it depends on. The given order breaks ties."""
    rank = {item: index for index, item in enumerate(items)}
    after: list[list[int]] = [[] for _ in items]
    for first, second in edges:
        after[rank[first]].append(rank[second])
    leader = _leaders(after)
    members: dict[int, list[Item]] = defaultdict(list)
    for index, item in enumerate(items):
        members[leader[index]].append(item)
    following: dict[int, set[int]] = defaultdict(set)
    for first, seconds in enumerate(after):
        following[leader[first]].update(leader[second] for second in seconds if leader[second] != leader[first])
    waiting = dict.fromkeys(members, 0)
    for seconds in following.values():
        for second in seconds:
            waiting[second] += 1
    ready = sorted(group for group, count in waiting.items() if not count)
    ordered = []
    while ready:
        ordered.append(members[group := heapq.heappop(ready)])
        for second in following[group]:
            waiting[second] -= 1
            if not waiting[second]:
                heapq.heappush(ready, second)
    return ordered


def connected(items: Sequence[Item], edges: Sequence[tuple[Item, Item]]) -> list[list[Item]]:
    """The groups that the edges tie together, whichever way they point."""
    return groups(items, [*edges, *((second, first) for first, second in edges)])


def _leaders(after: list[list[int]]) -> list[int]:
    """For each node, the first of its strongly connected group, by Kosaraju's two searches without recursion."""
    before: list[list[int]] = [[] for _ in after]
    for first, seconds in enumerate(after):
        for second in seconds:
            before[second].append(first)
    finished = []
    seen = set[int]()
    stack = [(-1, iter(range(len(after))))]
    while stack:
        node = next((node for node in stack[-1][1] if node not in seen), None)
        if node is None:
            finished.append(stack.pop()[0])
        else:
            seen.add(node)
            stack.append((node, iter(after[node])))
    leader = [-1] * len(after)
    for root in reversed(finished[:-1]):
        if leader[root] < 0:
            leader[root], group = root, [root]
            for node in group:
                for other in before[node]:
                    if leader[other] < 0:
                        leader[other] = root
                        group.append(other)
            lowest = min(group)
            for node in group:
                leader[node] = lowest
    return leader


def _edges(
    components: Iterable[PlannedComponent], links: Iterable[Link]
) -> list[tuple[PlannedComponent, PlannedComponent]]:
    among = set(components)
    pairs = ((link.source.component, link.target.component) for link in links)
    return list(dict.fromkeys(pair for pair in pairs if among.issuperset(pair)))


def continuous_order(components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[PlannedComponent]:
    edges = _edges(components, (link for link in links if link.immediate))
    return [component for group in groups(components, edges) for component in group]


def sampled_order(
    components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems
) -> list[PlannedComponent]:
    """A delay does not break a cycle, since until it has passed the input holds a value of the same tick."""
    current = [link for link in links if not link.previous]
    edges = _edges(components, current)
    ordered = groups(components, edges)
    own = {first for first, second in edges if first is second}
    for group in ordered:
        if len(group) > 1 or group[0] in own:
            inside = [link for link in current if link.source.component in group and link.target.component in group]
            last = max(
                inside, key=lambda link: group.index(link.source.component) - group.index(link.target.component)
            ).connection
            problems.add(
                f"these sampled components form a cycle, so none can go first: {listing(component.name for component in group)}. "
                f'Break it, for instance with "{last.target}" = {{ from = "{last.source}", previous = true }}.',
                last.place,
            )
    return [component for group in ordered for component in group]


def direct_paths(links: Sequence[Link]) -> tuple[list[Hashable], list[tuple[Hashable, Hashable]]]:
    """The graph in which a link leads to those whose sources depend directly on its target.

    An output that declares no dependencies may depend on every input, so its component is a node between them.
    """
    into: dict[tuple[PlannedComponent, str], list[Link]] = defaultdict(list)
    for link in links:
        into[link.target.component, link.target.variable.name].append(link)
    edges: list[tuple[Hashable, Hashable]] = [(link, link.target.component) for link in links]
    for link in links:
        component = link.source.component
        listed = link.source.variable.dependencies
        if listed is None:
            edges.append((component, link))
        edges += [(before, link) for name in listed or () for before in into.get((component, name), ())]
    components = dict.fromkeys(end.component for link in links for end in (link.source, link.target))
    return [*links, *components], edges


def algebraic_loops(links: Sequence[Link]) -> list[list[Link]]:
    nodes, edges = direct_paths(links)
    own = {first for first, second in edges if first is second}
    cycles = [group for group in groups(nodes, edges) if len(group) > 1 or group[0] in own]
    return [[node for node in group if isinstance(node, Link)] for group in cycles]


def initial_order(
    components: Sequence[PlannedComponent],
    links: Sequence[Link],
    watched: Mapping[PlannedComponent, Sequence[ScalarSignal]],
) -> list[PlannedComponent]:
    """Each component after those whose values its outputs depend on, as far as loops allow."""
    through = {
        component: None
        if any(s.variable.dependencies is None for s in signals)
        else {n for s in signals for n in s.variable.dependencies or ()}
        for component, signals in watched.items()
    }

    def matters(link: Link) -> bool:
        inputs = through.get(link.target.component, set())
        held = link.previous and link.source.component.sampled
        return not held and (inputs is None or link.target.variable.name in inputs)

    return [
        component for group in groups(components, _edges(components, filter(matters, links))) for component in group
    ]
