"""The values that hold other values, and those that cannot be used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, View
from .scalars import Kind, Scalar, is_number


class FixedList(tuple):
    """A list that must not change, since it outlives the call or since C holds only a copy of it."""


@dataclass(eq=False)
class LocalList:
    """A list that was made during the call. Its items are in the bindings under this key, so that paths can differ."""

    is_fixed: bool = False
    """Set once C has copied it, after which a change would reach only one of the two."""


class Zipped(tuple):
    """What `zip` and `enumerate` give. Its items are the sequences, which are read as a loop comes to each element."""


class Generated(tuple):
    """What a generator expression, `map` or `reversed` gives. Its items have all been computed already."""

    has_effects: bool = False
    """Whether computing them draws, writes or may fail, so that it matters whether all are consumed."""


@dataclass(frozen=True)
class MaybeNone:
    """A value that is None on some paths."""

    is_present: Scalar
    value: Any


@dataclass(frozen=True)
class Unusable:
    """What a name holds after C has lost track of it. That is an error only if the name is read."""

    reason: str
    """A clause that follows the name."""


def rebuilt(model: tuple, items: Iterable[Any]) -> tuple:
    """A tuple of the same class as `model`, with other items."""
    result = tuple.__new__(type(model), items)
    if isinstance(model, Generated):
        vars(result).update(vars(model))
    return result


def leaves(value: Any) -> Iterator[Any]:
    """The value, or all that is in it at any depth."""
    if isinstance(value, tuple):
        for item in value:
            yield from leaves(item)
    elif isinstance(value, MaybeNone):
        yield value.is_present
        yield from leaves(value.value)
    else:
        yield value


def with_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    """The value, with `change` applied to it or to all that is in it."""
    if isinstance(value, tuple):
        items = [with_leaves(item, change) for item in value]
        unchanged = all(new is old for new, old in zip(items, value, strict=True))
        return value if unchanged else rebuilt(value, items)
    if isinstance(value, MaybeNone):
        return MaybeNone(change(value.is_present), with_leaves(value.value, change))
    return change(value)


def is_known(value: Any) -> bool:
    """Whether it is an ordinary Python value, with nothing in it that only the run knows."""
    if isinstance(value, slice):
        return is_known((value.start, value.stop, value.step))
    if isinstance(value, Zipped | Generated):
        return False
    return not any(isinstance(leaf, Scalar | Array | LocalList | Unusable) for leaf in leaves(value))


def is_same(one: Any, other: Any) -> bool:
    """Whether two values are sure to be the same at run time, and for arrays the same object."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if isinstance(one, View):
        return one.is_same(other)
    if isinstance(one, dict):
        return is_same(list(one.items()), list(other.items()))
    if isinstance(one, np.ndarray):
        return one.dtype == other.dtype and is_same(one.tolist(), other.tolist())
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(is_same, one, other))
    if isinstance(one, MaybeNone):
        return one.is_present == other.is_present and is_same(one.value, other.value)
    if isinstance(one, Scalar | Unusable | frozenset):
        return one == other
    # The text tells 0.0 from -0.0, and takes NaN for itself.
    return isinstance(one, int | float | str | range | slice | np.generic) and repr(one) == repr(other)


def described(value: Any) -> str:
    """What kind of thing a value is, for a message."""
    if isinstance(value, Array):
        return f"an array of shape {value.shape}"
    if isinstance(value, Scalar) and value.kind == Kind.SYMBOL:
        return "a text or an Enum"
    if is_number(value):
        return "a number"
    if value is None:
        return "None"
    if isinstance(value, MaybeNone):
        return f"{described(value.value)} or None"
    if isinstance(value, LocalList | FixedList):
        return "a list"
    if isinstance(value, Zipped | Generated):
        return "an iterator"
    return f"a tuple of {len(value)}" if isinstance(value, tuple) else f"a {type(value).__name__}"
