"""Arrays of signals, and how a name such as `A[1, :]` selects from them."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

Selection = NDArray[Any]
"""An array of signals. A single one has the shape ()."""
Scalar = TypeVar("Scalar")

_INDEXED_NAME = re.compile(r"(?P<base>.+)\[(?P<indices>[-\d\s,:i]+)\]")
_INDEX = re.compile(r"i|-?\d+|\d*\s*:\s*\d*")


class SplitName(NamedTuple):
    """`A[1, :]` has the base `A` and two indices."""

    base: str
    indices: list[str]


def split_index(name: str) -> SplitName:
    """A name without an index is its own base."""
    found = _INDEXED_NAME.fullmatch(name)
    if not found:
        return SplitName(name, [])
    return SplitName(found["base"], [index.strip() for index in found["indices"].split(",")])


def indexed(
    array: Selection, indices: list[str], name: str, copy: int | None, first: tuple[int, ...] = ()
) -> Selection:
    """The elements of an array that a user's indices select.

    `first` is each axis's first index, if not 1. The index `i` is the copy's number, and `2:3` includes both ends.
    """
    shown = f"{name}[{','.join(indices)}]"
    if len(indices) > array.ndim:
        raise InputError(f"{shown} has too many indices: {name} {describe_shape(array)}.")
    chosen: list[int | slice] = []
    for axis, index in enumerate(indices):
        if not _INDEX.fullmatch(index):
            raise InputError(f"{shown} has a wrong index. Write a number, a range such as 1:3, a colon, or i.")
        lowest = first[axis] if axis < len(first) else 1
        highest = lowest + array.shape[axis] - 1
        if index == "i":
            if copy is None:
                raise InputError(f"{shown} needs copies to pair with: [i] goes with a component that has a `count`.")
            index = str(lowest + copy - 1)
        before, colon, after = index.replace(" ", "").partition(":")
        low = int(before or lowest)
        high = int(after or highest) if colon else low
        if not lowest <= low <= high <= highest:
            raise InputError(f"{shown} is out of range: that index of {name} runs from {lowest} to {highest}.")
        chosen.append(slice(low - lowest, high - lowest + 1) if colon else low - lowest)
    return array[(*chosen, ...)]


def describe_shape(array: Selection) -> str:
    """Its shape, as the predicate of a sentence."""
    return f"has the shape {' × '.join(map(str, array.shape))}" if array.ndim else "is a single value"


class _ArrayElement(NamedTuple):
    indices: tuple[int, ...]
    name: str


class Scalars(Generic[Scalar]):
    """A component's signals by name. Those named `x[1]`, `x[2]` and so on are also found together, as `x`."""

    def __init__(self, owner: str, by_name: dict[str, Scalar]) -> None:
        self.owner = owner
        self.by_name = by_name

    @cached_property
    def _arrays(self) -> dict[str, list[_ArrayElement]]:
        arrays: dict[str, list[_ArrayElement]] = defaultdict(list)
        for name in self.by_name:
            if name.endswith("]"):
                base, indices = split_index(name)
                if indices and all(index.isdigit() for index in indices):
                    arrays[base].append(_ArrayElement(tuple(map(int, indices)), name))
        return arrays

    def knows(self, name: str) -> bool:
        """Whether the name is that of a signal or leads into an array, whatever its indices."""
        return name in self.by_name or split_index(name).base in self._arrays

    def find(self, name: str, copy: int | None = None) -> Selection | None:
        """The signal, the array or the slice of one that a name stands for, if any."""
        if name in self.by_name:
            return self._selection([name], shape=())
        if name in self._arrays:
            whole, _ = self._whole(name)
            return whole
        base, indices = split_index(name)
        if base in self._arrays:
            whole, first = self._whole(base)
            return indexed(whole, indices, f"{self.owner}.{base}", copy, first)
        return None

    def _whole(self, base: str) -> tuple[Selection, tuple[int, ...]]:
        """An array, and the first index of each axis. One with gaps in it becomes a vector."""
        elements = sorted(self._arrays[base], key=lambda element: element.indices)
        names = [element.name for element in elements]
        first = elements[0].indices
        last = elements[-1].indices
        shape = tuple(high - low + 1 for low, high in zip(first, last, strict=False))
        if math.prod(shape) != len(names) or len(first) != len(last):
            return self._selection(names, shape=(len(names),)), (1,)
        return self._selection(names, shape), first

    def _selection(self, names: Sequence[str], shape: tuple[int, ...]) -> Selection:
        array = np.empty(len(names), dtype=object)
        array[:] = [self.by_name[name] for name in names]
        return array.reshape(shape)
