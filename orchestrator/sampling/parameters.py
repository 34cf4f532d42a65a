"""A distribution's parameters, checked and put in the unit and the shape of what is drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...fmus.runtime.fmi.description import Unit
from .. import units
from ..errors import InputError, suggest
from ..planning.wiring.selection import describe_shape
from ..planning.wiring.values import difference_unit, number
from .sampler import Array


def as_array(value: Any, key: str) -> np.ndarray:
    """What the user wrote for `key`, as an array of objects."""
    if _is_value_with_unit(value):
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
    if _is_value_with_unit(value):
        return units.si_unit(Unit(str(value["unit"])))
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return next((unit for unit in map(unit_written, items) if unit), None)
    try:
        name = units.split_quantity(value)[1] if isinstance(value, str) else ""
        return units.si_unit(Unit(name)) if name else None
    except InputError:
        return None


def is_percentage(value: Any) -> bool:
    """Whether it is written as "5 %" is."""
    return isinstance(value, str) and value.rstrip().endswith("%")


class DistributionParameters:
    """What a campaign writes after a distribution's name. Each method raises `InputError` for what does not fit.

    The arrays that it gives are flat, with an element for each element of what is drawn.

    Parameters
    ----------
    kind
        The distribution's name.
    given
        What the campaign writes, which should be a table.
    shape
        That of what is drawn.
    element_units
        The unit of each of its elements.
    nominal
        The system's own value of each, if it has one.
    """

    def __init__(
        self,
        *,
        kind: str,
        given: Any,
        shape: tuple[int, ...],
        element_units: Sequence[Unit | None],
        nominal: Array | None,
    ) -> None:
        self.kind = kind
        self.given = given
        self.shape = shape
        self.size = math.prod(shape)
        self.nominal = nominal
        self._element_units = element_units

    def __contains__(self, key: str) -> bool:
        return isinstance(self.given, dict) and key in self.given

    def check_keys(self, required: Sequence[str] = (), optional: Sequence[str] = ()) -> None:
        """The parameters must be a table with all the required keys, and no others but the optional ones."""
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

    def check_shape(self, *shapes: tuple[int, ...]) -> None:
        """What is drawn must have one of these shapes."""
        if self.shape not in shapes:
            wanted = " or ".join(" × ".join(map(str, shape)) for shape in shapes)
            raise InputError(
                f"{self.kind} gives an array of {wanted}, but this {describe_shape(np.empty(self.shape))}."
            )

    def centre(self, key: str) -> Array:
        """The parameter `key` if it is given, or else the system's own value."""
        if key in self:
            return self.values(key)
        if self.nominal is None:
            raise InputError(f"{self.kind} draws about the system's own value, and there is none. Give `{key}`.")
        return self.nominal

    def values(self, key: str, default: float = math.nan, allow_infinite: bool = False) -> Array:
        """A parameter in the unit of what is drawn."""
        if key not in self:
            return np.full(self.size, default)
        return self._converted(key, self._element_units, allow_infinite)

    def spread(self, key: str, centre: Array) -> Array:
        """A difference that is not negative, which may be written as a percentage of `centre`."""
        are_shares = [is_percentage(item) for item in self._elements(key)]
        spread_units = [
            units.named("1") if is_share else difference_unit(unit)
            for is_share, unit in zip(are_shares, self._element_units, strict=True)
        ]
        values = self._converted(key, spread_units)
        if (values < 0).any():
            raise InputError(f"`{key}` must not be negative.")
        return np.where(are_shares, values * np.abs(centre), values)

    def scalar(self, key: str, unit: str, default: float) -> float:
        """One number that is not negative, in a unit of its own."""
        value = _number(key, self.given[key], units.named(unit)) if key in self else default
        if value < 0:
            raise InputError(f"`{key}` must not be negative.")
        return value

    def bare(self, key: str) -> Array:
        """Numbers without a unit, in the shape in which they are written."""
        array = as_array(self.given[key], key)
        return np.array([_number(key, item, None) for item in array.flat]).reshape(array.shape)

    def _elements(self, key: str) -> list[Any]:
        """What is written for each element. A single value stands for all."""
        array = as_array(self.given[key], key)
        if not array.ndim:
            return list(array.flat) * self.size
        if array.size != self.size or (array.ndim > 1 and array.shape != self.shape):
            raise InputError(
                f"`{key}` {describe_shape(array)}, but what is drawn {describe_shape(np.empty(self.shape))}."
            )
        return list(array.flat)

    def _converted(self, key: str, element_units: Sequence[Unit | None], allow_infinite: bool = False) -> Array:
        elements = zip(self._elements(key), element_units, strict=True)
        return np.array([_number(key, item, unit, allow_infinite) for item, unit in elements])


def _is_value_with_unit(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"value", "unit"}


def _number(key: str, item: Any, unit: Unit | None, allow_infinite: bool = False) -> float:
    try:
        value = number(item, unit)
    except InputError as error:
        raise InputError(f"`{key}`: {error}") from None
    if math.isinf(value) and not allow_infinite:
        raise InputError(f"`{key}` must be finite.")
    return value
