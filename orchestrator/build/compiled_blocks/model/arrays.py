"""C variables, and NumPy arrays as views of them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .scalars import INT32, Bounds, Kind, Scalar, as_scalar, kind_of_dtype

TOKEN = re.compile("«([0-9]+)»")
"""What stands for a variable in C text. Names are given last, when it is known which variables are needed."""
_numbers = itertools.count()


@dataclass(eq=False)
class Storage:
    """A C variable or a field of a struct, which is a scalar or an array."""

    name: str
    """For a local variable, the name that it would like. For a field, the Python attribute."""
    kind: Kind
    shape: tuple[int, ...] = ()
    is_numpy: bool | None = True
    expression: str | None = None
    """The C text of a field or of an argument, such as `state->walk`. A local variable has none."""
    read_only: str | None = None
    """Why it cannot be changed, if it cannot."""
    is_int32: bool = False
    """Ports have FMI's 32 bits, though all arithmetic has 64."""
    constants: np.ndarray | None = None
    """The values of a constant table."""
    number: int = field(default_factory=lambda: next(_numbers))

    @property
    def token(self) -> str:
        """What stands for it in C text."""
        return f"«{self.number}»"

    @property
    def is_local(self) -> bool:
        """Whether it is lost when the function returns."""
        return self.expression is None and self.constants is None

    def read(self, target: str | None = None) -> Scalar:
        """Its value, or that of the element whose C text is `target`."""
        text = target or self.token
        if self.is_int32:
            return Scalar(f"(int64_t){text}", self.kind, is_numpy=self.is_numpy, bounds=INT32)
        return Scalar(text, self.kind, is_numpy=self.is_numpy, bounds=Bounds())


class Array:
    """A NumPy array of a fixed shape. `elements` is an array of that shape, of Scalars."""

    elements: np.ndarray
    kind: Kind

    @property
    def shape(self) -> tuple[int, ...]:
        """As NumPy's."""
        return self.elements.shape

    @property
    def flat(self) -> list[Scalar]:
        """Its elements in row-major order."""
        return list(self.elements.flat)

    @property
    def known(self) -> np.ndarray | None:
        """Its values, if all are known before the run."""
        values = [element.constant for element in self.flat]
        if any(value is None for value in values):
            return None
        known = np.array(values, dtype=self.kind.dtype)
        known.flags.writeable = False  # A change to this copy would be lost.
        return known.reshape(self.shape)


class ArrayExpression(Array):
    """An array that has been computed but not yet stored, so that `a + b * c` becomes one loop.

    Nothing else refers to it: it is stored as soon as it is given a name.
    """

    def __init__(self, elements: np.ndarray, kind: Kind) -> None:
        self.elements = elements
        self.kind = kind


@dataclass(frozen=True, eq=False)
class View(Array):
    """An array whose elements lie in a C variable. As in NumPy, what is written to one view shows in all the others."""

    storage: Storage
    positions: np.ndarray
    """For each element, its place in the storage in row-major order."""
    shifts: tuple[str, ...] = ()
    """For each axis of the storage, C text that is added to the subscript, for an index that only the run knows."""

    @property
    def kind(self) -> Kind:  # pyright: ignore[reportIncompatibleVariableOverride]
        """That of its storage."""
        return self.storage.kind

    @property
    def shape(self) -> tuple[int, ...]:
        return self.positions.shape

    @cached_property
    def targets(self) -> list[str]:
        """The C text of each element, in row-major order."""
        if not self.positions.size:
            return []
        shifts = self.shifts or ("",) * len(self.storage.shape)
        targets = []
        for index in zip(*np.unravel_index(self.positions.reshape(-1), self.storage.shape), strict=True):
            subscripts = "".join(f"[{shift}{position}]" for shift, position in zip(shifts, index, strict=True))
            targets.append(self.storage.token + subscripts)
        return targets

    @cached_property
    def elements(self) -> np.ndarray:  # pyright: ignore[reportIncompatibleVariableOverride]
        """What reading each element gives."""
        constants = self.storage.constants
        if constants is not None and not self.shifts:
            return object_array(map(as_scalar, constants.reshape(-1)[self.positions].flat), self.shape)
        return object_array(map(self.storage.read, self.targets), self.shape)

    def at(self, positions: Any) -> View:
        """Another view of the same storage."""
        return replace(self, positions=np.asarray(positions))

    def is_same(self, other: Any) -> bool:
        """Whether the other is a view of the very same elements."""
        if not isinstance(other, View) or other.storage is not self.storage or other.shifts != self.shifts:
            return False
        return np.array_equal(other.positions, self.positions)


def whole(storage: Storage) -> View:
    """The view of all of a variable."""
    return View(storage, np.arange(math.prod(storage.shape)).reshape(storage.shape))


def object_array(items: Iterable[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Scalars in row-major order, arranged in a shape."""
    return np.fromiter(items, dtype=object, count=math.prod(shape)).reshape(shape)


def expression_of(values: np.ndarray) -> ArrayExpression:
    """A new array of known values."""
    kind = kind_of_dtype(values.dtype)
    return ArrayExpression(object_array(map(as_scalar, values.flat), values.shape), kind)


def mapped(array: Array, function: Callable[[Scalar], Scalar], kind: Kind) -> ArrayExpression:
    """A new array of this kind, with the function applied to each element."""
    return ArrayExpression(object_array(map(function, array.flat), array.shape), kind)
