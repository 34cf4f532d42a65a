"""The distributions. Each turns numbers in (0, 1) into draws, so that every kind of sampling serves them all."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points

import numpy as np

from ..errors import InputError
from .distribution import ROUNDING, Distribution, gaussian
from .parameters import Parameters
from .sampler import Array
from .spatial import attitude_law, direction_law, inertia_law

GROUP = "periapse.distributions"
DERIVED = "derived"


def _ordered(low: Array, high: Array) -> None:
    if (low > high).any() or (low == high).all():
        raise InputError("`low` must be below `high`.")


def _uniform(p: Parameters) -> Distribution:
    if isinstance(p.given, dict) and "within" in p:
        p.expect(["within"], ["mean"])
        mean = p.nominal("mean")
        low = mean - p.spread("within", mean)
        high = mean + p.spread("within", mean)
    else:
        p.expect(["low", "high"])
        low = p.values("low")
        high = p.values("high")
    _ordered(low, high)
    return Distribution(p.size, lambda u: low + (high - low) * u)


def _log_uniform(p: Parameters) -> Distribution:
    p.expect(["low", "high"])
    low = p.values("low")
    high = p.values("high")
    _ordered(low, high)
    if (low <= 0).any():
        raise InputError("`low` must be above 0, since the draws are uniform in their logarithm.")
    return Distribution(p.size, lambda u: np.clip(low * (high / low) ** u, low, high))


def _integer(p: Parameters) -> Distribution:
    p.expect(["low", "high"])
    low = p.values("low")
    high = p.values("high")
    _ordered(low, high)
    if (low % 1).any() or (high % 1).any() or np.abs([low, high]).max() > 2**52:
        raise InputError("`low` and `high` must be whole numbers, of at most 15 digits.")
    return Distribution(p.size, lambda u: np.minimum(low + np.floor((high - low + 1) * u), high).astype(np.int64))


def _sigma(p: Parameters, mean: Array) -> Array:
    sigma = p.spread("sigma", mean)
    if not sigma.any():
        raise InputError("`sigma` must be above 0. A value that does not vary goes under [set].")
    return sigma


def _normal(p: Parameters) -> Distribution:
    p.expect(["sigma"], ["mean", "low", "high"])
    mean = p.nominal("mean")
    sigma = _sigma(p, mean)
    if "low" not in p and "high" not in p:
        return Distribution(p.size, lambda u: mean + sigma * gaussian(u))
    from scipy.stats import truncnorm

    low = p.values("low", -math.inf, infinite=True)
    high = p.values("high", math.inf, infinite=True)
    if (low >= high).any():
        raise InputError("`low` must be below `high`.")
    scale = np.where(sigma > 0, sigma, 1)
    ends = (low - mean) / scale, (high - mean) / scale
    return Distribution(p.size, lambda u: np.clip(mean + sigma * truncnorm.ppf(u, *ends), low, high))


def _truncated(p: Parameters) -> Distribution:
    law = _normal(p)
    if "low" not in p and "high" not in p:
        raise InputError(f"{p.kind} needs `low`, `high` or both.")
    return law


def _correlated(p: Parameters) -> Distribution:
    if isinstance(p.given, dict) and "covariance" in p:
        p.expect(["covariance"], ["mean"])
        key = "covariance"
        matrix = p.bare("covariance")
    else:
        p.expect(["sigma", "correlation"], ["mean"])
        key = "correlation"
        matrix = p.bare("correlation")
        matrix = matrix if matrix.ndim else np.where(np.eye(p.size), 1.0, matrix)
    if p.size < 2:
        raise InputError("correlated draws an array, or several values: list them in `names`.")
    if matrix.shape != (p.size, p.size) or not np.allclose(matrix, matrix.T, rtol=ROUNDING, atol=0):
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
    if values[0] < -ROUNDING * p.size:
        raise InputError(f"no distribution has this `{key}`, which is not positive semi-definite. Weaken it.")
    # The symmetric root is unique, where eigenvectors are not, and unlike Cholesky's it allows a correlation of 1.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return Distribution(p.size, lambda u: mean + sigma * np.einsum("nj,ij->ni", gaussian(u), root))


def _choice(p: Parameters) -> Distribution:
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
    return Distribution(width, lambda u: np.searchsorted(edges, u, side="right"), choices)


_LAWS: dict[str, Callable[[Parameters], Distribution]] = {
    "normal": _normal,
    "truncated": _truncated,
    "uniform": _uniform,
    "log_uniform": _log_uniform,
    "integer": _integer,
    "choice": _choice,
    "correlated": _correlated,
    "direction": direction_law,
    "attitude": attitude_law,
    "inertia": inertia_law,
}
SHAPES = {"direction": (3,), "attitude": (4,), "inertia": (3, 3)}
"""Of those that draw one shape, for a name that has none of its own."""


@cache
def known_kinds() -> list[str]:
    return [*_LAWS, DERIVED, *sorted(entry_points(group=GROUP).names - _LAWS.keys())]


def law(parameters: Parameters) -> Distribution:
    return _LAWS.get(parameters.kind, _installed)(parameters)


def _installed(p: Parameters) -> Distribution:
    """Another package's quantile function: `f(u, **parameters)`, element by element."""
    p.expect([], list(p.given) if isinstance(p.given, dict) else ())
    values = {key: p.values(key) for key in p.given}

    def draw(u: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(entry_points(group=GROUP)[p.kind].load()(u, **values), float), u.shape)
        except Exception as error:
            raise InputError(f"{p.kind} failed with {type(error).__name__}: {error}") from None

    return Distribution(p.size, draw)
