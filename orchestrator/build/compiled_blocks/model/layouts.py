"""The C variables that can hold any of several values: an attribute's over time, or a name's where paths meet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .arrays import Array, Storage, whole
from .containers import MaybeNone, Unusable, described, is_same
from .scalars import Kind, Scalar, as_scalar, is_scalar


@dataclass(frozen=True, eq=False)
class ConstantLayout:
    """Always the same known value, which needs no variable."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConstantLayout) and is_same(self.value, other.value)


@dataclass(frozen=True)
class ScalarLayout:
    """One number or symbol."""

    kind: Kind
    is_numpy: bool | None


@dataclass(frozen=True)
class ArrayLayout:
    """An array of one shape."""

    kind: Kind
    shape: tuple[int, ...]
    is_mixed: bool = False
    """Whether Python has integers in it at times, and floats at others."""


@dataclass(frozen=True)
class TupleLayout:
    """A tuple of one class and length."""

    cls: type
    items: tuple[Layout, ...]


@dataclass(frozen=True)
class MaybeNoneLayout:
    """A flag, and the value that is there while the flag is set."""

    value: Layout


Layout = ConstantLayout | ScalarLayout | ArrayLayout | TupleLayout | MaybeNoneLayout | Unusable
_NONE = ConstantLayout(None)
_MIXED = "it holds integers at times and floats at others, and NumPy would round. Start it with floats, such as 0.0"


def layout_of(value: Any) -> Layout:
    """The narrowest layout that holds the value."""
    if isinstance(value, Scalar):
        return ScalarLayout(value.kind, value.is_numpy)
    if isinstance(value, Array):
        return ArrayLayout(value.kind, value.shape)
    if isinstance(value, tuple):
        return TupleLayout(type(value), tuple(map(layout_of, value)))
    if isinstance(value, MaybeNone):
        return MaybeNoneLayout(layout_of(value.value))
    return value if isinstance(value, Unusable) else ConstantLayout(value)


def unified(one: Layout, other: Layout) -> Layout:
    """The narrowest layout that holds whatever either does, or `Unusable` if there is none."""
    if one == other or isinstance(one, Unusable):
        return one
    if isinstance(other, Unusable):
        return other
    if _NONE in (one, other) or isinstance(one, MaybeNoneLayout) or isinstance(other, MaybeNoneLayout):
        present = [each.value if isinstance(each, MaybeNoneLayout) else each for each in (one, other) if each != _NONE]
        inner = unified(present[0], present[-1])
        return inner if isinstance(inner, Unusable) else MaybeNoneLayout(inner)
    one = _as_variable(one)
    other = _as_variable(other)
    if isinstance(one, ScalarLayout) and isinstance(other, ScalarLayout):
        if (one.kind == Kind.SYMBOL) == (other.kind == Kind.SYMBOL):
            return ScalarLayout(max(one.kind, other.kind), one.is_numpy if one.is_numpy == other.is_numpy else None)
    elif isinstance(one, ArrayLayout) and isinstance(other, ArrayLayout):
        if one.shape == other.shape:
            is_mixed = one.is_mixed or other.is_mixed or one.kind != other.kind
            return ArrayLayout(max(one.kind, other.kind), one.shape, is_mixed)
    elif isinstance(one, TupleLayout) and isinstance(other, TupleLayout):
        return _unified_tuples(one, other)
    if _described(one) == _described(other):
        remedy = "Use each under its own `if`, or make them NamedTuples of numbers"
        return Unusable(f"is {_described(one)} that only the run chooses. {remedy}")
    return Unusable(f"is {_described(one)} at times and {_described(other)} at others. Give it one type and shape")


def _unified_tuples(one: TupleLayout, other: TupleLayout) -> Layout:
    if one.cls is not other.cls or len(one.items) != len(other.items):
        return Unusable("changes its length or its type during the run. Use an array of a fixed shape")
    items = tuple(map(unified, one.items, other.items))
    return next((item for item in items if isinstance(item, Unusable)), TupleLayout(one.cls, items))


def _as_variable(layout: Layout) -> Layout:
    if isinstance(layout, ConstantLayout) and is_scalar(layout.value):
        return layout_of(as_scalar(layout.value))
    return layout


def _described(layout: Layout) -> str:
    return described(value_in(allocate(layout, "", Storage)))


Place = Any
"""A layout with its variables: a `Storage`, a `ConstantLayout`, an `Unusable`, or a tuple or `MaybeNone` of places."""


def allocate(layout: Layout, name: str, new_storage: Callable[..., Storage]) -> Place:
    """Make the variables of a layout. `new_storage` takes the first arguments of `Storage`."""
    if isinstance(layout, ScalarLayout):
        return new_storage(name, layout.kind, (), layout.is_numpy)
    if isinstance(layout, ArrayLayout):
        storage = new_storage(name, layout.kind, layout.shape, True)
        storage.read_only = _MIXED if layout.is_mixed else None
        return storage
    if isinstance(layout, TupleLayout):
        suffixes = getattr(layout.cls, "_fields", range(len(layout.items)))
        names = [f"{name}_{suffix}" for suffix in suffixes]
        items = [allocate(item, name, new_storage) for item, name in zip(layout.items, names, strict=True)]
        return tuple.__new__(layout.cls, items)
    if isinstance(layout, MaybeNoneLayout):
        flag: Any = new_storage(f"has_{name.lstrip('_')}", Kind.BOOL, (), False)
        return MaybeNone(flag, allocate(layout.value, name, new_storage))
    return layout


def value_in(place: Place) -> Any:
    """What reading a place gives."""
    if isinstance(place, Storage):
        return whole(place) if place.shape else place.read()
    if isinstance(place, tuple):
        return tuple.__new__(type(place), map(value_in, place))
    if isinstance(place, MaybeNone):
        return MaybeNone(value_in(place.is_present), value_in(place.value))
    return place.value if isinstance(place, ConstantLayout) else place


def storages_in(place: Place) -> Iterator[Storage]:
    """The variables of a place."""
    if isinstance(place, Storage):
        yield place
    elif isinstance(place, MaybeNone):
        yield from storages_in((place.is_present, place.value))
    elif isinstance(place, tuple):
        for item in place:
            yield from storages_in(item)
