"""The target's pose from its markers' corners: the perspective-n-point problem."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from .. import rotations
from ..model import Array
from .detection import Markers, Window, detect, lit_window
from .lens import Lens
from .pgm import Image
from .target import MarkedCube, corners_of

METHODS = {"sqpnp": cv2.SOLVEPNP_SQPNP, "epnp": cv2.SOLVEPNP_EPNP}
_STRAY = 1.5
"""In pixels, RMS. A marker that is further from where the pose puts it was misread."""
_SMALLEST = 36
"""In pixels. An image is shrunk for the search as long as the middle marker, face on, keeps this side."""
_SLACK = 16
"""In pixels: how far the target may move between frames before its outer markers leave the window."""
_VERTICES = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])


class Sighting(NamedTuple):
    """The target in the optical frame."""

    position: Array
    q: Array
    covariance: Array
    """Of the position, and of three angles about the target's own axes."""
    residual: float
    """The RMS of the corners' coordinates less their projections, in pixels."""
    markers: Markers


def sight(
    image: Image, lens: Lens, cube: MarkedCube, method: str, corner_noise: float, last: Sighting | None = None
) -> Sighting | None:
    """Searches where the target last was, and failing that, all that is lit: at full size, then at a third."""
    if last and (found := solve(detect(image, lens, _around(last, lens, cube)), lens, cube, method, corner_noise)):
        return found
    if window := lit_window(image, lens):
        for shrink in (1, 3):
            if found := solve(detect(image, lens, window._replace(shrink=shrink)), lens, cube, method, corner_noise):
                return found
    return None


def _around(last: Sighting, lens: Lens, cube: MarkedCube) -> Window:
    vertices = last.position + cube.size * _VERTICES @ rotations.to_matrix(last.q).T
    depth = max(float(last.position[2]) - cube.size / 2, cube.middle_size)
    shrink = min(max(int(lens.focal_length * cube.middle_size / depth / _SMALLEST), 1), 4)
    if vertices[:, 2].min() <= 0:
        return Window(0, 0, lens.width, lens.height, shrink)
    pixels = vertices[:, :2] / vertices[:, 2:] * lens.focal_length + lens.centre
    (left, top), (right, bottom) = (pixels.min(axis=0) - _SLACK).tolist(), (pixels.max(axis=0) + _SLACK).tolist()
    return Window(int(left), int(top), int(right), int(bottom), shrink)


def solve(markers: Markers, lens: Lens, cube: MarkedCube, method: str, corner_noise: float) -> Sighting | None:
    """SQPnP is refined by Levenberg and Marquardt's method, and drops stray markers. EPnP is taken as it comes."""
    matrix = lens.matrix
    while len(markers.ids):
        points, pixels = corners_of(cube)[markers.ids].reshape(-1, 3), markers.corners.reshape(-1, 2)
        try:
            solved, turn, position = cv2.solvePnP(points, pixels, matrix, None, flags=METHODS[method])  # pyright: ignore
        except cv2.error:  # SQPnP refuses corners that are too close together
            return None
        if not solved or not np.isfinite(position).all():
            return None
        if method == "sqpnp":
            turn, position = cv2.solvePnPRefineLM(points, pixels, matrix, None, turn, position)  # pyright: ignore
        position, q = np.asarray(position, float).ravel(), rotations.from_vector(turn.ravel())
        rotation = rotations.to_matrix(q)
        arms = points @ rotation.T
        depths = arms[:, 2:] + position[2]
        if not depths.min() > 0:
            return None
        rays = (arms[:, :2] + position[:2]) / depths
        squares = ((rays * lens.focal_length + lens.centre - pixels) ** 2).reshape(-1, 8).mean(axis=1)
        if method == "sqpnp" and squares.max() > _STRAY**2:
            kept = np.arange(len(squares)) != squares.argmax()
            markers = Markers(markers.ids[kept], markers.corners[kept])
            continue
        variance = max(corner_noise**2, squares.sum() * 8 / (pixels.size - 6))
        covariance = variance / lens.focal_length**2 * _dilution(rays, depths, points, rotation)
        return Sighting(position, q, covariance, float(np.sqrt(squares.mean())), markers)
    return None


def _dilution(rays: Array, depths: Array, points: Array, rotation: Array) -> Array:
    """(JᵀJ)⁻¹, where J is how the rays change with the pose."""
    jacobian = np.zeros((len(rays), 2, 6))
    jacobian[:, 0, 0] = jacobian[:, 1, 1] = 1 / depths[:, 0]
    jacobian[:, :, 2] = -rays / depths
    turned, points = jacobian[:, :, :3] @ rotation, points[:, None]
    ahead, behind = [1, 2, 0], [2, 0, 1]
    jacobian[:, :, 3:] = points[..., ahead] * turned[..., behind] - points[..., behind] * turned[..., ahead]
    flat = jacobian.reshape(-1, 6)
    return np.linalg.inv(flat.T @ flat)
