"""Images of cubes. Each pixel's own ray is cut with each face, so the distortion is exact and costs nothing more."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..model import Array
from .lens import Lens, field_of
from .pgm import Image
from .target import CELLS, FACES, PER_FACE, SQUARE, MarkedCube, black_cells

BLUR = 0.6
"""The σ of the optics' blur, in texels, which are about pixels. In the textures, it also prevents aliasing."""
INK = 0.08
"""What black paint reflects, as a share of what white does."""
AMBIENT = 0.5
"""The share of the light that comes from all sides. The rest is from a lamp beside the lens."""
_MARGIN = 3
"""Texels round a face, into which its edge blurs."""
_LARGEST_TEXTURE = 1448
_SEAM = np.ones((5, 5), np.uint8)
_HORIZON = 1e-4
"""The inverse of the greatest depth, in 1/m."""
_ALONG = np.linspace(0, 1, 6, endpoint=False)[:, None, None]
"""Where a face's edges, which the lens bends, are sampled for its bounding box."""

Region = tuple[slice, ...]
"""Rows and columns."""


class Body(NamedTuple):
    """A cube in the optical frame. `brightness` is the grey level of its white under the full light."""

    position: Array
    rotation: Array
    size: float
    brightness: float
    markers: MarkedCube | None = None


class _Patch(NamedTuple):
    """A face, as the camera sees it."""

    face: int
    region: Region
    texels: tuple[Any, Any]
    """For each pixel of the region, the column and the row at which its ray meets the texture."""
    resolution: tuple[int, int]
    light: float


def render(lens: Lens, bodies: Sequence[Body]) -> Image:
    """The bodies against black, without noise."""
    image = np.zeros((lens.height, lens.width), np.uint8)
    drawn: list[Region] = []
    # The lens's power with respect to the bounding spheres orders bodies of unequal size, as distance would not.
    bodies = sorted(bodies, key=lambda body: 0.75 * body.size**2 - body.position @ body.position)
    for k, body in enumerate(bodies):
        if any(_eclipses(nearer, body) for nearer in bodies[k + 1 :]):
            continue
        patches = list(_patches(lens, body))
        _hide(image, patches, drawn)
        # The faces of a convex body do not overlap, and their blurred edges add up to one.
        for patch in patches:
            gain = patch.light * body.brightness / 255
            part = image[patch.region]
            cv2.addWeighted(_sampled(patch, body.markers), gain, part, 1.0, 0.0, dst=part)
            drawn.append(patch.region)
    return image


def with_noise(image: Image, dark: float, sigma: float, rng: np.random.Generator) -> Image:
    """Adds the dark level and fresh noise to each pixel.

    A random byte picks one of 256 quantiles of the normal distribution. That is ten times as fast as drawing from it,
    and differs, once rounded to grey levels, in having no tails beyond 2.9 σ.
    """
    draws = rng.bit_generator.random_raw(-(-image.size // 8)).view(np.uint8)[: image.size].reshape(image.shape)
    table, shift = _quantiles(dark, sigma)
    noise = cv2.LUT(draws, table)
    return np.asarray(cv2.addWeighted(image, 1.0, noise, 1.0, shift) if shift else cv2.add(image, noise), np.uint8)


@lru_cache(maxsize=8)
def _quantiles(dark: float, sigma: float) -> tuple[Image, float]:
    """Unsigned levels, and what must be added to them."""
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / 256) for k in range(256)])
    levels = np.rint(dark + sigma * normal / normal.std())
    shift = min(float(levels[0]), 0.0)
    return np.minimum(levels - shift, 255).astype(np.uint8), shift


def _eclipses(near: Body, far: Body) -> bool:
    """Whether the sphere inside the one hides the sphere round the other."""
    ranges = math.hypot(*near.position), math.hypot(*far.position)
    inner = near.size / 2
    outer = math.sqrt(3) / 2 * far.size
    if ranges[0] <= inner or ranges[1] <= outer:
        return False
    spare = math.asin(inner / ranges[0]) - math.asin(outer / ranges[1])
    return spare > 0 and float(near.position @ far.position) > ranges[0] * ranges[1] * math.cos(spare)


def _hide(image: Image, patches: Sequence[_Patch], drawn: Sequence[Region]) -> None:
    """Darkens what was drawn before by the share of each pixel that a body covers."""
    if not patches or not drawn or not (both := _overlap(_hull([patch.region for patch in patches]), _hull(drawn))):
        return
    cover = np.zeros_like(image[both])
    for patch in patches:
        part = _overlap(patch.region, both)
        if part:
            column, row = (table[_within(part, patch.region)] for table in patch.texels)
            there = cover[_within(part, both)]
            cv2.add(there, _sampled(patch._replace(texels=(column, row)), None), dst=there)
    # Two faces' blurs are not quite alike, which would leave their common edge translucent.
    cover = cv2.morphologyEx(cover, cv2.MORPH_CLOSE, _SEAM)
    cv2.multiply(image[both], cv2.bitwise_not(cover), dst=image[both], scale=1 / 255)


def _hull(regions: Sequence[Region]) -> Region:
    axes = zip(*regions, strict=True)
    return tuple(slice(min(span.start for span in spans), max(span.stop for span in spans)) for spans in axes)


def _overlap(one: Region, other: Region) -> Region | None:
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
    return both if all(span.start < span.stop for span in both) else None


def _within(part: Region, whole: Region) -> Region:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(part, whole, strict=True))


def _patches(lens: Lens, body: Body) -> Iterator[_Patch]:
    field = field_of(lens)
    half = body.size / 2
    if (field.walls @ body.position < -math.sqrt(3) * half).any():
        return
    frames = FACES @ body.rotation.T
    for face in np.flatnonzero(frames[:, 2] @ body.position + half < -1e-6 * half).tolist():
        axes = frames[face, :2]
        normal = frames[face, 2]
        centre = body.position + half * normal
        corners = centre + half * SQUARE @ axes
        outline = _clipped(corners, field.walls)
        if len(outline) < 3:
            continue
        rays = outline[:, :2] / outline[:, 2:]
        pixels = lens.pixels(rays + _ALONG * (np.concatenate((rays[1:], rays[:1])) - rays)).reshape(-1, 2)
        (left, top) = pixels.min(axis=0).tolist()
        (right, bottom) = pixels.max(axis=0).tolist()
        region = _span(top, bottom, lens.height), _span(left, right, lens.width)
        if any(span.start >= span.stop for span in region):
            continue
        # From a ray to the face's own coordinates, which run from −½ to ½, and the inverse of the depth.
        homography = np.empty((3, 3))
        homography[2] = normal / (normal @ centre)
        homography[:2] = (axes - (axes @ centre)[:, None] * homography[2]) / body.size
        middle = outline.sum(axis=0) / len(outline)
        slopes = homography[:2, :2] * middle[2] - (homography[:2] @ middle)[:, None] * homography[2, :2] * middle[2]
        across, down = (_resolution(lens.focal_length / math.hypot(*slope)) for slope in slopes.tolist())
        to_texels = np.array(((across, 0, across / 2 + _MARGIN - 0.5), (0, down, down / 2 + _MARGIN - 0.5), (0, 0, 1)))
        texels = _transformed(field.rays[0][region], field.rays[1][region], to_texels @ homography)
        facing = -(normal @ centre) / math.sqrt(centre @ centre)
        yield _Patch(face, region, texels, (across, down), AMBIENT + (1 - AMBIENT) * facing)


def _transformed(x: Array, y: Array, homography: Array) -> tuple[Any, Any]:
    """As `cv2.perspectiveTransform`, in a third of its time. A ray that leads away from the plane lands far outside."""
    column, row, nearness = (cv2.addWeighted(x, a, y, b, c) for a, b, c in homography.tolist())
    np.maximum(nearness, _HORIZON, out=nearness)
    return np.divide(column, nearness, out=column), np.divide(row, nearness, out=row)


def _span(low: float, high: float, size: int) -> slice:
    return slice(max(math.floor(low) - _MARGIN, 0), min(math.ceil(high) + _MARGIN + 1, size))


def _resolution(pixels: float) -> int:
    """About a texel for each pixel, in steps of half an octave so that a few textures serve a whole run."""
    return min(round(2 ** (round(2 * math.log2(max(pixels, 2))) / 2)), _LARGEST_TEXTURE)


def _clipped(polygon: Array, walls: Array) -> Array:
    """The part that is inside every wall, by Sutherland and Hodgman's method."""
    for wall in walls[(polygon @ walls.T < 0).any(axis=0)]:
        heights = (polygon @ wall).tolist()
        kept = []
        for k, height in enumerate(heights):
            if (height < 0) != (heights[k - 1] < 0):
                kept.append(polygon[k] + (polygon[k - 1] - polygon[k]) * (height / (height - heights[k - 1])))
            if height >= 0:
                kept.append(polygon[k])
        polygon = np.array(kept).reshape(-1, 3)
    return polygon


def _sampled(patch: _Patch, markers: MarkedCube | None) -> Any:
    texture = _texture(markers, patch.face if markers else 0, *patch.resolution)
    return cv2.remap(texture, *patch.texels, cv2.INTER_LINEAR)


@lru_cache(maxsize=256)
def _texture(cube: MarkedCube | None, face: int, across: int, down: int) -> Image:
    """A white face with its markers. The blur of a rectangle is a product of two profiles, so it is exact."""
    whole = np.array((-0.5, 0.5))
    columns = [_profiles(whole, across)]
    rows = [_profiles(whole, down)]
    for k, (centre, side) in enumerate(cube.layout() if cube else ()):
        assert cube is not None
        edges = (centre[:, None] + np.linspace(-side / 2, side / 2, CELLS + 1)) / cube.size
        columns.append(_profiles(edges[0], across))
        rows.append((INK - 1) * black_cells(PER_FACE * face + k).T @ _profiles(edges[1], down))
    return np.asarray(cv2.convertScaleAbs(np.concatenate(rows).T @ np.concatenate(columns), alpha=255), np.uint8)


def _profiles(edges: Array, texels: int) -> Array:
    """For each band between two edges, its blurred share of each texel."""
    beyond = (np.arange(texels + 2 * _MARGIN) - _MARGIN + 0.5 - (edges[:, None] + 0.5) * texels) / BLUR
    steps = (beyond > 0).astype(np.float32)
    near = np.abs(beyond) < 5
    steps[near] = [NormalDist().cdf(x) for x in beyond[near].tolist()]
    return steps[:-1] - steps[1:]
