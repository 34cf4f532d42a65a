"""A component's variables as scalars, under the names that the system gives them."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ....fmus.runtime.fmi.description import Unit, Variable
from ...errors import InputError
from ...units import IDENTITY, Conversion

if TYPE_CHECKING:
    from .components import PlannedComponent

_INDEXED = re.compile(r"(.+)\[([-\d\s,:i]+)\]")


@dataclass(eq=False, repr=False)
class ScalarSignal:
    """One scalar. `unit` is the FMU's own; users see it in `shown_unit`, which differs only after a swap."""

    component: PlannedComponent
    name: str
    variable: Variable
    element: int
    unit: Unit | None
    previous: bool = False
    shown_unit: Unit | None = None
    to_shown: Conversion = IDENTITY

    @property  # old name
    def part(self) -> PlannedComponent:
        return self.component

    def __str__(self) -> str:
        return f"{self.component.name}.{self.name}"

    __repr__ = __str__

    @property
    def numeric(self) -> bool:
        return self.variable.kind not in ("string", "binary")


class Alias(ScalarSignal):
    """Another name for a signal. It equals that signal, so whatever connects, sets or disturbs one does so to both."""

    def __init__(self, original: ScalarSignal, name: str, description: str) -> None:
        variable = replace(original.variable, description=description)
        super().__init__(original.component, name, variable, original.element, original.unit, original.previous)
        self.original = original

    def __eq__(self, other: object) -> bool:
        return self.original is (other.original if isinstance(other, Alias) else other)

    def __hash__(self) -> int:
        return hash(self.original)


Selection = NDArray[Any]
"""An array of signals. A single one has the shape ()."""


def selection(signals: Any, shape: tuple[int, ...] = ()) -> Selection:
    array = np.empty(len(signals), dtype=object)
    array[:] = signals
    return array.reshape(shape)


def split_index(name: str) -> tuple[str, list[str]]:
    """`A[1, :]` as `A` and its indices."""
    found = _INDEXED.fullmatch(name)
    return (found[1], [index.strip() for index in found[2].split(",")]) if found else (name, [])


def indexed(
    array: Selection, indices: list[str], name: str, copy: int | None, first: tuple[int, ...] = ()
) -> Selection:
    """`first` is each axis's first index, if not 1. `i` is the copy's number, and `2:3` includes both ends."""
    shown = f"{name}[{','.join(indices)}]"
    if len(indices) > array.ndim:
        raise InputError(f"{shown} has too many indices: {name} {described(array)}.")
    chosen: list[int | slice] = []
    for index, length, base in zip(indices, array.shape, (*first, *[1] * array.ndim), strict=False):
        if index == "i" and copy is None:
            raise InputError(f"{shown} needs copies to pair with: [i] goes with a component that has a `count`.")
        if not re.fullmatch(r"i|-?\d+|\d*\s*:\s*\d*", index):
            raise InputError(f"{shown} has a wrong index. Write a number, a range such as 1:3, a colon, or i.")
        low, colon, high = (str((copy or 0) + base - 1) if index == "i" else index).replace(" ", "").partition(":")
        ends = int(low or base) - base, int((high or base + length - 1) if colon else low) - base
        if not 0 <= ends[0] <= ends[1] < length:
            raise InputError(f"{shown} is out of range: that index of {name} runs from {base} to {base + length - 1}.")
        chosen.append(slice(ends[0], ends[1] + 1) if colon else ends[0])
    return array[(*chosen, ...)]


def described(array: Selection) -> str:
    return f"has the shape {' × '.join(map(str, array.shape))}" if array.ndim else "is a single value"


@dataclass
class Scalars:
    """Signals by name. Those named `x[1]`, `x[2]` and so on are also found together, as `x`."""

    by_name: dict[str, ScalarSignal] = field(default_factory=dict)
    _arrays: dict[str, list[tuple[tuple[int, ...], ScalarSignal]]] | None = None

    def arrays(self) -> dict[str, list[tuple[tuple[int, ...], ScalarSignal]]]:
        if self._arrays is None:
            self._arrays = defaultdict(list)
            for name, signal in self.by_name.items():
                base, indices = split_index(name) if name.endswith("]") else (name, [])
                if indices and all(index.isdigit() for index in indices):
                    self._arrays[base].append((tuple(map(int, indices)), signal))
        return self._arrays

    def find(self, name: str, copy: int | None = None) -> Selection | None:
        if name in self.by_name:
            return selection([self.by_name[name]])
        if name in self.arrays():
            return self._whole(name)[0]
        base, indices = split_index(name)
        if base in self.arrays():
            array, first = self._whole(base)
            return indexed(array, indices, f"{array.flat[0].component.name}.{base}", copy, first)
        return None

    def _whole(self, name: str) -> tuple[Selection, tuple[int, ...]]:
        entries = sorted(self.arrays()[name], key=lambda entry: entry[0])
        signals = [signal for _, signal in entries]
        first = entries[0][0]
        last = entries[-1][0]
        shape = tuple(high - low + 1 for low, high in zip(first, last, strict=False))
        if np.prod(shape) != len(signals) or len(first) != len(last):
            return selection(signals, (len(signals),)), (1,)
        return selection(signals, shape), first
