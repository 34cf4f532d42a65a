"""The noise of a camera's pixels."""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist

import cv2
import numpy as np

from .pgm import Image

_BYTES_IN_A_DRAW = 8
_QUANTILES = 256


def with_noise(image: Image, dark: float, sigma: float, rng: np.random.Generator) -> Image:
    """Adds the level `dark` and fresh noise of σ `sigma`, both in grey levels, to each pixel.

    A random byte picks one of 256 quantiles of the normal distribution. That is ten times as fast as drawing from it,
    and differs, once rounded to grey levels, in having no tails beyond 2.9 σ.
    """
    draws = rng.bit_generator.random_raw(math.ceil(image.size / _BYTES_IN_A_DRAW))
    random_bytes = draws.view(np.uint8)[: image.size].reshape(image.shape)
    table, shift = _quantiles(dark, sigma)
    noise = cv2.LUT(random_bytes, table)
    return np.asarray(cv2.addWeighted(image, 1.0, noise, 1.0, shift) if shift else cv2.add(image, noise), np.uint8)


@lru_cache(maxsize=8)
def _quantiles(dark: float, sigma: float) -> tuple[Image, float]:
    """Unsigned levels, and what must be added to them."""
    normal = np.array([NormalDist().inv_cdf((index + 0.5) / _QUANTILES) for index in range(_QUANTILES)])
    levels = np.rint(dark + sigma * normal / normal.std())
    shift = min(float(levels[0]), 0.0)
    return np.minimum(levels - shift, 255).astype(np.uint8), shift
