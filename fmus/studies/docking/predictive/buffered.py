"""Calls of CasADi functions on NumPy's memory. An ordinary call takes longer to convert its arrays than to run."""

from __future__ import annotations

from typing import Any, cast

import casadi
import numpy as np

from .....filters.model import Array


class Buffered:
    """Arguments and results are flat, column by column. An argument that is left out keeps its last value."""

    def __init__(self, function: casadi.Function) -> None:
        self._function = function
        buffer, self._evaluate = function.buffer()
        self._buffer = cast(Any, buffer)  # its stubs ask for a size that the call does not take
        self._arguments = [np.full(function.nnz_in(k), function.default_in(k)) for k in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
        for index, argument in enumerate(self._arguments):
            self._buffer.set_arg(index, argument.data)
        for index, result in enumerate(self._results):
            self._buffer.set_res(index, result.data)

    def __call__(self, *arguments: Any) -> Array:
        """The first result."""
        for place, argument in zip(self._arguments, arguments, strict=False):
            place[:] = np.ravel(argument)
        self._evaluate()
        return self._results[0].copy()

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()
