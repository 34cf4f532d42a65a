"""The target's pose from its markers' corners: the perspective-n-point problem."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import cv2
import numpy as np

from .. import rotations
from ..model import Array
from .detection import Markers, Window, detect, lit_window
from .lens import Lens
from .pgm import Image
from .target import FACES, PER_FACE, MarkedCube, corners_of

METHODS = {"sqpnp": cv2.SOLVEPNP_SQPNP, "epnp": cv2.SOLVEPNP_EPNP}
_STRAY = 1.5
"""In pixels, RMS. A marker that is further from where the pose puts it was misread."""
_SMALLEST = 30
"""In pixels. An image is shrunk for the search as long as the middle marker, face on, keeps this side."""
_SLACK = 16
"""In pixels: how far the target may move between frames before its outer markers leave the window."""
_SMALL_MARKER = 50
"""In pixels. Below this side, a corner's error grows in inverse proportion: the blur of the next edge reaches it."""
_PERSPECTIVE = 10
"""In pixels: the square of a face's extent over the focal length. With less, it may look the same tilted either way."""
_DECISIVE = 25
"""The χ² by which one of those two tilts must fit better. Choosing wrongly then takes an error of 5 σ."""
_AMBIGUOUS = math.radians(10)
"""Two poses that fit alike, and are further apart than this, are no measurement."""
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
    """Searches where the target last was, and failing that, all that is lit: at full size, then at a quarter."""
    if last and (found := solve(detect(image, lens, _around(last, lens, cube)), lens, cube, method, corner_noise)):
        return found
    window = lit_window(image, lens)
    if window:
        for shrink in (1, 4):
            found = solve(detect(image, lens, window._replace(shrink=shrink)), lens, cube, method, corner_noise)
            if found:
                return found
    return None


def _around(last: Sighting, lens: Lens, cube: MarkedCube) -> Window:
    vertices = last.position + cube.size * _VERTICES @ rotations.to_matrix(last.q).T
    depth = max(float(last.position[2]) - cube.size / 2, cube.middle_size)
    spare = lens.focal_length * cube.middle_size / depth / _SMALLEST
    shrink = 4 if spare >= 4 else 2 if spare >= 2 else 1
    if vertices[:, 2].min() <= 0:
        return Window(0, 0, lens.width, lens.height, shrink)
    pixels = vertices[:, :2] / vertices[:, 2:] * lens.focal_length + lens.centre
    (left, top) = (pixels.min(axis=0) - _SLACK).tolist()
    (right, bottom) = (pixels.max(axis=0) + _SLACK).tolist()
    return Window(int(left), int(top), int(right), int(bottom), shrink)


class _Fit(NamedTuple):
    position: Array
    q: Array
    rays: Array
    depths: Array
    squares: Array
    """For each marker, the sum of the squares of its corners' errors, in pixels²."""


def solve(markers: Markers, lens: Lens, cube: MarkedCube, method: str, corner_noise: float) -> Sighting | None:
    """SQPnP is refined, drops stray markers, and allows for a second solution. EPnP is taken as it comes."""
    if not len(markers.ids):
        return None
    points = corners_of(cube)[markers.ids].reshape(-1, 3)
    pixels = markers.corners.reshape(-1, 2)
    try:
        solved, turn, position = cv2.solvePnP(points, pixels, lens.matrix, None, flags=METHODS[method])  # pyright: ignore
    except cv2.error:  # SQPnP refuses corners that are too close together
        return None
    careful = method == "sqpnp"
    fit = _fitted(turn, position, points, pixels, lens, careful) if solved else None
    if fit is None:
        return None
    if careful and fit.squares.max() > 8 * _STRAY**2:
        kept = np.arange(len(markers.ids)) != fit.squares.argmax()
        return solve(Markers(markers.ids[kept], markers.corners[kept]), lens, cube, method, corner_noise)
    other = _mirrored(fit, markers, points, lens) if careful else None
    if other and other.squares.sum() < fit.squares.sum():
        fit, other = other, fit
    misfit = float(fit.squares.sum())
    variance = max((corner_noise * max(_SMALL_MARKER / _side(markers), 1)) ** 2, misfit / (pixels.size - 6))
    covariance = variance / lens.focal_length**2 * _dilution(fit.rays, fit.depths, points, rotations.to_matrix(fit.q))
    if other and other.squares.sum() - misfit < _DECISIVE * variance:
        apart = np.concatenate((other.position - fit.position, rotations.between(fit.q, other.q)))
        if math.hypot(*apart[3:]) > _AMBIGUOUS:
            return None
        covariance += np.outer(apart, apart)
    return Sighting(fit.position, fit.q, covariance, math.sqrt(misfit / pixels.size), markers)


def _fitted(turn: Any, position: Any, points: Array, pixels: Array, lens: Lens, refine: bool) -> _Fit | None:
    """None if a corner is not in front of the lens. The refinement is Levenberg and Marquardt's."""
    if refine:
        start = turn.reshape(3, 1), position.reshape(3, 1)
        turn, position = cv2.solvePnPRefineLM(points, pixels, lens.matrix, None, *start)  # pyright: ignore
    position = position.ravel()
    turn = turn.ravel()
    if not math.isfinite(position.sum() + turn.sum()):
        return None
    q = rotations.from_vector(turn)
    seen = points @ rotations.to_matrix(q).T + position
    if seen[:, 2].min() <= 0:
        return None
    rays = seen[:, :2] / seen[:, 2:]
    squares = ((rays * lens.focal_length + lens.centre - pixels) ** 2).reshape(-1, 8).sum(axis=1)
    return _Fit(position, q, rays, seen[:, 2:], squares)


def _mirrored(fit: _Fit, markers: Markers, points: Array, lens: Lens) -> _Fit | None:
    """Where little of one face is seen, the best pose with its normal on the other side of the line of sight."""
    first, last = (markers.ids[[0, -1]] // PER_FACE).tolist()
    pixels = markers.corners.reshape(-1, 2)
    if first != last or np.ptp(pixels, axis=0).max() ** 2 > _PERSPECTIVE * lens.focal_length:
        return None
    rotation = rotations.to_matrix(fit.q)
    middle = points.mean(axis=0)
    normal = FACES[first, 2]
    line = fit.position + rotation @ middle
    rotation = (np.eye(3) - 2 * np.outer(line, line) / (line @ line)) @ rotation
    rotation -= 2 * np.outer(rotation @ normal, normal)
    return _fitted(cv2.Rodrigues(rotation)[0], line - rotation @ middle, points, pixels, lens, True)


def _side(markers: Markers) -> float:
    """Of a square with the markers' mean area, in pixels."""
    one, other = (markers.corners[:, :2] - markers.corners[:, 2:]).transpose(1, 2, 0)
    return math.sqrt(abs(one[0] @ other[1] - one[1] @ other[0]) / (2 * len(markers.ids)))


def _dilution(rays: Array, depths: Array, points: Array, rotation: Array) -> Array:
    """(JᵀJ)⁻¹, where J is how the rays change with the pose."""
    jacobian = np.zeros((len(rays), 2, 6))
    jacobian[:, 0, 0] = jacobian[:, 1, 1] = 1 / depths[:, 0]
    jacobian[:, :, 2] = -rays / depths
    turned = jacobian[:, :, :3] @ rotation
    points = points[:, None]
    ahead = [1, 2, 0]
    behind = [2, 0, 1]
    jacobian[:, :, 3:] = points[..., ahead] * turned[..., behind] - points[..., behind] * turned[..., ahead]
    flat = jacobian.reshape(-1, 6)
    return np.linalg.inv(flat.T @ flat)
