"""Decision trees as flat lists: quick for one sample at a time, and stored as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

LEAF = -1


def flattened(tree: Any) -> dict[str, list[Any]]:
    """The `tree_` of a scikit-learn classifier of the classes false and true, as `Forest` takes it.

    A sample goes from node n to n + 1 if its `feature[n]` is at most `value[n]`, and else to `above[n]`. Where the
    feature is `LEAF`, the value is the probability of true.
    """
    flat: dict[str, list[Any]] = {"feature": [], "value": [], "above": []}
    waiting: list[tuple[int, int | None]] = [(0, None)]
    while waiting:
        node, parent = waiting.pop()
        here = len(flat["feature"])
        counts = tree.value[node, 0]
        if parent is not None:
            flat["above"][parent] = here
        leaf = tree.children_left[node] < 0
        flat["feature"].append(LEAF if leaf else int(tree.feature[node]))
        flat["value"].append(float(counts[1] / counts.sum() if leaf else tree.threshold[node]))
        flat["above"].append(0)
        if not leaf:
            waiting += [(tree.children_right[node], here), (tree.children_left[node], None)]
    return flat


class Forest:
    """One tree or more, on samples of `width` numbers. Trees that are not well formed raise `ValueError`."""

    def __init__(self, trees: Sequence[Mapping[str, Sequence[Any]]], width: int) -> None:
        self._trees = [list(zip(tree["feature"], tree["value"], tree["above"], strict=True)) for tree in trees]
        if not self._trees or not all(self._trees):
            raise ValueError("it has no tree, or an empty one")
        for number, nodes in enumerate(self._trees, 1):
            for here, (feature, value, above) in enumerate(nodes):
                is_well_typed = type(feature) is int and type(above) is int and math.isfinite(value)
                # Every step leads further down the list, so every walk ends.
                is_split = is_well_typed and 0 <= feature < width and here + 1 < above < len(nodes)
                is_leaf = is_well_typed and feature == LEAF and 0 <= value <= 1
                if not (is_split or is_leaf):
                    raise ValueError(f"node {here} of tree {number} is neither a split nor a leaf")

    def decide(self, sample: Sequence[float]) -> bool:
        """Whether the trees' mean probability is above one half. It stops when the rest cannot change that."""
        lead = 0.0
        undecided = len(self._trees) / 2
        for nodes in self._trees:
            here = 0
            feature, value, above = nodes[0]
            while feature != LEAF:
                here = here + 1 if sample[feature] <= value else above
                feature, value, above = nodes[here]
            lead = lead + value - 0.5
            undecided -= 0.5
            if abs(lead) > undecided:
                break
        return lead > 0
