"""The record's columns, and how rows from the bus become typed arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..units import IDENTITY, Conversion

Chunk = list[NDArray[Any]]
"""An array for each column."""


@dataclass(frozen=True)
class RecordColumn:
    name: str
    type: str = "float64"
    """float64, int64, uint64, bool, string or binary."""
    unit: str = ""
    description: str = ""
    from_objects: bool = False
    conversion: Conversion = IDENTITY


TIME = RecordColumn("time", unit="s")


class Sink(Protocol):
    """Where the record goes."""

    def write(self, chunk: Chunk) -> None: ...


class Lender(ABC):
    """A sink that provides the buffer in which rows wait for it."""

    @abstractmethod
    def buffer(self, capacity: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The rows, and the array of one element that counts them."""


def _transposed(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """In blocks that fit the processor's cache, which is three times as fast for wide rows."""
    columns = np.empty(rows.shape[::-1])
    block = max(64, (1 << 15) // rows.shape[1])
    for start in range(0, len(rows), block):
        columns[:, start : start + block] = rows[start : start + block].T
    return columns


def typed_chunk(columns: Sequence[RecordColumn], rows: NDArray[np.float64], objects: Sequence[Sequence[Any]]) -> Chunk:
    """`rows` has every column as a double. `objects` has, for each row, those columns that a double cannot hold."""
    exact = iter(zip(*objects, strict=True))
    chunk = []
    for column, values in zip(columns, _transposed(rows), strict=True):
        if column.from_objects:
            kind = object if column.type in ("string", "binary") else column.type
            chunk.append(np.array(next(exact, ()), dtype=kind))
        else:
            chunk.append(column.conversion(values) if column.type == "float64" else values.astype(column.type))
    return chunk


class Memory:
    """Keeps the record, for a run that writes nothing."""

    def __init__(self, columns: Sequence[RecordColumn]) -> None:
        self.columns = columns
        self._chunks = [typed_chunk(columns, np.empty((0, len(columns))), ())]

    def write(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)

    def arrays(self) -> Chunk:
        self._chunks = [[np.concatenate(parts) for parts in zip(*self._chunks, strict=True)]]
        return self._chunks[0]
