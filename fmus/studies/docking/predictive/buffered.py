"""Calls of CasADi functions on NumPy's memory. An ordinary call takes longer to convert its arrays than to run."""

from __future__ import annotations

from typing import Any, cast

import casadi
import numpy as np

from .....filters.model import Array


class Buffered:
    """A CasADi function with arrays of its own.

    Arguments and results are flat, column by column. An argument that is left out keeps its last value.
    """

    def __init__(self, function: casadi.Function) -> None:
        self._function = function
        buffer, self._evaluate = function.buffer()
        # CasADi's type stubs ask for a size that the calls do not take.
        self._buffer = cast(Any, buffer)
        self._arguments = [
            np.full(function.nnz_in(index), function.default_in(index)) for index in range(function.n_in())
        ]
        self._results = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        for index, argument in enumerate(self._arguments):
            self._buffer.set_arg(index, argument.data)
        for index, result in enumerate(self._results):
            self._buffer.set_res(index, result.data)

    def __call__(self, *arguments: Any) -> Array:
        """Evaluate the function, and return its first result."""
        for array, argument in zip(self._arguments, arguments, strict=False):
            array[:] = np.ravel(argument)
        self._evaluate()
        return self._results[0].copy()

    def stats(self) -> dict[str, Any]:
        """CasADi's statistics of the last call, such as whether a solver succeeded."""
        return self._buffer.stats()
