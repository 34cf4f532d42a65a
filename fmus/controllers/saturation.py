"""Limiting a command without changing its direction."""

from __future__ import annotations

import math

from ...filters.model import Array


def shortened(vector: Array, limit: float) -> Array:
    """The vector, scaled down if it is longer than `limit`."""
    length = math.hypot(*vector.tolist())
    return vector * (limit / length) if length > limit else vector
