"""The distributions. Each turns numbers in (0, 1) into draws, so that every kind of sampling serves them all."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from ..errors import InputError
from .parameters import Parameters
from .sampling import Array

GROUP = "periapse.distributions"
DERIVED = "derived"
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Law:
    """`draw` takes `width` numbers in a row for each sample, and gives a row of elements for each."""

    width: int
    draw: Callable[[Array], np.ndarray]
    choices: list[Any] | None = None
    """If given, a draw is an index into these."""


def _gaussian(u: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(u)


def _ordered(low: Array, high: Array) -> None:
    if (low > high).any() or (low == high).all():
        raise InputError("`low` must be below `high`.")


def _uniform(p: Parameters) -> Law:
    if isinstance(p.given, dict) and "within" in p:
        p.expect(["within"], ["mean"])
        mean = p.nominal("mean")
        low, high = mean - p.spread("within", mean), mean + p.spread("within", mean)
    else:
        p.expect(["low", "high"])
        low, high = p.values("low"), p.values("high")
    _ordered(low, high)
    return Law(p.size, lambda u: low + (high - low) * u)


def _log_uniform(p: Parameters) -> Law:
    p.expect(["low", "high"])
    low, high = p.values("low"), p.values("high")
    _ordered(low, high)
    if (low <= 0).any():
        raise InputError("`low` must be above 0, since the draws are uniform in their logarithm.")
    return Law(p.size, lambda u: np.clip(low * (high / low) ** u, low, high))


def _integer(p: Parameters) -> Law:
    p.expect(["low", "high"])
    low, high = p.values("low"), p.values("high")
    _ordered(low, high)
    if (low % 1).any() or (high % 1).any() or np.abs([low, high]).max() > 2**52:
        raise InputError("`low` and `high` must be whole numbers, of at most 15 digits.")
    return Law(p.size, lambda u: np.minimum(low + np.floor((high - low + 1) * u), high).astype(np.int64))


def _sigma(p: Parameters, mean: Array) -> Array:
    sigma = p.spread("sigma", mean)
    if not sigma.any():
        raise InputError("`sigma` must be above 0. A value that does not vary goes under [set].")
    return sigma


def _normal(p: Parameters) -> Law:
    p.expect(["sigma"], ["mean", "low", "high"])
    mean = p.nominal("mean")
    sigma = _sigma(p, mean)
    if "low" not in p and "high" not in p:
        return Law(p.size, lambda u: mean + sigma * _gaussian(u))
    from scipy.stats import truncnorm

    low, high = p.values("low", -math.inf, infinite=True), p.values("high", math.inf, infinite=True)
    if (low >= high).any():
        raise InputError("`low` must be below `high`.")
    scale = np.where(sigma > 0, sigma, 1)
    ends = (low - mean) / scale, (high - mean) / scale
    return Law(p.size, lambda u: np.clip(mean + sigma * truncnorm.ppf(u, *ends), low, high))


def _truncated(p: Parameters) -> Law:
    law = _normal(p)
    if "low" not in p and "high" not in p:
        raise InputError(f"{p.kind} needs `low`, `high` or both.")
    return law


def _correlated(p: Parameters) -> Law:
    if isinstance(p.given, dict) and "covariance" in p:
        p.expect(["covariance"], ["mean"])
        key, matrix = "covariance", p.bare("covariance")
    else:
        p.expect(["sigma", "correlation"], ["mean"])
        key, matrix = "correlation", p.bare("correlation")
        matrix = matrix if matrix.ndim else np.where(np.eye(p.size), 1.0, matrix)
    if p.size < 2:
        raise InputError("correlated draws an array, or several values: list them in `names`.")
    if matrix.shape != (p.size, p.size) or not np.allclose(matrix, matrix.T, rtol=_ROUNDING, atol=0):
        raise InputError(f"`{key}` must be a symmetric matrix of {p.size} × {p.size}.")
    mean = p.nominal("mean")
    if key == "covariance":
        sigma = np.sqrt(np.abs(np.diag(matrix)))
        matrix = matrix / np.outer(*[np.where(sigma > 0, sigma, 1)] * 2)
    elif (np.diag(matrix) != 1).any():
        raise InputError("`correlation` must have ones on its diagonal.")
    else:
        sigma = _sigma(p, mean)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * p.size:
        raise InputError(f"no distribution has this `{key}`, which is not positive semi-definite. Weaken it.")
    # The symmetric root is unique, where eigenvectors are not, and unlike Cholesky's it allows a correlation of 1.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return Law(p.size, lambda u: mean + sigma * np.einsum("nj,ij->ni", _gaussian(u), root))


def _choice(p: Parameters) -> Law:
    """Of an array, each element is chosen alone, unless the choices are arrays themselves."""
    p.given = {"values": p.given} if isinstance(p.given, list) else p.given
    p.expect(["values"], ["weights"])
    choices = p.given["values"]
    if not isinstance(choices, list) or not choices:
        raise InputError("choice needs a list of values.")
    weights = p.bare("weights") if "weights" in p else np.ones(len(choices))
    if weights.shape != (len(choices),) or (weights < 0).any() or not weights.any():
        raise InputError(f"`weights` must be {len(choices)} numbers, none negative and not all 0.")
    edges = np.cumsum(weights)[:-1] / weights.sum()
    width = 1 if any(isinstance(choice, list | dict) for choice in choices) else p.size
    return Law(width, lambda u: np.searchsorted(edges, u, side="right"), choices)


def _cap(u: Array, half_angle: float) -> Array:
    """Unit vectors, uniform over the cap about z: by Archimedes' theorem, their z is uniform."""
    drop = u[:, 0] * 2 * math.sin(min(half_angle, math.pi) / 2) ** 2
    radius, azimuth = np.sqrt(drop * (2 - drop)), 2 * np.pi * u[:, 1]
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), 1 - drop])


def _rotations() -> Any:
    from scipy.spatial.transform import Rotation

    return Rotation


def _direction(p: Parameters) -> Law:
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
    return Law(2, lambda u: length * turn.apply(_cap(u, half_angle)))


def _attitude(p: Parameters) -> Law:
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
    sigma, most = p.scalar("sigma", "rad", 0), min(p.scalar("within", "rad", math.pi), math.pi)

    def draw(u: Array) -> Array:
        turns = sigma * _gaussian(u) if "sigma" in p else _cap(u, math.pi) * _angles(u[:, 2], most)[:, None]
        return np.roll((centre * rotation.from_rotvec(turns)).as_quat(), 1, axis=1)

    return Law(3, draw)


def _angles(u: Array, most: float) -> Array:
    """Of uniform rotations, the share below an angle a goes with a - sin(a). Bisection inverts it."""

    def share(angle: Any) -> Any:
        return np.where(angle < 1e-3, angle**3 / 6, angle - np.sin(angle))

    low, wanted = np.zeros(len(u)), u * share(most)
    for halving in range(1, 54):
        middle = low + most / 2**halving
        low = np.where(share(middle) < wanted, middle, low)
    return low


def _inertia(p: Parameters) -> Law:
    """Scales the body's second moments of mass along its principal axes, and turns those axes.

    Each principal moment is the sum of two second moments. While these are positive, the tensor is positive definite
    and meets the triangle inequalities, so that some body has it.
    """
    p.expect([], ["moments", "axes", "about"])
    p.need_shape((3, 3), (3,))
    share, tilt = p.scalar("moments", "1", 0), p.scalar("axes", "rad", 0)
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
    slack = _ROUNDING * np.abs(moments).max()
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
        normal = _gaussian(u)
        scaled = second * np.exp(width * normal[:, :3] - width**2 / 2)
        drawn = np.roll(scaled, 1, axis=1) + np.roll(scaled, 2, axis=1)
        if p.size == 3:
            return drawn
        turned = np.einsum("nij,jk->nik", _rotations().from_rotvec(tilt * normal[:, 3:]).as_matrix(), axes)
        tensors = np.einsum("nik,nk,njk->nij", turned, drawn, turned)
        return ((tensors + tensors.transpose(0, 2, 1)) / 2).reshape(-1, 9)

    return Law(3 if p.size == 3 else 6, draw)


_LAWS: dict[str, Callable[[Parameters], Law]] = {
    "normal": _normal,
    "truncated": _truncated,
    "uniform": _uniform,
    "log_uniform": _log_uniform,
    "integer": _integer,
    "choice": _choice,
    "correlated": _correlated,
    "direction": _direction,
    "attitude": _attitude,
    "inertia": _inertia,
}
SHAPES = {"direction": (3,), "attitude": (4,), "inertia": (3, 3)}
"""Of those that draw one shape, for a name that has none of its own."""


@cache
def known_kinds() -> list[str]:
    return [*_LAWS, DERIVED, *sorted(entry_points(group=GROUP).names - _LAWS.keys())]


def law(parameters: Parameters) -> Law:
    return _LAWS.get(parameters.kind, _installed)(parameters)


def _installed(p: Parameters) -> Law:
    """Another package's quantile function: `f(u, **parameters)`, element by element."""
    p.expect([], list(p.given) if isinstance(p.given, dict) else ())
    values = {key: p.values(key) for key in p.given}

    def draw(u: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(entry_points(group=GROUP)[p.kind].load()(u, **values), float), u.shape)
        except Exception as error:
            raise InputError(f"{p.kind} failed with {type(error).__name__}: {error}") from None

    return Law(p.size, draw)
