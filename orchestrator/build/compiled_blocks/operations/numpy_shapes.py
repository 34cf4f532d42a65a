"""NumPy's functions that make arrays and rearrange their elements."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.arrays import Array, ArrayExpression, View, expression_of, object_array
from ..model.containers import FixedList, LocalList
from ..model.scalars import Kind, Scalar, Untranslatable, as_python, as_scalar, is_number, kind_of_dtype, widened
from ..writing.writer import Writer
from .indexing import assign_in_place
from .registry import ARRAY_METHODS, FUNCTIONS, translates
from .sequences import array_or_number, as_array, as_kind, as_list, broadcast, items_of, known, present


def _kind(writer: Writer, dtype: Any, default: Kind) -> Kind:
    return default if dtype is None else kind_of_dtype(known(writer, dtype, "the dtype"))


@translates(np.array, np.copy, method="copy")
def _array(writer: Writer, values: Any, dtype: Any = None) -> ArrayExpression:
    array = as_array(writer, values)
    if not array.shape:
        raise Untranslatable("an array needs at least one axis. Use the number itself")
    return as_kind(writer, array, _kind(writer, dtype, array.kind))


ARRAY_METHODS["astype"] = _array


@translates(np.asarray, np.asanyarray)
def _as_array(writer: Writer, values: Any, dtype: Any = None) -> Any:
    array = as_array(writer, values)
    kind = _kind(writer, dtype, array.kind)
    if kind == array.kind and array.shape:
        return array
    return array_or_number(as_kind(writer, array, kind).elements, kind)


for _kind_of_scalar in (Kind.BOOL, Kind.INT, Kind.FLOAT):
    FUNCTIONS[_kind_of_scalar.dtype] = functools.partial(_as_array, dtype=_kind_of_scalar.dtype)


@translates(copy.copy, copy.deepcopy)
def _copy(writer: Writer, value: Any) -> Any:
    value = present(writer, value)
    return value if is_number(value) else _array(writer, _only_array(value))


def _only_array(value: Any) -> Array:
    if not isinstance(value, Array):
        raise Untranslatable("only a number or an array can be copied so")
    return value


@translates(np.full)
def _full(writer: Writer, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    lengths = np.broadcast_shapes(known(writer, shape, "the shape of an array"))
    value = as_array(writer, fill_value)
    value = as_kind(writer, value, _kind(writer, dtype, value.kind))
    return array_or_number(object_array(broadcast(writer, value, lengths), lengths), value.kind)


@translates(np.full_like)
def _full_like(writer: Writer, model: Any, fill_value: Any, dtype: Any = None) -> Any:
    array = as_array(writer, model)
    return _full(writer, array.shape, fill_value, array.kind.dtype if dtype is None else dtype)


def _filled(number: int, writer: Writer, shape: Any, dtype: Any = float) -> Any:
    return _full(writer, shape, number, dtype)


def _filled_like(number: int, writer: Writer, model: Any, dtype: Any = None) -> Any:
    return _full_like(writer, model, number, dtype)


for _name, _number in (("zeros", 0), ("empty", 0), ("ones", 1)):
    FUNCTIONS[getattr(np, _name)] = functools.partial(_filled, _number)
    FUNCTIONS[getattr(np, f"{_name}_like")] = functools.partial(_filled_like, _number)


@translates(method="fill")
def _fill(writer: Writer, array: Array, value: Any) -> None:
    assign_in_place(writer, writer.stored(array), as_array(writer, value))


@translates(np.fill_diagonal)
def _fill_diagonal(writer: Writer, matrix: Any, value: Any) -> None:
    view = writer.stored(_only_array(present(writer, matrix)))
    if len(view.shape) != 2:
        raise Untranslatable("np.fill_diagonal takes only a matrix in a compiled Block")
    assign_in_place(writer, view.at(view.positions.diagonal()), as_array(writer, value))


@translates(method="tolist")
def _to_list(writer: Writer, array: Array) -> Any:
    return as_list(writer, array)


@translates(method="item")
def _item(_writer: Writer, array: Array) -> Scalar:
    if len(array.flat) != 1:
        raise Untranslatable(f"item() needs an array of one element, and not one of shape {array.shape}")
    return as_python(array.flat[0])


FUNCTIONS[np.shape] = lambda writer, values: as_array(writer, values).shape
FUNCTIONS[np.ndim] = lambda writer, values: len(as_array(writer, values).shape)
FUNCTIONS[np.size] = lambda writer, values: math.prod(as_array(writer, values).shape)


class _Rearrangement:
    """Lets NumPy itself move the elements, by giving it their numbers. Number 0 is the zero that it may add."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.elements = [as_scalar(np.False_)]
        self.sources: list[tuple[Array, np.ndarray]] = []

    def numbered(self, value: Any) -> np.ndarray:
        """The numbers of an array's elements."""
        array = as_array(self.writer, value)
        numbers = len(self.elements) + np.arange(math.prod(array.shape)).reshape(array.shape)
        self.elements += array.flat
        self.sources.append((array, numbers))
        return numbers

    def nested(self, value: Any) -> Any:
        """The numbers in lists of lists, as `np.block` takes them."""
        if isinstance(value, LocalList | FixedList):
            return [self.nested(item) for item in items_of(self.writer, value)]
        return self.numbered(value)

    def result(self, function: Callable[..., Any], data: list[Any], arguments: Any, keywords: Any) -> Any:
        """Call NumPy on the numbers, and give the elements that its result names."""
        what = "each argument that shapes an array"
        arguments = [known(self.writer, argument, what) for argument in arguments]
        keywords = {name: known(self.writer, argument, what) for name, argument in keywords.items()}
        if {"dtype", "out", "order", "copy"} & keywords.keys():
            raise Untranslatable(f"{function.__name__} takes no dtype, out, order or copy in a compiled Block")
        try:
            numbers = function(*data, *arguments, **keywords)
        except (ValueError, TypeError, IndexError) as error:
            raise Untranslatable(str(error)) from None
        if isinstance(numbers, list):
            return self.writer.new_list([self._array_at(part) for part in numbers])
        return self._array_at(np.asarray(numbers))

    def _array_at(self, numbers: np.ndarray) -> Any:
        for array, own in self.sources:
            if isinstance(array, View) and numbers.ndim and np.may_share_memory(numbers, own):
                return array.at(array.positions.reshape(-1)[numbers - own.flat[0]])
        kind = max(array.kind for array, _ in self.sources)
        elements = (widened(self.elements[number], kind) for number in numbers.flat)
        return array_or_number(object_array(elements, numbers.shape), kind)


def _of_one(function: Callable[..., Any], writer: Writer, values: Any, *arguments: Any, **keywords: Any) -> Any:
    moves = _Rearrangement(writer)
    return moves.result(function, [moves.numbered(values)], arguments, keywords)


def _of_several(function: Callable[..., Any], writer: Writer, arrays: Any, *arguments: Any, **keywords: Any) -> Any:
    moves = _Rearrangement(writer)
    return moves.result(function, [[moves.numbered(item) for item in items_of(writer, arrays)]], arguments, keywords)


def _reshaped(function: Callable[..., Any], writer: Writer, values: Any, *arguments: Any, **keywords: Any) -> Any:
    """Whether NumPy copies a matrix to reshape it depends on its order in memory, so the result may be either."""
    result = _of_one(function, writer, values, *arguments, **keywords)
    if not isinstance(result, View) or len(as_array(writer, values).shape) == 1:
        return result
    copied = writer.copy(result, "reshaped")
    writer.link(copied.storage, result.storage)
    return copied


for _name in (
    *("transpose", "swapaxes", "moveaxis", "squeeze", "expand_dims", "atleast_1d", "atleast_2d", "broadcast_to"),
    *("split", "array_split", "hsplit", "vsplit", "flip", "flipud", "fliplr", "roll", "tile", "repeat", "delete"),
    *("diag", "diagonal", "triu", "tril"),
):
    FUNCTIONS[getattr(np, _name)] = functools.partial(_of_one, getattr(np, _name))
for _name in ("transpose", "swapaxes", "squeeze", "repeat", "diagonal", "flatten"):
    ARRAY_METHODS[_name] = functools.partial(_of_one, getattr(np.ndarray, _name))
for _name in ("reshape", "ravel"):
    FUNCTIONS[getattr(np, _name)] = functools.partial(_reshaped, getattr(np, _name))
    ARRAY_METHODS[_name] = functools.partial(_reshaped, getattr(np.ndarray, _name))
for _name in ("concatenate", "stack", "hstack", "vstack", "column_stack"):
    FUNCTIONS[getattr(np, _name)] = functools.partial(_of_several, getattr(np, _name))


@translates(np.append)
def _append(writer: Writer, first: Any, second: Any, axis: Any = None) -> Any:
    moves = _Rearrangement(writer)
    return moves.result(np.append, [moves.numbered(first), moves.numbered(second)], [axis], {})


@translates(np.block)
def _block(writer: Writer, arrays: Any) -> Any:
    moves = _Rearrangement(writer)
    return moves.result(np.block, [moves.nested(arrays)], [], {})


def joined(writer: Writer, index: Any) -> Any:
    """`np.r_[index]`."""
    parts = index if type(index) is tuple else (index,)
    arrays = [
        expression_of(np.r_[known(writer, part, "a slice")]) if isinstance(part, slice) else part for part in parts
    ]
    moves = _Rearrangement(writer)
    return moves.result(np.concatenate, [[np.atleast_1d(moves.numbered(array)) for array in arrays]], [], {})
