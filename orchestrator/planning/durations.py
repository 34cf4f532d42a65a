"""Arithmetic on exact lengths of time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction


def common_divisor(times: Iterable[Fraction]) -> Fraction:
    """The longest time of which each of these is a multiple."""
    times = list(times)
    denominator = math.lcm(*(time.denominator for time in times))
    return Fraction(math.gcd(*(int(time * denominator) for time in times)), denominator)
