"""The tables of NumPy's normal distribution, measured from the installed NumPy so that C draws the same bits.

A draw takes 64 bits: 8 choose a layer of the ziggurat, one is the sign, and 52 are a whole number. The result is that
number times the layer's width, and is accepted at once if the number is below the layer's limit. A generator can be put
in the state from which it gives any 64 bits, which shows both.
"""

from __future__ import annotations

import bisect
import math
from functools import cache
from typing import NamedTuple

import numpy as np

_LAYERS = 256
_RANGE = 2**52
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
"""That of PCG64's linear congruential step."""
_INVERSE = pow(_MULTIPLIER, -1, 2**128)
_SLACK = 2**12
"""How far a layer's limit can be from the ratio of two widths."""


class Ziggurat(NamedTuple):
    """One entry for each layer."""

    widths: list[float]
    limits: list[int]
    densities: list[float]


@cache
def ziggurat() -> Ziggurat:
    """The tables. It takes some tens of milliseconds to measure them."""
    generator = np.random.Generator(np.random.PCG64(0))

    def draw(layer: int, number: int) -> tuple[float, bool]:
        """The result for these bits, and whether it took further bits. A state below 2**64 is its own output."""
        bits = number << 9 | layer
        before = {"state": (bits - 1) * _INVERSE % 2**128, "inc": 1}
        generator.bit_generator.state = {**generator.bit_generator.state, "state": before}
        value = generator.standard_normal()
        return value, generator.bit_generator.state["state"]["state"] != bits

    def limit(layer: int) -> int:
        estimate = 0 if layer == 1 else int(_RANGE * widths[layer - 1] / widths[layer])
        candidates = range(max(estimate - _SLACK, 0), estimate + _SLACK)
        return candidates[bisect.bisect_left(candidates, True, key=lambda number: draw(layer, number)[1])]

    widths = [draw(layer, 1)[0] for layer in range(_LAYERS)]
    densities = [1.0, *(math.exp(-0.5 * (width * _RANGE) ** 2) for width in widths[1:])]
    return Ziggurat(widths, [limit(layer) for layer in range(_LAYERS)], densities)
