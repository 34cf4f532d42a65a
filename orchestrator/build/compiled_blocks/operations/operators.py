"""Python's operators on any values: numbers, arrays, tuples and lists."""

from __future__ import annotations

import enum
import functools
from typing import Any

import numpy as np

from ..model.arrays import Array, View, object_array
from ..model.containers import FixedList, Generated, LocalList, MaybeNone, Zipped, described, is_known
from ..model.scalars import Kind, Scalar, Untranslatable, as_numpy, as_scalar, is_number, is_scalar, known_or_scalar
from ..writing.flow import logical, negated
from ..writing.writer import Writer
from . import arithmetic
from .indexing import assign_in_place, changeable_items
from .sequences import array_or_number, as_array, elementwise, items_of, known, present, refuse_effects


def binary(writer: Writer, symbol: str, left: Any, right: Any) -> Any:
    """The result of `@`, `is`, `in` or an operator of `arithmetic.OPERATORS`."""
    if symbol in ("is", "is not", "in", "not in"):
        result = _is(left, right) if symbol.startswith("is") else _contains(writer, right, left)
        return known_or_scalar(negated(result) if "not" in symbol else result)
    if (
        symbol in ("==", "!=")
        and not (_is_array(left) or _is_array(right))
        and not (is_number(left) and is_number(right))
    ):
        result = equal(writer, left, right)
        return known_or_scalar(result if symbol == "==" else negated(result))
    left = present(writer, left)
    right = present(writer, right)
    if symbol == "@":
        return matrix_product(writer, left, right)
    if isinstance(left, Array) or isinstance(right, Array):
        return elementwise(writer, functools.partial(arithmetic.binary, writer, symbol), (left, right))
    if _is_sequence(left) or _is_sequence(right):
        return _of_sequences(writer, symbol, left, right)
    if is_known(left) and is_known(right):
        try:
            with np.errstate(all="ignore"):
                return arithmetic.OPERATORS[symbol](left, right)
        except (ArithmeticError, TypeError, ValueError):
            pass  # The general way below makes it a failure of the run, or a refusal.
    if isinstance(left, str) and symbol in ("%", "+"):
        raise Untranslatable("a text can show values of the run only as an f-string in a `raise`")
    if is_scalar(left) and is_scalar(right):
        return known_or_scalar(arithmetic.binary(writer, symbol, as_scalar(left), as_scalar(right)))
    raise Untranslatable(f"{symbol} does not apply to {described(left)} and {described(right)}")


def unary(writer: Writer, symbol: str, value: Any) -> Any:
    """The result of -, + or ~."""
    value = present(writer, value)
    if isinstance(value, Array):
        return elementwise(writer, functools.partial(arithmetic.unary, writer, symbol), (value,))
    if not is_number(value):
        raise Untranslatable(f"{symbol} does not apply to {described(value)}")
    if symbol == "~" and isinstance(value, enum.Flag):
        return ~value
    if symbol == "~" and isinstance(value, Scalar) and any(issubclass(cls, enum.Flag) for cls in writer.enums):
        raise Untranslatable("~ differs between flags and integers, which are held alike. Use ^ with all the flags")
    return known_or_scalar(arithmetic.unary(writer, symbol, as_scalar(value)))


def augmented(writer: Writer, symbol: str, target: Any, value: Any) -> Any:
    """What `target += value` or one of its like assigns. An array or a list is changed in place."""
    target = present(writer, target)
    if isinstance(target, LocalList | FixedList):
        items = changeable_items(writer, target)
        if symbol != "+":
            raise Untranslatable(f"{symbol}= does not apply to a list")
        writer.bindings.values[target] = items + writer.members(items_of(writer, value))
        return target
    result = binary(writer, symbol, target, value)
    if not isinstance(target, Array):
        return result
    if result.kind > target.kind:
        raise Untranslatable(
            f"{symbol}= cannot put floats into an array of integers. Start it with floats, such as 0.0"
        )
    if result.shape != target.shape:
        raise Untranslatable(f"{symbol}= cannot put an array of shape {result.shape} into one of shape {target.shape}")
    if not isinstance(target, View):
        return result
    assign_in_place(writer, target, result)
    return target


def _is_array(value: Any) -> bool:
    return isinstance(value.value if isinstance(value, MaybeNone) else value, Array)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | LocalList) and not isinstance(value, Zipped | Generated)


def _is_list(value: Any) -> bool:
    return isinstance(value, LocalList | FixedList)


def _of_sequences(writer: Writer, symbol: str, left: Any, right: Any) -> Any:
    """Tuples and lists are joined by + and repeated by *."""
    sequence, other = (left, right) if _is_sequence(left) else (right, left)
    if symbol == "+" and _is_sequence(other) and _is_list(left) == _is_list(right):
        items = items_of(writer, left) + items_of(writer, right)
    elif symbol == "*" and is_number(other) and as_scalar(other).kind != Kind.FLOAT:
        items = items_of(writer, sequence) * known(writer, other, "the number of repeats")
    else:
        raise Untranslatable(f"{symbol} does not apply to {described(left)} and {described(right)}. Use an array")
    return writer.new_list(items) if _is_list(sequence) else tuple(items)


def _is(left: Any, right: Any) -> Scalar:
    for one, other in ((left, right), (right, left)):
        if other is None:
            return negated(one.is_present) if isinstance(one, MaybeNone) else as_scalar(one is None)
        if isinstance(other, enum.Enum) and isinstance(one, Scalar):
            return arithmetic.compared("==", one, as_scalar(other))
    if not (is_known(left) and is_known(right)) or isinstance(left, tuple):
        raise Untranslatable("`is` can only compare with None or with a member of an Enum. Use ==")
    return as_scalar(left is right)


def equal(writer: Writer, left: Any, right: Any) -> Scalar:
    """`left == right`, for anything but arrays."""
    if left is None or right is None:
        return _is(left, right)
    if isinstance(left, MaybeNone) != isinstance(right, MaybeNone):
        maybe, other = (left, right) if isinstance(left, MaybeNone) else (right, left)
        return logical("&&", maybe.is_present, equal(writer, maybe.value, other))
    if is_scalar(left) and is_scalar(right):
        return arithmetic.compared("==", as_scalar(left), as_scalar(right))
    if _is_sequence(left) and _is_sequence(right):
        ones = items_of(writer, left)
        others = items_of(writer, right)
        result = as_scalar(len(ones) == len(others) and _is_list(left) == _is_list(right))
        for one, other in zip(ones, others, strict=False):
            result = logical("&&", result, equal(writer, one, other))
        return result
    if is_known(left) and is_known(right):
        return as_scalar(bool(left == right))
    raise Untranslatable(f"{described(left)} and {described(right)} cannot be compared")


def _contains(writer: Writer, container: Any, value: Any) -> Scalar:
    if is_known(container) and is_known(value):
        return as_scalar(value in container)
    if isinstance(container, str):
        raise Untranslatable("a text cannot be searched during the run")
    refuse_effects(container, "`in`")
    if isinstance(value, Scalar):
        value = writer.simple(value)
    if isinstance(container, set | frozenset):
        container = tuple(sorted(container, key=repr))
    result = as_scalar(False)
    for item in container.flat if isinstance(container, Array) else items_of(writer, container):
        result = logical("||", result, equal(writer, value, item))
    return result


def sum_of(writer: Writer, terms: list[Scalar], kind: Kind) -> Scalar:
    """The terms added from the first to the last."""
    if not terms:
        return as_scalar(kind.dtype(0))
    return as_numpy(functools.reduce(functools.partial(arithmetic.binary, writer, "+"), terms))


def matrix_product(writer: Writer, left: Any, right: Any) -> Any:
    """`left @ right`, for vectors, matrices and stacks of matrices."""
    first = as_array(writer, left)
    second = as_array(writer, right)
    try:
        shape = np.matmul(np.zeros(first.shape), np.zeros(second.shape)).shape
    except ValueError:
        raise Untranslatable(f"arrays of the shapes {first.shape} and {second.shape} have no matrix product") from None
    rows = np.atleast_2d(writer.reusable(first).elements)
    columns = writer.reusable(second).elements
    columns = columns[None, :] if columns.ndim == 1 else columns.swapaxes(-1, -2)
    rows, columns = np.broadcast_arrays(rows[..., :, None, :], columns[..., None, :, :])
    kind = max(first.kind, second.kind)
    sums = []
    for index in np.ndindex(rows.shape[:-1]):
        pairs = zip(rows[index], columns[index], strict=True)
        sums.append(sum_of(writer, [arithmetic.binary(writer, "*", *pair) for pair in pairs], kind))
    return array_or_number(object_array(sums, shape), kind)
