"""Numbers in (0, 1) for each sample, from which the distributions make their draws.

They come in blocks of one size, so that no draw depends on how many were asked for, or in what order.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..planning.seeds import stream_seed

BLOCK = 1024
_BITS = 52
_SOBOL_BITS = 30
_SOBOL_STRIDE = 64
"""SciPy's scrambling depends on the dimension. Rounded up, it stays the same when a name is added at the end."""
_MOST_DIMENSIONS = 21_184
"""SciPy's limit, rounded down to the stride."""

Array = NDArray[np.float64]


def run_seed(seed: int, sample: int) -> int:
    return stream_seed(seed, f"sample {sample}")


class Sampler:
    """`widths` says how many numbers each varied name takes for one sample."""

    def __init__(self, sampling: str, seed: int, runs: int, widths: Mapping[str, int]) -> None:
        self.sampling = sampling
        self.seed = seed
        self.runs = runs
        self.widths = dict(widths)
        self._strata: dict[str, Array] = {}
        self._engine: Any = None
        self._points: tuple[int, Array] | None = None
        if sampling == "sobol" and (sum(widths.values()) > _MOST_DIMENSIONS or runs > 1 << _SOBOL_BITS):
            raise InputError('it is too large for a Sobol sequence. Use sampling = "random".')

    def block(self, name: str, number: int) -> Array:
        """A row for each sample of the block, and a column for each number that the name takes."""
        if self.sampling == "sobol":
            names = list(self.widths)
            first = sum(self.widths[other] for other in names[: names.index(name)])
            return self._sobol(number)[:, first : first + self.widths[name]]
        column = self._random if self.sampling == "random" else self._latin
        return np.column_stack([column(f"vary/{name}/{index}", number) for index in range(self.widths[name])])

    def _random(self, stream: str, number: int) -> Array:
        """Philox can start anywhere, and NumPy promises its raw bits for ever. One count gives four numbers."""
        bits = np.random.Philox(key=stream_seed(self.seed, stream), counter=number * BLOCK // 4).random_raw(BLOCK)
        return ((np.asarray(bits) >> np.uint64(64 - _BITS)) + 0.5) / 2**_BITS

    def _latin(self, stream: str, number: int) -> Array:
        """A Latin hypercube's columns are independent, so each name can have its own."""
        if stream not in self._strata:
            values = _qmc().LatinHypercube(1, seed=stream_seed(self.seed, stream)).random(self.runs)[:, 0]
            self._strata[stream] = np.clip(values, 2.0**-_BITS, 1 - 2.0**-_BITS)
        return np.resize(self._strata[stream][number * BLOCK : (number + 1) * BLOCK], BLOCK)

    def _sobol(self, number: int) -> Array:
        if self._points is None or self._points[0] != number:
            if self._engine is None or self._engine.num_generated > number * BLOCK:
                dimensions = -(-sum(self.widths.values()) // _SOBOL_STRIDE) * _SOBOL_STRIDE
                self._engine = _qmc().Sobol(dimensions, bits=_SOBOL_BITS, seed=stream_seed(self.seed, "sobol"))
            ahead = number * BLOCK - self._engine.num_generated
            if ahead:
                self._engine.fast_forward(ahead)
            self._points = number, self._engine.random(BLOCK) + 0.5 / 2**_SOBOL_BITS
        return self._points[1]


def _qmc() -> Any:
    """It takes longer to import than a short batch takes to run."""
    from scipy.stats import qmc

    return qmc
