"""Tuples, lists and arrays taken as each other, and operations that apply to each element."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..model.arrays import Array, ArrayExpression, View, expression_of, mapped, object_array
from ..model.containers import FixedList, Generated, LocalList, MaybeNone, Zipped, described, is_known, rebuilt
from ..model.scalars import (
    Kind,
    Scalar,
    Untranslatable,
    as_numpy,
    as_python,
    as_scalar,
    is_number,
    is_scalar,
    known_or_scalar,
    widened,
)
from ..writing.flow import logical, negated
from ..writing.writer import Writer
from .arithmetic import converted, is_true


def imported(writer: Writer, value: Any, name: str = "table") -> Any:
    """A Python object that exists before the run, as the translation holds it."""
    if isinstance(value, np.ndarray):
        return writer.table(value, name) if value.ndim else value[()]
    if isinstance(value, list):
        return FixedList(imported(writer, item, name) for item in value)
    if isinstance(value, tuple):
        return rebuilt(value, [imported(writer, item, name) for item in value])
    if isinstance(value, enum.Enum) and type(value) not in writer.enums:
        writer.enums.append(type(value))
    return value


def exported(writer: Writer, value: Any) -> Any:
    """The ordinary Python object that a value stands for. Raises `LookupError` if only the run knows it."""
    if isinstance(value, Array) and value.known is not None:
        return value.known
    if isinstance(value, LocalList | FixedList):
        return [exported(writer, item) for item in items_of(writer, value)]
    if isinstance(value, tuple) and not isinstance(value, Zipped | Generated):
        return rebuilt(value, [exported(writer, item) for item in value])
    if not is_known(value):
        raise LookupError
    return value


def known(writer: Writer, value: Any, what: str) -> Any:
    """The ordinary Python object for something that shapes the code, such as a length."""
    try:
        return exported(writer, value)
    except LookupError:
        raise Untranslatable(f"{what} must be known before the run. Make it a constant or an Option") from None


def fresh(writer: Writer, value: Any) -> Any:
    """What a function has just computed from known values, as the translation holds it."""
    if isinstance(value, np.ndarray):
        return expression_of(value) if value.ndim else value[()]
    if isinstance(value, list):
        return writer.new_list([fresh(writer, item) for item in value])
    if isinstance(value, tuple) and all(isinstance(item, np.ndarray) and item.dtype == int for item in value):
        return imported(writer, value, "indices")  # As from np.ix_. They stay known, so that they can be subscripts.
    if isinstance(value, tuple):
        return rebuilt(value, writer.members([fresh(writer, item) for item in value]))
    return value


def present(writer: Writer, value: Any) -> Any:
    """The value, for a use that None would fail."""
    if not isinstance(value, MaybeNone):
        return value
    writer.raise_if(negated(value.is_present), "TypeError: a value is None")
    return value.value


def length_of(writer: Writer, value: Any) -> int:
    """What `len` gives, and for an iterator the number of its items."""
    if isinstance(value, Zipped):
        return min((length_of(writer, part) for part in value), default=0)
    if isinstance(value, Array):
        return value.shape[0]
    if isinstance(value, LocalList):
        return len(writer.read(value, "a list"))
    if isinstance(value, tuple | range | str | dict):
        return len(value)
    raise Untranslatable(f"a sequence of a fixed length is needed here, and not {described(value)}")


def item_of(writer: Writer, value: Any, position: int) -> Any:
    """What a loop over the value gets at this turn."""
    if isinstance(value, Zipped):
        return writer.members([item_of(writer, part, position) for part in value])
    if isinstance(value, View) and len(value.shape) > 1:
        return value.at(value.positions[position])
    if isinstance(value, Array):
        return array_or_number(value.elements[position], value.kind)
    if isinstance(value, LocalList):
        return writer.read(value, "a list")[position]
    return list(value)[position] if isinstance(value, dict) else value[position]


def items_of(writer: Writer, value: Any) -> list[Any]:
    """All that a loop over the value gets."""
    value = present(writer, value)
    return [item_of(writer, value, position) for position in range(length_of(writer, value))]


def refuse_effects(value: Any, consumer: str) -> None:
    """For what takes an iterator's items one by one, or stops early. Here they have all been computed beforehand."""
    if isinstance(value, Generated) and value.has_effects:
        raise Untranslatable(f"{consumer} cannot take an iterator whose items draw, write or may fail. Make it a list")


def array_or_number(elements: Any, kind: Kind) -> Any:
    """A new array of these elements, or the number itself if they have no axis."""
    if isinstance(elements, Scalar):
        return known_or_scalar(elements)
    return ArrayExpression(elements, kind) if elements.ndim else known_or_scalar(elements[()])


def as_array(writer: Writer, value: Any) -> Array:
    """What `np.asarray` gives. For a number it has no axis, and must not be handed back to the Block."""
    value = present(writer, value)
    if isinstance(value, Array):
        return value
    if is_number(value):
        scalar = as_numpy(as_scalar(value))
        return ArrayExpression(object_array([scalar], ()), scalar.kind)
    if not isinstance(value, tuple | range | LocalList) or isinstance(value, Zipped | Generated):
        raise Untranslatable(f"numbers are needed here, and not {described(value)}")
    rows = [as_array(writer, item) for item in items_of(writer, value)]
    if len({row.shape for row in rows}) > 1:
        raise Untranslatable("the rows of an array must all have one shape")
    kind = max((row.kind for row in rows), default=Kind.FLOAT)
    shape = (len(rows), *(rows[0].shape if rows else ()))
    return ArrayExpression(object_array((widened(element, kind) for row in rows for element in row.flat), shape), kind)


def as_kind(writer: Writer, array: Array, kind: Kind) -> ArrayExpression:
    """What `astype` gives."""
    return mapped(array, lambda element: as_numpy(converted(writer, element, kind)), kind)


def single(writer: Writer, value: Any) -> Scalar:
    """A value that must be one number."""
    value = present(writer, value)
    if not is_number(value):
        raise Untranslatable(f"a single number is needed here, and not {described(value)}")
    return as_scalar(value)


def as_list(writer: Writer, array: Array) -> Any:
    """What `tolist` gives."""
    if not array.shape:
        return known_or_scalar(as_python(array.flat[0]))
    return writer.new_list([as_list(writer, as_array(writer, row)) for row in items_of(writer, array)])


def broadcast(writer: Writer, array: Array, shape: tuple[int, ...]) -> list[Scalar]:
    """The elements of an array that is stretched to a shape, in row-major order."""
    if math.prod(array.shape) < math.prod(shape):
        array = writer.reusable(array) if array.shape else as_array(writer, writer.simple(array.flat[0], "factor"))
    try:
        return list(np.broadcast_to(array.elements, shape).flat)
    except ValueError:
        raise Untranslatable(f"an array of shape {array.shape} does not fit the shape {shape}") from None


def elementwise(writer: Writer, function: Callable[..., Scalar], operands: Sequence[Any]) -> Any:
    """Apply a function of scalars as NumPy applies a ufunc."""
    arrays = [as_array(writer, operand) for operand in operands]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise Untranslatable(f"arrays of the shapes {shapes} cannot be broadcast together") from None
    columns = [broadcast(writer, array, shape) for array in arrays]
    results = [as_numpy(function(*scalars)) for scalars in zip(*columns, strict=True)]
    kind = results[0].kind if results else function(*(as_scalar(array.kind.dtype(1)) for array in arrays)).kind
    return array_or_number(object_array(results, shape), kind)


def truth_of(writer: Writer, value: Any) -> Scalar:
    """What `if` makes of a value."""
    if isinstance(value, MaybeNone):
        if isinstance(value.value, Array):
            raise Untranslatable("the truth of an array is ambiguous. Test it with `is None`")
        return logical("&&", value.is_present, truth_of(writer, value.value))
    if isinstance(value, Array):
        if len(value.flat) != 1:
            raise Untranslatable("the truth of an array is ambiguous. Use .any() or .all()")
        return is_true(value.flat[0])
    if isinstance(value, Zipped | Generated):
        return as_scalar(True)
    if isinstance(value, LocalList | tuple):
        return as_scalar(length_of(writer, value) > 0)
    return is_true(as_scalar(value)) if is_scalar(value) else as_scalar(bool(value))
