"""The distributions of directions, attitudes and inertia tensors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import InputError
from .distribution import ROUNDING, Distribution, gaussian
from .parameters import Parameters
from .sampler import Array


def _cap(u: Array, half_angle: float) -> Array:
    """Unit vectors, uniform over the cap about z: by Archimedes' theorem, their z is uniform."""
    drop = u[:, 0] * 2 * math.sin(min(half_angle, math.pi) / 2) ** 2
    radius = np.sqrt(drop * (2 - drop))
    azimuth = 2 * np.pi * u[:, 1]
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), 1 - drop])


def _rotations() -> Any:
    from scipy.spatial.transform import Rotation

    return Rotation


def direction_law(p: Parameters) -> Distribution:
    p.expect([], ["magnitude", "within", "about"])
    p.need_shape((3,))
    if "about" in p and "within" not in p:
        raise InputError("`about` needs `within`, the cone's half angle.")
    axis = p.nominal("about") if "within" in p else np.array([0.0, 0, 1])
    if not axis.any():
        raise InputError("a cone about a zero vector has no axis. Give `about`.")
    own = np.linalg.norm(p.nominal()) if "magnitude" not in p and p.has_nominal else 0
    length = p.values("magnitude", float(own or 1))
    if (length <= 0).any():
        raise InputError("`magnitude` must be above 0.")
    turn = _rotations().align_vectors([axis], [[0, 0, 1]])[0]
    half_angle = p.scalar("within", "rad", math.pi)
    return Distribution(2, lambda u: length * turn.apply(_cap(u, half_angle)))


def attitude_law(p: Parameters) -> Distribution:
    """Hamilton quaternions, scalar first."""
    p.expect([], ["sigma", "within", "about"])
    p.need_shape((4,))
    if ("sigma" in p and "within" in p) or p.given.keys() == {"about"}:
        raise InputError("attitude takes either `sigma` or `within`, for draws about one attitude.")
    about = p.nominal("about") if p.given else np.array([1.0, 0, 0, 0])
    if not about.any():
        raise InputError("a quaternion of zeros is no attitude. Give `about`.")
    rotation = _rotations()
    centre = rotation.from_quat(np.roll(about, -1))
    sigma = p.scalar("sigma", "rad", 0)
    most = min(p.scalar("within", "rad", math.pi), math.pi)

    def draw(u: Array) -> Array:
        turns = sigma * gaussian(u) if "sigma" in p else _cap(u, math.pi) * _angles(u[:, 2], most)[:, None]
        return np.roll((centre * rotation.from_rotvec(turns)).as_quat(), 1, axis=1)

    return Distribution(3, draw)


def _angles(u: Array, most: float) -> Array:
    """Of uniform rotations, the share below an angle a goes with a - sin(a). Bisection inverts it."""

    def share(angle: Any) -> Any:
        return np.where(angle < 1e-3, angle**3 / 6, angle - np.sin(angle))

    low = np.zeros(len(u))
    wanted = u * share(most)
    for halving in range(1, 54):
        middle = low + most / 2**halving
        low = np.where(share(middle) < wanted, middle, low)
    return low


def inertia_law(p: Parameters) -> Distribution:
    """Scales the body's second moments of mass along its principal axes, and turns those axes.

    Each principal moment is the sum of two second moments. While these are positive, the tensor is positive definite
    and meets the triangle inequalities, so that some body has it.
    """
    p.expect([], ["moments", "axes", "about"])
    p.need_shape((3, 3), (3,))
    share = p.scalar("moments", "1", 0)
    tilt = p.scalar("axes", "rad", 0)
    if not share and not tilt:
        raise InputError("inertia needs `moments`, `axes` or both, above 0.")
    if share > 1:
        raise InputError(f'`moments` is a share of the nominal moments. Write {share / 100:g} or "{share:g} %".')
    if tilt and p.size == 3:
        raise InputError("three principal moments have no `axes` to turn. Leave it out.")
    nominal = p.nominal("about")
    tensor = np.diag(nominal) if p.size == 3 else nominal.reshape(3, 3)
    moments, axes = (nominal, np.eye(3)) if p.size == 3 else np.linalg.eigh(tensor)
    second = moments.sum() / 2 - moments
    slack = ROUNDING * np.abs(moments).max()
    if not np.allclose(tensor, tensor.T, rtol=0, atol=slack) or moments.min() <= 0 or second.min() < -slack:
        raise InputError(
            "no body has the nominal inertia. It must be symmetric, with principal moments above 0, of which none "
            "exceeds the sum of the other two."
        )
    second = np.maximum(second, 0)
    # Log-normal factors of mean 1, so wide that the principal moments' relative variances average `share` squared.
    gain = np.mean((np.sum(second**2) - second**2) / moments**2)
    width = math.sqrt(math.log1p(share**2 / gain))

    def draw(u: Array) -> Array:
        normal = gaussian(u)
        scaled = second * np.exp(width * normal[:, :3] - width**2 / 2)
        drawn = np.roll(scaled, 1, axis=1) + np.roll(scaled, 2, axis=1)
        if p.size == 3:
            return drawn
        turned = np.einsum("nij,jk->nik", _rotations().from_rotvec(tilt * normal[:, 3:]).as_matrix(), axes)
        tensors = np.einsum("nik,nk,njk->nij", turned, drawn, turned)
        return ((tensors + tensors.transpose(0, 2, 1)) / 2).reshape(-1, 9)

    return Distribution(3 if p.size == 3 else 6, draw)
