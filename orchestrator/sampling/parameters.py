"""A distribution's parameters, checked and put in the unit and the shape of what is drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...fmus.runtime.fmi.description import Unit
from .. import units
from ..errors import InputError, suggest
from ..planning.wiring.signals import described
from ..planning.wiring.values import difference_unit, number
from .sampler import Array


def as_array(value: Any, key: str) -> np.ndarray:
    """What the user wrote, as an array of objects."""
    if isinstance(value, dict) and value.keys() == {"value", "unit"}:
        bare = as_array(value["value"], key)
        return np.array([f"{item!r} {value['unit']}" for item in bare.flat], dtype=object).reshape(bare.shape)
    try:
        array = np.array(value, dtype=object)
    except ValueError:
        array = np.empty(0)
    if not array.size or any(isinstance(item, list) for item in array.flat):
        raise InputError(f"`{key}` must be a value, or an array whose rows have one length.")
    return array


def unit_written(value: Any) -> Unit | None:
    """The SI unit of the first quantity within a value."""
    if isinstance(value, dict) and value.keys() == {"value", "unit"}:
        return units.si_unit(Unit(str(value["unit"])))
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return next((unit for unit in map(unit_written, items) if unit), None)
    try:
        name = units.split_quantity(value)[1] if isinstance(value, str) else ""
        return units.si_unit(Unit(name)) if name else None
    except InputError:
        return None


class Parameters:
    """Arrays come flat, with an element for each element of what is drawn."""

    def __init__(
        self, kind: str, given: Any, shape: tuple[int, ...], of: Sequence[Unit | None], nominal: Array | None
    ) -> None:
        self.kind = kind
        self.given = given
        self.shape = shape
        self.units = list(of)
        self._nominal = nominal
        self.size = math.prod(shape)
        self.has_nominal = nominal is not None

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        known = [*required, *optional]
        if not isinstance(self.given, dict):
            example = ", ".join(f"{key} = ..." for key in required)
            raise InputError(f"{self.kind} takes a table: {self.kind} = {{ {example} }}.")
        for key in self.given:
            if key not in known:
                hint = suggest(key, known, "Its keys are") or " Write {} after it."
                raise InputError(f'{self.kind} has no key "{key}".{hint}')
        for key in required:
            if key not in self.given:
                raise InputError(f"{self.kind} needs `{key}`.")

    def nominal(self, key: str | None = None) -> Array:
        """The system's own value, unless the parameter `key` is given in its place."""
        if key in self.given:
            return self.values(str(key))
        if self._nominal is None:
            remedy = f"Give `{key}`" if key else "Give it one"
            raise InputError(f"{self.kind} draws about the system's own value, and there is none. {remedy}.")
        return self._nominal

    def values(self, key: str, default: float = math.nan, infinite: bool = False) -> Array:
        return self._converted(key, self.units, infinite) if key in self.given else np.full(self.size, default)

    def spread(self, key: str, about: Array) -> Array:
        """A difference, which may be written as a percentage of `about`."""
        items = self._spread_out(key)
        shares = [isinstance(item, str) and item.rstrip().endswith("%") for item in items]
        of = [units.named("1") if share else difference_unit(u) for share, u in zip(shares, self.units, strict=True)]
        values = self._converted(key, of, False)
        if (values < 0).any():
            raise InputError(f"`{key}` must not be negative.")
        return np.where(shares, values * np.abs(about), values)

    def scalar(self, key: str, unit: str, default: float) -> float:
        value = self._number(key, self.given[key], units.named(unit), False) if key in self.given else default
        if value < 0:
            raise InputError(f"`{key}` must not be negative.")
        return value

    def bare(self, key: str) -> Array:
        """Numbers of any shape, without a unit."""
        array = as_array(self.given[key], key)
        return np.array([self._number(key, item, None, False) for item in array.flat]).reshape(array.shape)

    def need_shape(self, *shapes: tuple[int, ...]) -> None:
        if self.shape not in shapes:
            wanted = " or ".join(" × ".join(map(str, shape)) for shape in shapes)
            raise InputError(f"{self.kind} gives an array of {wanted}, but this {described(np.empty(self.shape))}.")

    def _spread_out(self, key: str) -> list[Any]:
        array = as_array(self.given[key], key)
        if array.ndim and (array.size != self.size or (array.ndim > 1 and array.shape != self.shape)):
            raise InputError(f"`{key}` {described(array)}, but what is drawn {described(np.empty(self.shape))}.")
        return list(array.flat) * (1 if array.ndim else self.size)

    def _converted(self, key: str, of: Sequence[Unit | None], infinite: bool) -> Array:
        pairs = zip(self._spread_out(key), of, strict=True)
        return np.array([self._number(key, item, unit, infinite) for item, unit in pairs])

    @staticmethod
    def _number(key: str, item: Any, unit: Unit | None, infinite: bool) -> float:
        try:
            value = number(item, unit)
        except InputError as error:
            raise InputError(f"`{key}`: {error}") from None
        if math.isinf(value) and not infinite:
            raise InputError(f"`{key}` must be finite.")
        return value
