"""A cube with five ArUco markers on each face."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..model import Array

DICTIONARY = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
CELLS = 6
"""Across a marker: four bits and the black border."""
PER_FACE = 5
"""How many markers a face has."""
FACES = np.array(
    [
        (right, np.cross(right, normal), normal)
        for normal, right in (
            ((1, 0, 0), (0, 1, 0)),
            ((-1, 0, 0), (0, -1, 0)),
            ((0, 1, 0), (-1, 0, 0)),
            ((0, -1, 0), (1, 0, 0)),
            ((0, 0, 1), (0, 1, 0)),
            ((0, 0, -1), (0, 1, 0)),
        )
    ],
    dtype=float,
)
"""For +x, −x, +y, −y, +z and −z: right and down as seen from outside, and the outward normal."""
SQUARE = np.array(((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)))
"""Corners as (right, down), in ArUco's order: clockwise from the top left."""


class MarkedCube(NamedTuple):
    """Lengths are in metres. Face k has the marker 5k in its middle, and the next four clockwise from its top left."""

    size: float
    marker_size: float
    marker_offset: float
    middle_size: float

    def layout(self) -> list[tuple[Array, float]]:
        """The centre and the side of each marker of a face."""
        outer = [(corner * self.marker_offset, self.marker_size) for corner in SQUARE]
        return [(np.zeros(2), self.middle_size), *outer]

    def fits(self) -> bool:
        """Whether every marker has white all round it."""
        inner = self.marker_offset - self.marker_size / 2
        outer = self.marker_offset + self.marker_size / 2
        return self.marker_size > 0 and 0 < self.middle_size / 2 < inner and outer < self.size / 2


@lru_cache(maxsize=8)
def corners_of(cube: MarkedCube) -> Array:
    """The markers' corners in the cube's frame, by marker and corner, in m."""
    flat = np.array([centre + SQUARE * side / 2 for centre, side in cube.layout()])
    return np.concatenate([flat @ face[:2] + face[2] * cube.size / 2 for face in FACES])


def black_cells(marker: int) -> Array:
    """1 where the marker is black, by row and column."""
    return (np.asarray(DICTIONARY.generateImageMarker(marker, CELLS)) == 0).astype(np.float32)
