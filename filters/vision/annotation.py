"""A frame with what was found in it drawn on, for people to look at."""

from __future__ import annotations

import cv2
import numpy as np

from ..model import Array
from .detection import Markers
from .lens import Lens
from .pgm import Image

_OUTLINE = (115, 210, 0)
_LABEL = (0, 170, 255)
"""Blue, green, red."""
_QUALITY = 70
_FONT_SCALE = 0.65
_FRACTION_BITS = 4
_ALONG = np.linspace(0, 1, 4, endpoint=False)[:, None]


def _outlines(markers: Markers, lens: Lens) -> Array:
    """By marker, edge and place along it, where the markers' edges run in the frame as it came: distorted."""
    rays = (markers.corners[:, :, None] - lens.centre) / lens.focal_length
    return lens.pixels(rays + _ALONG * (np.roll(rays, -1, axis=1) - rays))


def annotated(image: Image, markers: Markers, lens: Lens) -> bytes:
    """A JPEG with each marker's outline and id, and a dot on its first corner."""
    canvas = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    for marker, outline in zip(markers.ids.tolist(), _outlines(markers, lens), strict=True):
        points = np.rint(outline.reshape(-1, 2) * 2**_FRACTION_BITS).astype(np.int32)
        cv2.polylines(canvas, [points], True, _OUTLINE, 2, cv2.LINE_AA, _FRACTION_BITS)
        cv2.circle(canvas, points[0].tolist(), 3 << _FRACTION_BITS, _LABEL, cv2.FILLED, cv2.LINE_AA, _FRACTION_BITS)
        (width, height), _ = cv2.getTextSize(str(marker), cv2.FONT_HERSHEY_SIMPLEX, _FONT_SCALE, 2)
        x, y = (outline.mean(axis=(0, 1)) + np.array((-width, height)) / 2).astype(int).tolist()
        cv2.rectangle(canvas, (x - 1, y - height), (x + width + 1, y + 1), (0, 0, 0), cv2.FILLED)
        cv2.putText(canvas, str(marker), (x, y), cv2.FONT_HERSHEY_SIMPLEX, _FONT_SCALE, _LABEL, 2, cv2.LINE_AA)
    return cv2.imencode(".jpg", canvas, (cv2.IMWRITE_JPEG_QUALITY, _QUALITY))[1].tobytes()
