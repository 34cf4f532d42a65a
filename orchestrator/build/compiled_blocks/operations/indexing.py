"""Subscripts, for reading and for writing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.arrays import Array, ArrayExpression, View, object_array
from ..model.containers import FixedList, Generated, LocalList, Zipped, described, is_known
from ..model.scalars import Bounds, Kind, Precedence, Scalar, Untranslatable, as_numpy, as_scalar, is_number, widened
from ..writing.flow import branch, logical, selected
from ..writing.writer import Writer
from .arithmetic import ZERO, compared, converted, infix
from .sequences import array_or_number, as_array, broadcast, exported, imported, items_of, known, length_of, present

_MASK = "a mask would give an array whose length only the run knows. Use np.where"


def get_item(writer: Writer, container: Any, index: Any) -> Any:
    """`container[index]`."""
    container = present(writer, container)
    index = present(writer, index)
    if isinstance(container, Array):
        return _from_array(writer, container, index)
    if isinstance(container, dict):
        return from_table(writer, container, index, "KeyError: the dict lacks the key")
    if isinstance(container, Zipped | Generated) or not isinstance(container, tuple | LocalList | range | str):
        raise Untranslatable(f"{described(container)} cannot be subscripted")
    items = items_of(writer, container)
    if isinstance(index, Scalar):
        position = _checked(writer, index, len(items))
        return _chosen(writer, position, list(enumerate(items)))
    index = known(writer, index, "a slice")
    try:
        found = container[index] if isinstance(container, range | str) else tuple(items)[index]
    except (IndexError, TypeError) as error:
        raise Untranslatable(str(error)) from None
    is_new_list = isinstance(index, slice) and isinstance(container, LocalList | FixedList)
    return writer.new_list(found) if is_new_list else found


def from_table(writer: Writer, table: dict[Any, Any], key: Any, exception: str) -> Any:
    """`table[key]`. The run fails with `exception` if the table lacks a key that only the run knows."""
    if not isinstance(key, Scalar):
        key = known(writer, key, "the key of a dict")
        if key not in table:
            raise Untranslatable(f"the dict has no key {key!r}")
        return imported(writer, table[key])
    key = writer.simple(key, "key")
    missing = as_scalar(True)
    for candidate in table:
        missing = logical("&&", missing, compared("!=", key, as_scalar(candidate)))
    writer.raise_if(missing, exception)
    return _chosen(writer, key, [(candidate, imported(writer, value)) for candidate, value in table.items()])


def _chosen(writer: Writer, key: Scalar, choices: list[tuple[Any, Any]]) -> Any:
    """The value of the choice whose key this is. It is one of them."""
    candidate, value = choices[0]
    if len(choices) == 1:
        return value
    matches = compared("==", key, as_scalar(candidate))
    return branch(writer, matches, lambda: value, lambda: _chosen(writer, key, choices[1:]))


def _checked(writer: Writer, index: Scalar, length: int) -> Scalar:
    """An index as C takes it: counted from the front, and within the length."""
    if index.kind > Kind.INT:
        raise Untranslatable("an index must be an integer. Convert it with int()")
    index = widened(index, Kind.INT)
    valid = Bounds(0, length - 1)
    if not index.bounds.within(valid):
        index = writer.simple(index, "index")
        outside = logical("||", compared("<", index, as_scalar(-length)), compared(">=", index, as_scalar(length)))
        writer.raise_if(outside, f"IndexError: an index is out of bounds for a length of {length}")
        index = selected(compared("<", index, ZERO), infix("+", index, as_scalar(length)), index)
    # A view outlives the statement, so its index is kept in a variable that does not change.
    return replace(writer.variable(index, "index"), bounds=valid)


def _parts(writer: Writer, index: Any) -> list[Any]:
    """The index for each axis: a Python object where it is known, and else a Scalar or an Array."""
    parts = []
    for part in index if type(index) is tuple else (index,):
        try:
            parts.append(exported(writer, part))
        except LookupError:
            if isinstance(part, slice):
                raise Untranslatable("the ends of a slice must be known before the run") from None
            part = present(writer, part)
            parts.append(part if isinstance(part, Scalar) else as_array(writer, part))
    if any(isinstance(part, Scalar | Array) and part.kind == Kind.BOOL for part in parts):
        raise Untranslatable(_MASK)
    return parts


def _indexed(values: np.ndarray, parts: list[Any]) -> Any:
    try:
        return values[tuple(parts)]
    except (IndexError, TypeError) as error:
        raise Untranslatable(str(error)) from None


def _is_basic(part: Any) -> bool:
    """Whether NumPy gives a view for it, and not a copy."""
    is_integer = isinstance(part, Scalar | int | np.integer) and not isinstance(part, bool)
    return is_integer or part is None or part is Ellipsis or isinstance(part, slice)


def _located(writer: Writer, view: View, parts: list[Any]) -> View:
    """The elements that an index of known parts and of single integers selects."""
    if all(map(is_known, parts)):
        return view.at(_indexed(view.positions, parts))
    if any(part is None or np.asarray(part).dtype == bool for part in parts if is_known(part)):
        raise Untranslatable("an index that only the run knows cannot stand beside None or a mask")
    positions = _indexed(view.positions, [0 if isinstance(part, Scalar) else part for part in parts])
    subscripts = np.unravel_index(view.positions, view.storage.shape)
    shifts = list(view.shifts or ("",) * len(subscripts))
    for number, part in enumerate(parts):
        if not isinstance(part, Scalar):
            continue
        counts_from_end = any(earlier is Ellipsis for earlier in parts[:number])
        axis = number - len(parts) if counts_from_end else number
        index = _checked(writer, part, view.shape[axis])
        for storage_axis, along in enumerate(subscripts):
            strides = np.unique(np.diff(along, axis=axis))
            if len(strides) > 1:
                raise Untranslatable("this view cannot take an index that only the run knows. Copy it first")
            if strides.any():
                term = index if strides[0] == 1 else infix("*", as_scalar(int(strides[0])), index)
                shifts[storage_axis] += f"{term.operand(Precedence.PRODUCT)} + "
    return View(view.storage, np.asarray(positions), tuple(shifts))


def _gathered(writer: Writer, view: View, parts: list[Any]) -> list[View]:
    """The selection for each element of the one array of integers in an index."""
    axis = next(number for number, part in enumerate(parts) if isinstance(part, Array))
    others = parts[:axis] + parts[axis + 1 :]
    if len(parts[axis].shape) != 1 or not all(isinstance(part, slice) for part in others):
        raise Untranslatable("an array of indices that only the run knows must have one axis, and stand among slices")
    indices = [each if each.constant is None else int(each.constant) for each in parts[axis].flat]
    return [_located(writer, view, [*parts[:axis], index, *parts[axis + 1 :]]) for index in indices]


def _from_array(writer: Writer, array: Array, index: Any) -> Any:
    parts = _parts(writer, index)
    if not isinstance(array, View) and all(map(is_known, parts)):
        return array_or_number(_indexed(array.elements, parts), array.kind)
    view = writer.stored(array)
    for axis, part in enumerate(parts):
        if isinstance(part, Array):
            rows = [row.elements for row in _gathered(writer, view, parts)]
            return array_or_number(np.stack(rows, axis=axis), array.kind)
    found = _located(writer, view, parts)
    return found if found.shape and all(map(_is_basic, parts)) else array_or_number(found.elements, array.kind)


def set_item(writer: Writer, container: Any, index: Any, value: Any) -> None:
    """`container[index] = value`."""
    container = present(writer, container)
    index = present(writer, index)
    if isinstance(container, Array):
        _into_array(writer, writer.stored(container), index, as_array(writer, value))
        return
    items = list(changeable_items(writer, container))
    position = known(writer, index, "the index at which a list is changed")
    if not is_number(position) or not -len(items) <= position < len(items):
        raise Untranslatable(f"a list of {length_of(writer, container)} cannot be changed at [{position}]")
    items[position] = writer.named(value, "item")
    writer.bindings.values[container] = tuple(items)


def changeable_items(writer: Writer, container: Any) -> tuple[Any, ...]:
    """The items of a list that is about to be changed."""
    if not isinstance(container, LocalList) or container.is_fixed:
        raise Untranslatable(
            f"{described(container)} cannot be changed here. Keep what changes in a NumPy array that `setup` makes"
        )
    writer.effects += 1
    return writer.read(container, "a list")


def _into_array(writer: Writer, view: View, index: Any, value: Array) -> None:
    if isinstance(index, Array) and index.kind == Kind.BOOL and index.known is None:
        if value.shape or index.shape != view.shape[: len(index.shape)]:
            raise Untranslatable(_MASK)
        mask = index.elements.reshape(index.shape + (1,) * (len(view.shape) - len(index.shape)))
        conditions = np.broadcast_to(mask, view.shape).flat
        writer.change(view, list(map(selected, conditions, _fitted(writer, value, view), view.flat)))
        return
    parts = _parts(writer, index)
    for axis, part in enumerate(parts):
        if isinstance(part, Array):
            rows = _gathered(writer, view, parts)
            shape = np.stack([row.positions for row in rows], axis=axis).shape
            stretched = ArrayExpression(object_array(broadcast(writer, value, shape), shape), value.kind)
            elements = writer.copy(stretched).elements
            for row, given in zip(rows, np.moveaxis(elements, axis, 0), strict=True):
                assign_in_place(writer, row, as_array(writer, array_or_number(given, value.kind)))
            return
    assign_in_place(writer, _located(writer, view, parts), value)


def assign_in_place(writer: Writer, view: View, value: Array) -> None:
    """`view[...] = value`."""
    if not view.is_same(value):
        writer.change(view, _fitted(writer, value, view))


def _fitted(writer: Writer, value: Array, view: View) -> list[Scalar]:
    return [as_numpy(converted(writer, element, view.kind)) for element in broadcast(writer, value, view.shape)]
