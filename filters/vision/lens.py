"""A pinhole camera with Brown and Conrady's distortion."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..model import Array

# A frame is too small to share out, and a campaign already has a process on each core.
cv2.setNumThreads(1)

BODY_FROM_OPTICAL = np.array(((0.0, 0.0, 1.0), (-1.0, 0.0, 0.0), (0.0, -1.0, 0.0)))
"""The camera looks along the body's +x, with the body's +z up in the image."""
_INVERSION_TOLERANCE = 0.01
"""In pixels."""


class Lens(NamedTuple):
    """Lengths are in pixels. `distortion` is OpenCV's k1, k2, p1, p2, k3."""

    width: int
    height: int
    focal_length: float
    centre: tuple[float, float]
    distortion: tuple[float, ...]

    @property
    def matrix(self) -> Array:
        f = self.focal_length
        (x, y) = self.centre
        return np.array(((f, 0.0, x), (0.0, f, y), (0.0, 0.0, 1.0)))

    def pixels(self, rays: Array) -> Array:
        """Where rays (x/z, y/z) meet the distorted image. The last axis holds the two numbers."""
        k1, k2, p1, p2, k3 = self.distortion
        square = (rays * rays).sum(axis=-1, keepdims=True)
        tangential = np.array((p2, p1))
        gain = 1 + square * (k1 + square * (k2 + square * k3)) + 2 * (rays @ tangential)[..., None]
        return (rays * gain + square * tangential) * self.focal_length + self.centre


class Field(NamedTuple):
    rays: Array
    """x/z and y/z, each by row and column."""
    walls: Array
    """The inward unit normals of four planes through the lens that enclose every ray."""


@lru_cache(maxsize=8)
def field_of(lens: Lens) -> Field:
    """Raises ValueError if the distortion folds the image."""
    grid = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), axis=-1).astype(np.float32)
    # OpenCV 5 merged the function that takes a count of iterations into the plain one.
    undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, _INVERSION_TOLERANCE / 10)
    rays = undistort(grid.reshape(-1, 1, 2), lens.matrix, np.array(lens.distortion), R=None, P=None, criteria=until)
    rays = rays.reshape(grid.shape)
    rim = np.concatenate((rays[0], rays[-1], rays[:, 0], rays[:, -1])).astype(float)
    missed = lens.pixels(rim) - np.concatenate((grid[0], grid[-1], grid[:, 0], grid[:, -1]))
    if not np.abs(missed).max() < _INVERSION_TOLERANCE:
        raise ValueError("the distortion folds the image, so that some pixels have no ray")
    (left, top) = rim.min(axis=0)
    (right, bottom) = rim.max(axis=0)
    walls = np.array(((1, 0, -left), (-1, 0, right), (0, 1, -top), (0, -1, bottom)))
    return Field(
        np.ascontiguousarray(rays.transpose(2, 0, 1), np.float32), walls / np.linalg.norm(walls, axis=1, keepdims=True)
    )


@lru_cache(maxsize=32)
def undistortion_of(lens: Lens, shrink: int = 1) -> Array:
    """For each pixel of a pinhole image with the same matrix, where it lies in the distorted one.

    Both images are smaller than the lens's by the factor `shrink`.
    """
    size = (lens.width // shrink, lens.height // shrink)
    matrix = lens.matrix
    matrix[:2, 2] -= (shrink - 1) / 2
    matrix[:2] /= shrink
    table, _ = cv2.initUndistortRectifyMap(matrix, np.array(lens.distortion), np.eye(3), matrix, size, cv2.CV_32FC2)
    return np.asarray(table, np.float32)
