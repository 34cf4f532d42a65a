"""What `value.name` is, for anything but the attributes that a Block assigns."""

from __future__ import annotations

import enum
import functools
import inspect
import math
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.containers import FixedList, LocalList, described, is_known
from ..model.scalars import Scalar, Untranslatable, is_number
from ..operations.enums import attribute_of_member
from ..operations.python_functions import LIST_METHODS
from ..operations.registry import ARRAY_METHODS
from ..operations.sequences import as_array, exported, imported, known
from ..writing.writer import Writer
from .frames import Intrinsic, Method, Super
from .library_calls import call_now

_ABSENT = object()


class Property(NamedTuple):
    """A getter that is yet to be called."""

    getter: Method


def member_of(writer: Writer, value: Any, name: str) -> Any:
    """The member, or the `Property` that gives it."""
    if isinstance(value, Scalar) and name in ("name", "value"):
        return attribute_of_member(writer, value, name)
    if isinstance(value, Array) or (is_number(value) and (isinstance(value, Scalar) or name in ARRAY_METHODS)):
        return _of_array(writer, value, name)
    if isinstance(value, LocalList | FixedList):
        if name not in LIST_METHODS:
            raise Untranslatable(f"a list's {name} has no translation to C")
        return Method(Intrinsic(LIST_METHODS[name], name), value)
    if isinstance(value, tuple) and name in getattr(value, "_fields", ()):
        return getattr(value, name)
    if isinstance(value, dict) and name in ("get", "items", "keys", "values"):
        return Intrinsic(functools.partial(_of_dict, getattr(value, name)), name)
    if isinstance(value, Super):
        bases = type(value.receiver).__mro__
        found = next((vars(base)[name] for base in bases[bases.index(value.cls) + 1 :] if name in vars(base)), _ABSENT)
        return _bound(writer, found, value.receiver, name)
    if isinstance(value, str | int | float | range | np.generic) and not isinstance(value, enum.Enum):
        found = getattr(value, name, _ABSENT)
        if callable(found):
            return Intrinsic(functools.partial(_of_immutable, found), name)
    elif isinstance(value, ModuleType | type | np.finfo | np.iinfo):
        found = getattr(value, name, _ABSENT)
        if inspect.ismethod(found):
            return Method(found.__func__, found.__self__)
    elif isinstance(value, enum.Enum) and name in ("name", "value"):
        found = getattr(value, name)
    elif name in getattr(value, "__dict__", ()):
        found = vars(value)[name]
    else:
        return _bound(writer, inspect.getattr_static(value, name, _ABSENT), value, name)
    if found is _ABSENT:
        raise Untranslatable(f"{getattr(value, '__name__', described(value))} has no attribute {name}")
    return imported(writer, found, name)


def _bound(writer: Writer, found: Any, receiver: Any, name: str) -> Any:
    """What an instance makes of a member of its class."""
    if found is _ABSENT:
        raise Untranslatable(f"the attribute {name} has no value here. Give it its first value in `setup`")
    if isinstance(found, FunctionType):
        return Method(found, receiver)
    if isinstance(found, property):
        return Property(Method(found.fget, receiver))
    if isinstance(found, staticmethod):
        return found.__func__
    if isinstance(found, classmethod):
        return Method(found.__func__, type(receiver))
    if inspect.ismemberdescriptor(found) and is_known(receiver):
        return imported(writer, getattr(receiver, name), name)
    if hasattr(type(found), "__get__"):
        raise Untranslatable(f"{name} of {described(receiver)} has no translation to C")
    return imported(writer, found, name)


def _of_array(writer: Writer, value: Any, name: str) -> Any:
    array = as_array(writer, value)
    facts = {"shape": array.shape, "ndim": len(array.shape), "size": math.prod(array.shape)}
    if name in facts:
        return facts[name]
    if name == "dtype":
        return np.dtype(array.kind.dtype)
    if name == "T":
        return ARRAY_METHODS["transpose"](writer, array)
    if name not in ARRAY_METHODS:
        raise Untranslatable(f"{name} of {described(value)} has no translation to C")
    return Method(Intrinsic(ARRAY_METHODS[name], name), array)


def _of_dict(method: Any, writer: Writer, *arguments: Any) -> Any:
    found = method(*(known(writer, argument, f"the argument of {method.__name__}") for argument in arguments))
    return imported(writer, found if method.__name__ == "get" else tuple(found))


def _of_immutable(method: Any, writer: Writer, *arguments: Any, **keywords: Any) -> Any:
    try:
        exported(writer, (*arguments, *keywords.values()))
        return call_now(writer, method, arguments, keywords)
    except LookupError:
        raise Untranslatable(f"{method.__name__} can only be given values that are known before the run") from None
