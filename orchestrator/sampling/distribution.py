"""What a distribution is to a campaign."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .sampler import Array

ROUNDING = 1e-12
"""The relative error that is forgiven in a matrix which has to be symmetric or positive semi-definite."""


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """A map from uniform numbers to draws."""

    width: int
    """How many numbers in (0, 1) one sample takes."""
    draw: Callable[[Array], np.ndarray]
    """From an array of shape (samples, width) to one with a row of elements for each sample."""
    choices: list[Any] | None = None
    """If given, each element of a draw is an index into these."""


def standard_normal(u: Array) -> Array:
    """The quantile function of the normal distribution with mean 0 and variance 1."""
    from scipy.special import ndtri

    return ndtri(u)
