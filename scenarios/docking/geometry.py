"""Functions for metrics on any number of chasers. A stack's first axis is the chaser, and every last axis is time."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from ...orchestrator.expressions.functions import Array, angle, conjugate, dot, norm, relative, rotate

ALIGNED = math.radians(5)
"""Within it, a chaser looks straight at a face of the target. Such cubes of 0.2 and 0.3 m touch at under 0.28 m."""


def station_distance(p: Array, target_p: Array, target_q: Array, offset_p: Array) -> Array:
    """How far each chaser is from its station, which is given in the target's frame."""
    return np.stack(
        [norm(position - target_p - rotate(target_q, offset)) for position, offset in zip(p, offset_p, strict=True)]
    )


def station_angle(q: Array, target_q: Array, offset_q: Array) -> Array:
    """How far each chaser is turned from its station's attitude."""
    return np.stack([angle(relative(target_q, attitude), offset) for attitude, offset in zip(q, offset_q, strict=True)])


def closing_speed(p: Array, v: Array, target_p: Array, target_v: Array) -> Array:
    """The rate at which each chaser's distance to the target falls."""
    return np.stack(
        [
            dot(target_p - position, velocity - target_v) / norm(target_p - position)
            for position, velocity in zip(p, v, strict=True)
        ]
    )


def separation(p: Array, q: Array, target_p: Array, target_q: Array, docking: Array | None = None) -> Array:
    """The least distance between any two centres.

    `docking` lists chasers by their numbers. Their distances to the target are left out while they are aligned.
    """
    distances = [norm(a - b) for a, b in combinations(p, 2)]
    for number, (position, attitude) in enumerate(zip(p, q, strict=True), 1):
        distance = norm(position - target_p)
        if docking is not None:
            excused = (np.atleast_2d(docking) == number).any(axis=0) & _aligned(position, attitude, target_p, target_q)
            distance = np.where(excused, np.inf, distance)
        distances.append(distance)
    return np.min(distances, axis=0)


def _aligned(p: Array, q: Array, target_p: Array, target_q: Array) -> Array:
    """Whether the line of centres is along both the chaser's +x axis and one of the target's axes."""
    line = (target_p - p) / norm(target_p - p)
    ahead = rotate(conjugate(q), line)[0]
    facing = np.abs(rotate(conjugate(target_q), line)).max(axis=0)
    return np.minimum(ahead, facing) >= math.cos(ALIGNED)
