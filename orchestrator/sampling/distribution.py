"""What a distribution is to a campaign."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .sampler import Array

ROUNDING = 1e-12


@dataclass(frozen=True)
class Distribution:
    """`draw` takes `width` numbers in a row for each sample, and gives a row of elements for each."""

    width: int
    draw: Callable[[Array], np.ndarray]
    choices: list[Any] | None = None
    """If given, a draw is an index into these."""


def gaussian(u: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(u)
