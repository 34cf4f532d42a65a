"""The report's moving view of the stack: any component that recorded `points[29,3]`, as `Examples.Envisat` has."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from ...filters import rotations
from ...orchestrator.report import Run, Scene, Section, Shape, Text

_MOST_FRAMES = 600

# Where the model keeps each part, in `points` and in `angle`.
_POINTS, _ANGLES = (29, 3), (19,)
_JOINTS = slice(1, 8)
_CHASER_CORNERS, _CHASER_ANGLES = slice(9, 19), slice(7, 13)
_ENVISAT_CORNERS, _ENVISAT_ANGLES = slice(19, 29), slice(13, 19)

# In m, in each body's axes, from the root of its panel: the ranges of its box, and places on it.
_CHASER_BOX = ((-1.0, 0.0), (-0.6, 0.6), (-0.6, 0.6))
_ENVISAT_BOX = ((-11.5, -1.0), (-2.285, 2.285), (-2.285, 2.285))
_BOOM = ((-1.0, 0.0, 0.0), (0.0, 0.0, 0.0))
_CLAMP = ((-11.5, 0.0, -1.0),)
_TILT = (-0.45, 0.4, 0.0)
"""The rotation vector from Envisat's axes to the first view, in which Envisat does not hide the chaser."""


def panel(run: Run) -> Iterator[Section]:
    for name, elements in run.arrays.items():
        component = name.removesuffix(".points")
        if component != name and len(elements) == math.prod(_POINTS) and elements[-1].index == _POINTS:
            yield Section(f"{component} in 3D", list(_items(run, component)))


def _items(run: Run, component: str) -> Iterator[Scene | Text]:
    names = ["time", f"{component}.points", f"{component}.angle"]
    has_angles = len(run.arrays.get(names[-1], ())) == _ANGLES[0]
    rows = run.thinned(names if has_angles else names[:-1], _MOST_FRAMES)
    if not len(rows):
        return
    times, points, angles = np.split(rows, [1, 1 + math.prod(_POINTS)], axis=1)
    if not has_angles:
        angles = np.zeros((len(rows), *_ANGLES))
        yield Text(f"Without {names[-1]} in the record, each body is drawn in line with its panel.", "muted")
    yield _scene(times[:, 0], points.reshape(-1, *_POINTS), angles)


@dataclass(frozen=True)
class _Mount:
    """A panel's corners with those of its root first, and the axes of the body that carries it, as rows."""

    corners: np.ndarray
    axes: np.ndarray

    def places(self, offsets: ArrayLike) -> np.ndarray:
        return self.corners[:, :2].mean(axis=1, keepdims=True) + np.asarray(offsets) @ self.axes


def _mount(corners: np.ndarray, angles: np.ndarray) -> _Mount:
    """Goes back from the second element, which is the first with four recorded corners, through its hinges."""
    twist, first_bend, second_bend = angles.T[:3, :, np.newaxis]
    second, edge = corners[:, 2] - corners[:, 0], corners[:, 1] - corners[:, 0]
    hinge = _unit(edge)
    first = _turned(second, hinge, -second_bend)
    x = _unit(_turned(first, hinge, -first_bend))
    z = _turned(hinge, x, -twist)
    root = corners[:, :2] - first[:, np.newaxis]
    return _Mount(np.concatenate([root, corners], axis=1), np.stack([x, np.cross(z, x), z], axis=1))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)


def _turned(vectors: np.ndarray, axes: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """About unit axes that are normal to the vectors."""
    return vectors * np.cos(angles) + np.cross(axes, vectors) * np.sin(angles)


def _scene(times: np.ndarray, points: np.ndarray, angles: np.ndarray) -> Scene:
    chaser = _mount(points[:, _CHASER_CORNERS], angles[:, _CHASER_ANGLES])
    envisat = _mount(points[:, _ENVISAT_CORNERS], angles[:, _ENVISAT_ANGLES])
    arm = np.concatenate([points[:, _JOINTS], envisat.places(_CLAMP)], axis=1)
    elements = [(k, k + 1, k + 3, k + 2) for k in range(0, chaser.corners.shape[1] - 2, 2)]
    parts = [
        ("Chaser", "#009e73", chaser.places(list(product(*_CHASER_BOX))), Shape.BOX),
        ("Chaser's panel", "#8fd3bc", chaser.corners, elements),
        ("Arm", "#e69f00", arm, list(pairwise(range(arm.shape[1])))),
        ("Envisat", "#0072b2", envisat.places([*product(*_ENVISAT_BOX), *_BOOM]), [*Shape.BOX, (8, 9)]),
        ("Envisat's panel", "#8ec5ea", envisat.corners, elements),
    ]
    shapes, start = [], 0
    for name, colour, corners, faces in parts:
        shapes.append(Shape(name, [[start + index for index in face] for face in faces], colour))
        start += corners.shape[1]
    view = rotations.to_matrix(rotations.from_vector(_TILT)) @ envisat.axes[0]
    drawn = np.concatenate([corners for _, _, corners, _ in parts], axis=1)
    return Scene("The stack", times, drawn, shapes, view.tolist(), "in the reference frame; drag to turn it")
