"""Where a diagram's boxes and arrows go.

A small graph is layered, after Sugiyama: data flows to the right, and a long arrow has a lane of its own in each layer
that it crosses. A large one would be miles wide, so its boxes fill a grid in the order of the data.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

Edge = tuple[str, str]
Point = tuple[float, float]

# These lengths are in pixels.
WIDTH = 140
_HEIGHT = 48
_LAYER_GAP = 104
_BOX_GAP = 22
_PORT_GAP = 17
_GRID_GAP = 30
# A box's side is named by its distance from the box's left edge.
_LEFT = 0
_RIGHT = WIDTH

_GRID_COLUMNS = 7
_MOST_LAYERS = 12
_MOST_IN_A_LAYER = 40
_SWEEPS = 4


@dataclass(frozen=True)
class Box:
    """A box's top left corner and its height, in pixels. Every box is `WIDTH` wide."""

    x: float
    y: float
    height: float = _HEIGHT


@dataclass(frozen=True)
class DiagramLayout:
    """The places of the boxes and the arrows. Unless it is `layered`, the boxes fill a grid."""

    boxes: dict[str, Box]
    routes: dict[Edge, list[Point]]
    """Each arrow's points, from its source to its target."""
    layered: bool


def lay_out(nodes: Sequence[str], edges: Mapping[Edge, bool]) -> DiagramLayout:
    """Place the boxes and route the arrows.

    `edges` says of each edge whether it lags. Those that do are the first choice for running backwards.
    """
    order = _flow_order(nodes, [edge for edge, lags in edges.items() if not lags])
    rank = {node: position for position, node in enumerate(order)}
    forward = {edge: edge if rank[edge[0]] < rank[edge[1]] else (edge[1], edge[0]) for edge in edges}
    layer = _layer_numbers(order, sorted(forward.values(), key=lambda edge: rank[edge[0]]))
    if max(layer.values()) >= _MOST_LAYERS:
        return _grid(order, list(edges))
    layers: list[list[Hashable]] = [[] for _ in range(max(layer.values()) + 1)]
    for node in nodes:
        layers[layer[node]].append(node)
    chains: dict[Edge, list[Hashable]] = {}
    for edge, (left, right) in forward.items():
        lanes = [(edge, number) for number in range(layer[left] + 1, layer[right])]
        for lane in lanes:
            layers[lane[1]].append(lane)
        chains[edge] = [left, *lanes, right]
    if max(map(len, layers)) > _MOST_IN_A_LAYER:
        return _grid(order, list(edges))
    _untangle(layers, [pair for chain in chains.values() for pair in pairwise(chain)])
    return _placed(layers, chains)


def _flow_order(nodes: Sequence[str], edges: Sequence[Edge]) -> list[str]:
    """A depth-first search's reverse postorder, which opens each loop at the member that the user wrote first."""
    successors = defaultdict(list)
    for source, target in edges:
        successors[source].append(target)
    linked = {node for edge in edges for node in edge}
    finished = []
    seen = set()
    for root in nodes:
        stack = [(root, iter(successors[root]))] if root in linked and root not in seen else []
        seen.add(root)
        while stack:
            node = next((node for node in stack[-1][1] if node not in seen), None)
            if node is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(node)
                stack.append((node, iter(successors[node])))
    return [*reversed(finished), *(node for node in nodes if node not in linked)]


def _layer_numbers(order: Sequence[str], edges: Sequence[Edge]) -> dict[str, int]:
    layer = dict.fromkeys(order, 0)
    for left, right in edges:
        layer[right] = max(layer[right], layer[left] + 1)
    # A box that nothing feeds moves up to the first that it feeds.
    fed = {right for _, right in edges}
    nearest = {}
    for left, right in edges:
        if left not in fed:
            nearest[left] = min(nearest.get(left, len(order)), layer[right] - 1)
    return layer | nearest


def _untangle(layers: list[list[Hashable]], links: Sequence[tuple[Hashable, Hashable]]) -> None:
    """Sort each layer by the mean place of its neighbours, to the right and back, so that few arrows cross."""
    before = defaultdict(list)
    after = defaultdict(list)
    for left, right in links:
        before[right].append(left)
        after[left].append(right)
    place = {item: (index + 0.5) / len(layer) for layer in layers for index, item in enumerate(layer)}
    for _ in range(_SWEEPS):
        for sweep, neighbours in ((layers[::-1], after), (layers, before)):
            for layer in sweep:
                mean_place = {item: fmean(place[other] for other in neighbours[item] or [item]) for item in layer}
                layer.sort(key=mean_place.__getitem__)
                place |= {item: (index + 0.5) / len(layer) for index, item in enumerate(layer)}


def _placed(layers: list[list[Hashable]], chains: Mapping[Edge, list[Hashable]]) -> DiagramLayout:
    """Give each box its place, and spread the arrows' ends over its sides. A chain is an edge's boxes and lanes."""
    # For each side of a box, its arrows and where each goes next.
    sides: dict[tuple[Hashable, int], list[tuple[Edge, Hashable]]] = defaultdict(list)
    for edge, chain in chains.items():
        sides[chain[0], _RIGHT].append((edge, chain[1]))
        sides[chain[-1], _LEFT].append((edge, chain[-2]))
    places: dict[Hashable, Box] = {}
    for number, layer in enumerate(layers):
        heights = []
        for item in layer:
            ports = max(len(sides[item, _LEFT]), len(sides[item, _RIGHT]))
            is_box = isinstance(item, str)  # Any other item is an arrow's lane, which has no height.
            heights.append(max(_HEIGHT, _PORT_GAP * (ports + 1)) if is_box else 0)
        y = -(sum(heights) + _BOX_GAP * (len(layer) - 1)) / 2
        for item, height in zip(layer, heights, strict=True):
            places[item] = Box(number * (WIDTH + _LAYER_GAP), y, height)
            y += height + _BOX_GAP
    ends: dict[tuple[Edge, int], Point] = {}
    for (item, side), arrows in sides.items():
        box = places[item]
        for index, (edge, _) in enumerate(sorted(arrows, key=lambda arrow: places[arrow[1]].y), 1):
            ends[edge, side] = (box.x + side, box.y + box.height * index / (len(arrows) + 1))
    routes = {}
    for edge, chain in chains.items():
        lanes = [(places[lane].x + side, places[lane].y) for lane in chain[1:-1] for side in (_LEFT, _RIGHT)]
        points = [ends[edge, _RIGHT], *lanes, ends[edge, _LEFT]]
        routes[edge] = points if chain[0] == edge[0] else points[::-1]
    return DiagramLayout({item: box for item, box in places.items() if isinstance(item, str)}, routes, layered=True)


def _grid(order: Sequence[str], edges: Sequence[Edge]) -> DiagramLayout:
    """Every other row runs backwards, so that neighbours in a chain stay neighbours."""
    boxes = {}
    for position, node in enumerate(order):
        row, column = divmod(position, _GRID_COLUMNS)
        column = _GRID_COLUMNS - 1 - column if row % 2 else column
        boxes[node] = Box(column * (WIDTH + _GRID_GAP), row * (_HEIGHT + _GRID_GAP))
    routes = {
        (source, target): [_rim(boxes[source], boxes[target]), _rim(boxes[target], boxes[source])]
        for source, target in edges
    }
    return DiagramLayout(boxes, routes, layered=False)


def _rim(box: Box, towards: Box) -> Point:
    """Where the line between two boxes' centres leaves the first."""
    dx = towards.x - box.x
    dy = towards.y - box.y
    share = 0.5 / max(abs(dx) / WIDTH, abs(dy) / _HEIGHT)
    return box.x + WIDTH / 2 + share * dx, box.y + _HEIGHT / 2 + share * dy
