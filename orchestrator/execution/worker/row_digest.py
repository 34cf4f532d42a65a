"""The hash that a batch keeps of a run in place of its rows, and that a replay is compared with."""

from __future__ import annotations

import hashlib

import numpy as np

from ...recording.columns import Chunk, Sink

_DIGITS = 32


class RowDigest:
    """A sink that hashes every bit of the rows, however they are cut into chunks, and passes them on to `others`."""

    def __init__(self, *others: Sink) -> None:
        self._numbers = hashlib.sha256()
        self._objects = hashlib.sha256()
        self._others = others

    def write(self, chunk: Chunk) -> None:
        """Take the next rows."""
        numbers = np.array([column for column in chunk if column.dtype != object], dtype=float)
        self._numbers.update(numbers.T.tobytes())
        objects = [column.tolist() for column in chunk if column.dtype == object]
        for row in zip(*objects, strict=True):
            self._objects.update(repr(row).encode())
        for other in self._others:
            other.write(chunk)

    def text(self) -> str:
        """The hash of the rows so far, in hexadecimal."""
        return hashlib.sha256(self._numbers.digest() + self._objects.digest()).hexdigest()[:_DIGITS]
