"""Handing the numbers that the C code has given to the Block's outputs."""

from __future__ import annotations

from collections.abc import MutableMapping
from typing import Any

import numpy as np

from ...runtime.solver.points import Array


class ResultPorts:
    """Where some outputs are in an array of results, each in the form that is quickest to read."""

    def __init__(self) -> None:
        self._scalars: list[tuple[str, int]] = []
        self._arrays: list[tuple[str, slice | np.ndarray]] = []

    def add(self, name: str, indices: np.ndarray, shape: tuple[int, ...]) -> None:
        """An output of this shape, whose numbers are at these indices."""
        if not shape:
            self._scalars.append((name, int(indices[0])))
        elif len(shape) == 1 and (np.diff(indices) == 1).all():
            self._arrays.append((name, slice(int(indices[0]), int(indices[-1]) + 1)))
        else:
            self._arrays.append((name, indices.reshape(shape)))

    def give(self, results: Array, ports: MutableMapping[str, Any]) -> None:
        """Set each output. An array may be a view of the results, which must then not change."""
        for name, where in self._arrays:
            ports[name] = results[where]
        for name, index in self._scalars:
            ports[name] = results.item(index)
