"""Finding ArUco markers in a distorted image, with their corners to a small fraction of a pixel."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from ..model import Array
from .lens import Lens, undistortion_of
from .pgm import Image
from .target import CELLS, DICTIONARY, FACES, PER_FACE

CONTRAST = 20
"""In grey levels. An image or an edge with less holds nothing."""
_CROOKED = 0.35
"""In pixels, RMS. An edge that is further from a line is partly hidden, and its marker is dropped."""
_DULL = 0.7
"""An edge with less than this share of its marker's best contrast is that of something in front of it."""
_COARSE = 8
"""The side, in pixels, of the blocks in which an image is searched for anything lit."""
_ROUGH = np.linspace(-0.3, 0.3, 3)
_FINE = np.linspace(-0.38, 0.38, 10)
"""Where an edge is measured, at first and then again, from its middle, as a share of its length."""
_ACROSS = np.linspace(-1, 1, 9)
_RISES = (np.eye(9, 8, -1) - np.eye(9, 8)).astype(np.float32)
_MOMENTS = np.stack((np.ones(8), (_ACROSS[1:] + _ACROSS[:-1]) / 2), axis=1).astype(np.float32)
_NEXT, _LAST = np.array(((1, 2, 3, 0), (3, 0, 1, 2)))


class Markers(NamedTuple):
    ids: NDArray[np.integer]
    corners: Array
    """By marker and corner, in pixels of the undistorted image."""


class Window(NamedTuple):
    """Where to search, in pixels of the undistorted image."""

    left: int
    top: int
    right: int
    bottom: int
    shrink: int = 1
    """1, 2 or 4. Large markers are found as well in a smaller image. Corners are always measured in the full one."""


NONE = Markers(np.empty(0, int), np.empty((0, 4, 2)))


def lit_window(image: Image, lens: Lens) -> Window | None:
    """Round all that is brighter than the darkest part. Against a lit background, that is the whole image."""
    if min(image.shape) < 2 * _COARSE:
        return None
    coarse = _shrunk(image, _COARSE)
    lit = (coarse > int(coarse.min()) + CONTRAST).astype(np.uint8)
    table = undistortion_of(lens, _COARSE)
    x, y, width, height = cv2.boundingRect(cv2.remap(lit, table, None, cv2.INTER_NEAREST))  # pyright: ignore
    return Window(*(_COARSE * edge for edge in (x - 2, y - 2, x + width + 2, y + height + 2))) if width else None


def detect(image: Image, lens: Lens, window: Window) -> Markers:
    """Undistorts the window, and finds the target's markers that are whole in it."""
    shrink = window.shrink
    left, top, right, bottom = (max(edge, 0) // shrink for edge in window[:4])
    table = undistortion_of(lens, shrink)[top:bottom, left:right]
    if min(table.shape[:2]) < 2 * CELLS:
        return NONE
    found, ids, _ = _detector().detectMarkers(_sampled(_shrunk(image, shrink), table))
    if ids is None or not len(ids):
        return NONE
    ids = np.ravel(ids)
    corners = np.reshape(found, (-1, 4, 2)) + np.array((left, top), float)
    corners, _ = _refined(image, lens, (corners + 0.5) * shrink - 0.5, 2.0 + shrink, _ROUGH)
    corners, sound = _refined(image, lens, corners, 3.0, _FINE)
    kept = np.flatnonzero(sound & (ids < PER_FACE * len(FACES)))
    kept = kept[np.argsort(ids[kept], kind="stable")]
    return Markers(ids[kept], corners[kept])


def _shrunk(image: Any, factor: int) -> Any:
    """By a power of two. OpenCV halves an image ten times as fast as it shrinks one by any other factor."""
    while factor > 1:
        rows = image.shape[0] // 2
        columns = image.shape[1] // 2
        image = cv2.resize(image[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)
        factor //= 2
    return image


def _sampled(image: Any, table: Any) -> Any:
    return cv2.remap(image, table, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # pyright: ignore


@lru_cache(maxsize=1)
def _detector() -> Any:
    settings = cv2.aruco.DetectorParameters()
    # One threshold in place of three. It only has to outline the markers, whatever their size.
    settings.adaptiveThreshWinSizeMin = settings.adaptiveThreshWinSizeMax = 11
    settings.adaptiveThreshConstant = CONTRAST / 2
    settings.minMarkerPerimeterRate = 0.12
    # By default, a marker that lies as close to another outline as these do to the face's edge is merged with it.
    settings.minMarkerDistanceRate = 0.05
    return cv2.aruco.ArucoDetector(DICTIONARY, settings)


def _refined(image: Image, lens: Lens, corners: Array, reach: float, along: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Corners where lines fitted to the edges meet, and which markers have four straight edges.

    Blur rounds a corner, so OpenCV's `cornerSubPix` finds it too far in. It does not move a straight edge.
    The edges are straight only without the distortion, but are sampled in the frame as it came.
    Points are complex numbers here: x + iy.
    """
    start = corners[..., 0] + 1j * corners[..., 1]
    edge = start[:, _NEXT] - start
    outward = -1j * edge / np.abs(edge)
    cell = np.abs((edge[:, _NEXT] * outward.conj()).real) / CELLS
    half = np.minimum(np.maximum(0.7 * cell, 1.0), reach)
    middle = start + edge / 2
    points = (middle[..., None] + edge[..., None] * along)[..., None] + (outward * half)[..., None, None] * _ACROSS
    table = points.astype(np.complex64).view(np.float32).reshape(len(corners), -1, 2)
    levels = _sampled(image, _sampled(undistortion_of(lens, 1), table)).reshape(-1, len(_ACROSS))
    contrast, moment = (np.maximum(levels @ _RISES, 0) @ _MOMENTS).T.reshape(2, *points.shape[:3])
    offsets = half[..., None] * moment / np.maximum(contrast, 1)
    shift = offsets.sum(axis=-1) / len(along)
    slope = offsets @ along / (along @ along)
    misfit = offsets - shift[..., None] - slope[..., None] * along
    sound = ((misfit * misfit).sum(axis=-1) < len(along) * _CROOKED**2) & (contrast.min(axis=-1) > CONTRAST)
    rise = contrast.sum(axis=-1)
    sound &= rise > _DULL * rise.max(axis=1, keepdims=True)
    middle = middle + outward * shift
    edge = edge + outward * slope
    before = edge[:, _LAST].conj()
    met = middle + edge * ((middle[:, _LAST] - middle) * before).imag / (edge * before).imag
    return np.ascontiguousarray(met).view(float).reshape(-1, 4, 2), sound.all(axis=1)
