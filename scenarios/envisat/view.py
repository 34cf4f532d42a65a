"""The report's moving view of the stack: any component that recorded `points[29,3]`, as `Examples.Envisat` has."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from ...orchestrator.report import Run, Scene, Section, Shape, Text

# Where the model keeps each part, in `points` and in `outline`. Every size and offset is the model's.
_POINTS = (29, 3)
_OUTLINE = (13, 3)
_CHASER = 0
_JOINTS = slice(1, 8)
_ENVISAT = 8
_CHASER_PANEL = slice(9, 19)
_ENVISAT_PANEL = slice(19, 29)
_CHASER_BOX = slice(4)
_ENVISAT_BOX = slice(4, 8)
_CLAMP = 8
_CHASER_ROOT = slice(9, 11)
_ENVISAT_ROOT = slice(11, 13)

_VIEW = ((0.92, -0.20, 0.35), (0.0, 0.88, 0.49), (-0.40, -0.45, 0.80))
"""The first view's right, up and toward, in Envisat's axes. From there neither body hides the arm."""
_COLOURS = {
    "Chaser": "#009e73",
    "Chaser's panel": "#8fd3bc",
    "Arm": "#e69f00",
    "Envisat": "#0072b2",
    "Envisat's panel": "#8ec5ea",
}

_Part = tuple[np.ndarray, list[tuple[int, ...]]]
"""Points by time, and the faces that join them."""


def panel(run: Run) -> Iterator[Section]:
    """Yield a section with a moving scene for each component that recorded the stack's points."""
    for name in run.arrays:
        component = name.removesuffix(".points")
        if component != name and _has(run, name, _POINTS):
            yield Section(f"{component} in 3D", list(_items(run, component)))


def _has(run: Run, name: str, shape: tuple[int, int]) -> bool:
    elements = run.arrays.get(name, ())
    return len(elements) == math.prod(shape) and elements[-1].index == shape


def _items(run: Run, component: str) -> Iterator[Scene | Text]:
    names = ["time", f"{component}.points", f"{component}.outline"]
    has_outline = _has(run, names[-1], _OUTLINE)
    rows = run.frames(names if has_outline else names[:-1])
    if not len(rows):
        return
    points, outline = np.split(rows[:, 1:].reshape(len(rows), -1, 3), [_POINTS[0]], axis=1)
    if has_outline:
        edges = outline[0, _ENVISAT_BOX][1:] - outline[0, _ENVISAT_BOX][0]
        yield _scene(rows[:, 0], _solid(points, outline), _VIEW @ _nearest_rotation(edges))
    else:
        yield Text(f"Without {names[-1]} in the record, each body is drawn as a rod through its centre.", "muted")
        yield _scene(rows[:, 0], _skeleton(points), np.eye(3))


def _solid(points: np.ndarray, outline: np.ndarray) -> list[_Part]:
    clamp = outline[:, [_CLAMP]]
    envisat = _box(outline[:, _ENVISAT_BOX])
    near, far, root = (_middle(ends) for ends in (envisat[:, :4], envisat[:, 4:], outline[:, _ENVISAT_ROOT]))
    return [
        (_box(outline[:, _CHASER_BOX]), [*Shape.BOX]),
        _strip(outline[:, _CHASER_ROOT], points[:, _CHASER_PANEL]),
        _rods(points[:, _JOINTS], clamp),
        # The two rods stand for the adapter and the panel's boom.
        (np.concatenate([envisat, clamp, near, far, root], axis=1), [*Shape.BOX, (8, 9), (10, 11)]),
        _strip(outline[:, _ENVISAT_ROOT], points[:, _ENVISAT_PANEL]),
    ]


def _skeleton(points: np.ndarray) -> list[_Part]:
    joints = points[:, _JOINTS]
    small = points[:, _CHASER_PANEL]
    large = points[:, _ENVISAT_PANEL]
    return [
        _rods(joints[:, :1], points[:, [_CHASER]], _middle(small[:, :2])),
        _strip(small),
        _rods(joints),
        _rods(joints[:, -1:], points[:, [_ENVISAT]], _middle(large[:, :2])),
        _strip(large),
    ]


def _box(corners: np.ndarray) -> np.ndarray:
    """All eight corners, from one and its three neighbours."""
    return corners[:, :1] + np.array(list(product((0, 1), repeat=3))) @ (corners[:, 1:] - corners[:, :1])


def _middle(points: np.ndarray) -> np.ndarray:
    return points.mean(axis=1, keepdims=True)


def _rods(*pieces: np.ndarray) -> _Part:
    points = np.concatenate(pieces, axis=1)
    return points, list(pairwise(range(points.shape[1])))


def _strip(*pieces: np.ndarray) -> _Part:
    points = np.concatenate(pieces, axis=1)
    return points, [(k, k + 1, k + 3, k + 2) for k in range(0, points.shape[1] - 2, 2)]


def _nearest_rotation(rows: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(rows)
    return left @ right


def _scene(times: np.ndarray, parts: list[_Part], view: np.ndarray) -> Scene:
    named = [(name, colour, *part) for (name, colour), part in zip(_COLOURS.items(), parts, strict=True)]
    caption = "in the reference frame; drag to turn it"
    return Scene.of_parts("The stack", times, named, _nearest_rotation(view).tolist(), caption)
