"""The order and the connected groups of a directed graph. The order in which its nodes are given breaks every tie."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

import numpy as np

Node = TypeVar("Node", bound=Hashable)
_Edges = set[tuple[int, int]]

_MOST_EDGE_VISITS = 100_000
"""graphlib finds one cycle in each search. After this much searching, importing SciPy's 0.3 s is the quicker way."""


def strongly_connected(nodes: Sequence[Node], edges: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The groups whose nodes all lead to each other, each after the groups that lead to it."""
    numbered = _numbered(nodes, edges)
    leaders = _strong_leaders(len(nodes), numbered)
    groups = _grouped(nodes, leaders)
    sorter = _sorter(leaders, numbered)
    sorter.prepare()
    ready: list[int] = []
    ordered = []
    while sorter.is_active():
        for leader in sorter.get_ready():
            heapq.heappush(ready, leader)
        first = heapq.heappop(ready)
        ordered.append(groups[first])
        sorter.done(first)
    return ordered


def in_order(nodes: Sequence[Node], edges: Iterable[tuple[Node, Node]]) -> list[Node]:
    """Each node after those that lead to it, as far as cycles allow."""
    return [node for group in strongly_connected(nodes, edges) for node in group]


def cycles(nodes: Sequence[Node], edges: Sequence[tuple[Node, Node]]) -> list[list[Node]]:
    """The strongly connected groups that hold a cycle: those of several nodes, or of one that leads to itself."""
    to_itself = {tail for tail, head in edges if tail == head}
    return [group for group in strongly_connected(nodes, edges) if len(group) > 1 or group[0] in to_itself]


def connected(nodes: Sequence[Node], edges: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The groups that the edges tie together, whichever way they point."""
    group_of = [{number} for number in range(len(nodes))]
    for tail, head in _numbered(nodes, edges):
        smaller, larger = sorted((group_of[tail], group_of[head]), key=len)
        if smaller is not larger:
            larger |= smaller
            for number in smaller:
                group_of[number] = larger
    return list(_grouped(nodes, [id(group) for group in group_of]).values())


def _numbered(nodes: Sequence[Node], edges: Iterable[tuple[Node, Node]]) -> _Edges:
    number = {node: index for index, node in enumerate(nodes)}
    return {(number[tail], number[head]) for tail, head in edges}


def _grouped(nodes: Sequence[Node], labels: Sequence[int]) -> dict[int, list[Node]]:
    groups: dict[int, list[Node]] = defaultdict(list)
    for node, label in zip(nodes, labels, strict=True):
        groups[label].append(node)
    return groups


def _sorter(leaders: Sequence[int], edges: _Edges) -> TopologicalSorter[int]:
    """A sorter of the graph in which each node has been merged into its leader."""
    predecessors: dict[int, set[int]] = {leader: set() for leader in leaders}
    for tail, head in edges:
        if leaders[tail] != leaders[head]:
            predecessors[leaders[head]].add(leaders[tail])
    return TopologicalSorter(predecessors)


def _strong_leaders(count: int, edges: _Edges) -> list[int]:
    """For each node, the first of its strongly connected group. Cycles are merged until none is left."""
    leaders = list(range(count))
    for _ in range(2 + _MOST_EDGE_VISITS // (1 + count + len(edges))):
        try:
            _sorter(leaders, edges).prepare()
        except CycleError as error:
            cycle = set(error.args[1])
            first = min(cycle)
            leaders = [first if leader in cycle else leader for leader in leaders]
        else:
            return leaders
    return _strong_leaders_by_scipy(count, edges)


def _strong_leaders_by_scipy(count: int, edges: _Edges) -> list[int]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    tails, heads = np.array(list(edges), dtype=np.int32).T
    adjacency = csr_array((np.ones(len(edges)), (tails, heads)), shape=(count, count))
    _, labels = connected_components(adjacency, connection="strong")
    _, first_with_label = np.unique(labels, return_index=True)
    return first_with_label[labels].tolist()
