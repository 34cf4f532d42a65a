"""Grey images as binary PGM, which says its own size and which any image viewer opens."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.uint8]

_GAP = rb"(?:\s|#[^\n]*\n)+"
_HEADER = re.compile(rb"P5" + _GAP + rb"(\d{1,5})" + _GAP + rb"(\d{1,5})" + _GAP + rb"255\s")


def encode(image: Image) -> bytes:
    """The file of an image."""
    height, width = image.shape
    return b"".join((b"P5\n%d %d\n255\n" % (width, height), np.ascontiguousarray(image).data))


def decode(data: bytes) -> Image:
    """A read-only view of a file's pixels. Raises `ValueError` if it is no binary PGM of 8 bits."""
    header = _HEADER.match(data)
    if header is None:
        raise ValueError(f"it begins with {data[:12]!r}, and is no binary PGM (P5) of 8 bits")
    width = int(header[1])
    height = int(header[2])
    if not 0 < width * height == len(data) - header.end():
        raise ValueError(f"its header says {width} × {height} pixels, but {len(data) - header.end()} follow")
    return np.frombuffer(data, np.uint8, offset=header.end()).reshape(height, width)
