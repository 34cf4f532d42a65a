"""Whether a filter's errors are what it claims, and what its data could not tell."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .covariance import deviations, inverse
from .model import Array

__all__ = ["Whiteness", "mean_interval", "nees", "undetermined", "whiteness"]

_MANY = 100
"""From these degrees of freedom on, Wilson and Hilferty's χ² quantiles are right to 1e-3 at 99%."""
_LITTLE_LEARNED = 0.5
"""The data have told little of a quantity whose σ is still above this share of its prior σ."""


def nees(error: ArrayLike, covariance: ArrayLike) -> float:
    """The normalized estimation error squared. Its mean is the error's length where the filter is right."""
    error = np.asarray(error, dtype=float)
    return float(error @ inverse(np.asarray(covariance, dtype=float)) @ error)


def mean_interval(dimension: float, samples: int, confidence: float = 0.99) -> tuple[float, float]:
    """Where the mean of so many independent NIS or NEES values lies, with this probability."""
    freedom = dimension * samples
    tails = ((1 - confidence) / 2, (1 + confidence) / 2)
    low, high = (_chi_square(freedom, tail) / samples for tail in tails)
    return low, high


def _chi_square(freedom: float, probability: float) -> float:
    """The quantile. SciPy has it, but every report asks, and its import takes as long as a short run."""
    if freedom >= _MANY:
        share = 2 / (9 * freedom)
        return freedom * (1 - share + NormalDist().inv_cdf(probability) * math.sqrt(share)) ** 3
    # Bisection on the power series of the incomplete gamma function.
    half = freedom / 2
    low = 0.0
    high = 2.0 * _MANY
    for _ in range(60):
        x = (low + high) / 2
        series = 1 + np.cumprod(x / (half + np.arange(1, 4 * _MANY))).sum()
        below = series * math.exp(half * math.log(x) - x - math.lgamma(half + 1)) < probability
        low, high = (x, high) if below else (low, x)
    return low + high


class Whiteness(NamedTuple):
    correlations: Array
    """The normalized autocorrelation at lags 1, 2 and so on."""
    bound: float
    """White noise keeps each within ± this with 95% probability."""
    outside: int
    allowed: int
    """White noise has more than this many outside with at most 1% probability."""

    @property
    def white(self) -> bool:
        return self.outside <= self.allowed


def whiteness(values: ArrayLike, lags: int | None = None) -> Whiteness:
    """Anderson's test, on innovations that are divided by their σ. No mean is removed: a biased filter is not white.

    The count of lags outside the bound is binomial. Holding it to 5% of the lags would fail white noise half the time.
    """
    values = np.asarray(values, dtype=float)
    lags = min(lags or min(len(values) // 4, 100), len(values) - 1)
    if lags < 1:
        raise ValueError("a test of whiteness needs at least four values")
    power = values @ values or 1.0
    correlations = np.array([values[lag:] @ values[:-lag] for lag in range(1, lags + 1)]) / power
    bound = NormalDist().inv_cdf(0.975) / math.sqrt(len(values))
    counts = np.arange(lags)
    logarithms = np.cumsum(np.append(lags * math.log(0.95), np.log((lags - counts) / (counts + 1) * 0.05 / 0.95)))
    allowed = int(np.searchsorted(np.cumsum(np.exp(logarithms)), 0.99))
    return Whiteness(correlations, bound, int((np.abs(correlations) > bound).sum()), allowed)


def undetermined(prior_sigma: ArrayLike, covariance: ArrayLike) -> list[list[int]]:
    """The quantities that the data have left to their guesses, in groups of those that cannot be told apart.

    Measured in prior σ, the covariance has an eigenvalue near 1 for each combination that the data do not see. A
    quantity is listed if those combinations hold most of its remaining variance.
    """
    prior = np.asarray(prior_sigma, dtype=float)
    free = np.flatnonzero(prior > 0)
    relative = np.asarray(covariance, dtype=float)[np.ix_(free, free)] / np.outer(prior[free], prior[free])
    values, vectors = np.linalg.eigh(relative)
    root = (vectors * np.sqrt(np.abs(values)))[:, values > _LITTLE_LEARNED**2]
    unseen = root @ root.T
    groups: list[list[int]] = []
    sigma = deviations(unseen)
    for index in np.flatnonzero(unseen.diagonal() > relative.diagonal() / 2):
        linked = [group for group in groups if (np.abs(unseen[index, group]) > 0.1 * sigma[index] * sigma[group]).any()]
        groups = [group for group in groups if group not in linked]
        groups.append(sorted([int(index), *(member for group in linked for member in group)]))
    return sorted(free[group].tolist() for group in groups)
