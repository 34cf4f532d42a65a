"""Python data as C initializers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from ...build.c.glue import c_double, c_string

_INDENT = "    "


class CArray(NamedTuple):
    """A constant array. It is written in place, as a compound literal."""

    element_type: str
    items: Sequence[Any]


def initializer(value: Any, depth: int = 0) -> str:
    """A mapping is a struct, a `range` is a `Range`, and a member of an enumeration is its name."""
    if isinstance(value, CArray):
        return _array(value, depth)
    if isinstance(value, Mapping):
        fields = [f".{name} = {initializer(field, depth + 1)}" for name, field in value.items()]
        return _braced(fields, depth, is_tall=depth == 0)
    if isinstance(value, range):
        return f"{{{value.start}, {len(value)}}}"
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, str):
        return c_string(value)
    if isinstance(value, float):
        return c_double(value)
    return "NULL" if value is None else str(int(value))


def _array(array: CArray, depth: int) -> str:
    if len(array.items) == 0:
        return "NULL"
    items = [initializer(item, depth + 1) for item in array.items]
    return f"({array.element_type} const[])" + _braced(items, depth, is_tall=isinstance(array.items[0], Mapping))


def _braced(items: Sequence[str], depth: int, *, is_tall: bool) -> str:
    if not is_tall:
        return "{" + ", ".join(items) + "}"
    lines = "".join(f"{_INDENT * (depth + 1)}{item},\n" for item in items)
    return "{\n" + lines + _INDENT * depth + "}"
