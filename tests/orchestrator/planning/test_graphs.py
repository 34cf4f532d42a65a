"""The order and the groups of a graph, against its transitive closure."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator.planning.wiring import graphs

NODES = list(range(8))
EDGES = st.lists(st.tuples(st.sampled_from(NODES), st.sampled_from(NODES)), max_size=14)


def groups_by_closure(edges):
    """Each time, the first node that nothing left leads to, but for its own group."""
    adjacency = np.eye(len(NODES), dtype=bool)
    for tail, head in edges:
        adjacency[tail, head] = True
    leads = np.linalg.matrix_power(adjacency, len(NODES))
    left = list(NODES)
    groups = []
    while left:
        first = next(node for node in left if all(leads[node, other] for other in left if leads[other, node]))
        groups.append([node for node in left if leads[node, first]])
        left = [node for node in left if node not in groups[-1]]
    return groups


@settings(derandomize=True, max_examples=100, deadline=None)
@given(EDGES)
def test_groups_come_in_the_order_of_the_data_with_ties_as_given(edges):
    assert graphs.strongly_connected(NODES, edges) == groups_by_closure(edges)
    assert graphs.connected(NODES, edges) == groups_by_closure([*edges, *((head, tail) for tail, head in edges)])


def test_a_chain_of_a_thousand_loops_is_ordered_against_its_numbers():
    pairs = [[2 * index, 2 * index + 1] for index in range(1000)]
    edges = [edge for low, high in pairs for edge in ((low, high), (high, low))]
    edges += [(low, low - 1) for low, _ in pairs[1:]]
    assert graphs.strongly_connected(range(2000), edges) == pairs[::-1]
