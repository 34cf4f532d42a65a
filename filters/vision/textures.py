"""The picture of a cube's face, blurred as the optics would blur it."""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist

import cv2
import numpy as np

from ..model import Array
from .pgm import Image
from .target import CELLS, PER_FACE, MarkedCube, black_cells

BLUR = 0.6
"""The σ of the optics' blur, in texels, which are about pixels. In the textures, it also prevents aliasing."""
INK = 0.08
"""What black paint reflects, as a share of what white does."""
MARGIN = 3
"""Texels round a face, into which its edge blurs."""
_LARGEST_TEXTURE = 1448
_REACH_OF_THE_BLUR = 5
"""In σ."""


def resolution_for(pixels: float) -> int:
    """About a texel for each pixel, in steps of half an octave so that a few textures serve a whole run."""
    half_octaves = round(2 * math.log2(max(pixels, 2)))
    return min(round(2 ** (half_octaves / 2)), _LARGEST_TEXTURE)


@lru_cache(maxsize=256)
def texture_of(cube: MarkedCube | None, face: int, across: int, down: int) -> Image:
    """A white face with its markers, `across` by `down` texels within a margin.

    The blur of a rectangle is a product of two profiles, so it is exact.
    """
    whole = np.array((-0.5, 0.5))
    columns = [_profiles(whole, across)]
    rows = [_profiles(whole, down)]
    for marker, (centre, side) in enumerate(cube.layout() if cube else ()):
        assert cube is not None
        edges = (centre[:, None] + np.linspace(-side / 2, side / 2, CELLS + 1)) / cube.size
        columns.append(_profiles(edges[0], across))
        rows.append((INK - 1) * black_cells(PER_FACE * face + marker).T @ _profiles(edges[1], down))
    return np.asarray(cv2.convertScaleAbs(np.concatenate(rows).T @ np.concatenate(columns), alpha=255), np.uint8)


def _profiles(edges: Array, texels: int) -> Array:
    """For each band between two edges, its blurred share of each texel."""
    centres = np.arange(texels + 2 * MARGIN) - MARGIN + 0.5
    beyond = (centres - (edges[:, None] + 0.5) * texels) / BLUR
    steps = (beyond > 0).astype(np.float32)
    near = np.abs(beyond) < _REACH_OF_THE_BLUR
    steps[near] = [NormalDist().cdf(x) for x in beyond[near].tolist()]
    return steps[:-1] - steps[1:]
