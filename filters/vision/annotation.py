"""A frame with what was found in it drawn on, for people to look at."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from ..model import Array
from .detection import Markers
from .lens import Lens
from .pgm import Image

# Colours are blue, green and red.
_OUTLINE = (115, 210, 0)
_LABEL = (0, 170, 255)
_BLACK = (0, 0, 0)
_JPEG_QUALITY = 70
_FONT_SCALE = 0.65
_THICKNESS = 2
_DOT_RADIUS = 3
_FRACTION_BITS = 4
"""OpenCV draws at fixed-point coordinates with this many bits after the point."""
_ALONG = np.linspace(0, 1, 4, endpoint=False)[:, None]
"""Where an edge, which the lens bends, is sampled, as shares of its length."""


def _outlines(markers: Markers, lens: Lens) -> Array:
    """By marker, edge and place along it, where the markers' edges run in the frame as it came: distorted."""
    rays = (markers.corners[:, :, None] - lens.centre) / lens.focal_length
    return lens.pixels(rays + _ALONG * (np.roll(rays, -1, axis=1) - rays))


def annotated(image: Image, markers: Markers, lens: Lens) -> bytes:
    """A JPEG with each marker's outline and id, and a dot on its first corner."""
    canvas = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    for marker, outline in zip(markers.ids.tolist(), _outlines(markers, lens), strict=True):
        _draw_outline(canvas, outline)
        _draw_label(canvas, str(marker), centre=outline.mean(axis=(0, 1)))
    _, encoded = cv2.imencode(".jpg", canvas, (cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY))
    return encoded.tobytes()


def _draw_outline(canvas: Any, outline: Array) -> None:
    points = np.rint(outline.reshape(-1, 2) * 2**_FRACTION_BITS).astype(np.int32)
    cv2.polylines(canvas, [points], True, _OUTLINE, _THICKNESS, cv2.LINE_AA, _FRACTION_BITS)
    radius = _DOT_RADIUS << _FRACTION_BITS
    cv2.circle(canvas, points[0].tolist(), radius, _LABEL, cv2.FILLED, cv2.LINE_AA, _FRACTION_BITS)


def _draw_label(canvas: Any, text: str, centre: Array) -> None:
    font = cv2.FONT_HERSHEY_SIMPLEX
    (width, height), _ = cv2.getTextSize(text, font, _FONT_SCALE, _THICKNESS)
    left, bottom = (centre + np.array((-width, height)) / 2).astype(int).tolist()
    cv2.rectangle(canvas, (left - 1, bottom - height), (left + width + 1, bottom + 1), _BLACK, cv2.FILLED)
    cv2.putText(canvas, text, (left, bottom), font, _FONT_SCALE, _LABEL, _THICKNESS, cv2.LINE_AA)
