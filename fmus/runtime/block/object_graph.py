"""Objects that refer to each other, as plain data. This is what a Block's state is.

It adds two things to plain_data.py. An object of a class in stored_classes.py is that class's stored name and a table
of its attributes. And a value that is held in several places is written once, so that it is shared again when read:
the writer and the reader both number the values as they make them, and `{"$same": 7}` is the value with that number.
"""

from __future__ import annotations

import enum
import math
import operator
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from types import MethodType
from typing import Any

import numpy as np

from ..plain_data import BIT_GENERATORS, NotPlainError, PlainDataReader, PlainDataWriter
from .stored_classes import stored_class, stored_name

_AS_IN_JSON = frozenset({type(None), bool, int, str})
_LEAVES = frozenset({bytes, Fraction, np.ndarray})
_COLLECTIONS = {"$tuple": tuple, "$set": set, "$frozenset": frozenset}
_CONSTRUCTED = {
    "$slice": slice,
    "$range": range,
    "$complex": complex,
    "$itemgetter": operator.itemgetter,
}
"""The types that their constructor's arguments describe in full."""
_TAGS = {kind: tag for tag, kind in (_COLLECTIONS | _CONSTRUCTED).items()}


class GraphWriter:
    """It turns values into what `json` can write, and gathers their bytes in `block`.

    Parameters
    ----------
    referred_to
        The objects that are only named, since the reader has its own.
    """

    def __init__(self, referred_to: Mapping[str, Any]) -> None:
        self._leaves = PlainDataWriter()
        self.block = self._leaves.block
        self._references: dict[int, dict[str, Any]] = {id(value): {"$own": name} for name, value in referred_to.items()}
        """What stands for a value that is met again, by its `id`."""
        self._numbered: list[Any] = []
        """Holding them keeps the `id` of a temporary one from being used again."""

    def encode(self, value: Any) -> Any:
        """Raises NotPlainError if the value holds anything but plain data and objects of the stored classes."""
        kind = type(value)
        if kind in _AS_IN_JSON:
            return value
        if kind is float:
            # A NaN has a sign and a payload, which its text would lose.
            return {"$nan": self.encode(np.float64(value))} if math.isnan(value) else self._leaves.encode(value)
        if id(value) in self._references:
            return self._references[id(value)]
        name = stored_name(kind)
        if kind in (list, dict, deque) or (name and not isinstance(value, tuple | enum.Enum)):
            # It gets its number before its content, which may lead back to it.
            self._number(value)
            return self._encode_object(value, name) if name else self._encode_container(value)
        encoded = self._encode_whole(value, name)
        self._number(value)
        return encoded

    def _number(self, value: Any) -> None:
        self._references[id(value)] = {"$same": len(self._numbered)}
        self._numbered.append(value)

    def _encode_each(self, values: Iterable[Any]) -> list[Any]:
        return [self.encode(value) for value in values]

    def _encode_container(self, value: Any) -> Any:
        if type(value) is list:
            return self._encode_each(value)
        if type(value) is deque:
            return {"$deque": [value.maxlen, self._encode_each(value)]}
        if all(type(key) is str and not key.startswith("$") for key in value):
            return {key: self.encode(item) for key, item in value.items()}
        return {"$pairs": [self._encode_each(pair) for pair in value.items()]}

    def _encode_object(self, value: Any, name: str) -> dict[str, Any]:
        """A class leaves out what it can make again with `__getstate__`, as it does for a copy."""
        return {"$object": [name, self.encode(value.__getstate__())]}

    def _encode_whole(self, value: Any, name: str | None) -> dict[str, Any]:
        """A value that the reader can make only when it has all of its content."""
        kind = type(value)
        if name and isinstance(value, enum.Enum):
            return {"$member": [name, value.name]}
        if name:
            return {"$record": [name, {field: self.encode(item) for field, item in value._asdict().items()}]}
        if kind is np.ndarray and value.dtype == object:
            return {"$object array": [list(value.shape), self._encode_each(value.flat)]}
        if kind is np.ndarray and np.isfortran(value):
            # The order in memory decides the order in which a product is summed, and so its last bit.
            return {"$transposed": self._leaves.encode(value.T)}
        if kind in _LEAVES or isinstance(value, np.generic):
            return {"$leaf": self._leaves.encode(value)}
        if kind in _COLLECTIONS.values():
            return {_TAGS[kind]: self._encode_each(value)}
        if kind in _CONSTRUCTED.values():
            arguments = (value.real, value.imag) if kind is complex else value.__reduce__()[1]
            return {_TAGS[kind]: self._encode_each(arguments)}
        if kind is MethodType and stored_name(type(value.__self__)):
            return {"$method": [self.encode(value.__self__), value.__name__]}
        if isinstance(value, type) and stored_name(value):
            return {"$class": stored_name(value)}
        return self._encode_random(value)

    def _encode_random(self, value: Any) -> dict[str, Any]:
        """The seed is kept beside the state, since `spawn` goes by it."""
        kind = type(value)
        if kind is np.random.Generator:
            return {"$generator": self.encode(value.bit_generator)}
        if kind in BIT_GENERATORS.values() and value.seed_seq is not None:
            return {"$bit generator": self._encode_each([value.seed_seq, value.state])}
        if kind is np.random.SeedSequence:
            return {"$seed": self.encode(value.state)}
        raise NotPlainError(f"{kind.__module__}.{kind.__qualname__}")


class GraphReader:
    """It makes the values again, in the order in which they were written.

    Parameters
    ----------
    block
        That of the writer.
    referred_to
        The objects that the writer only named.
    """

    def __init__(self, block: bytes, referred_to: Mapping[str, Any]) -> None:
        self._leaves = PlainDataReader(block)
        self._numbered: list[Any] = []
        self._makers: dict[str, Callable[[Any], Any]] = {
            "$own": referred_to.__getitem__,
            "$same": self._numbered.__getitem__,
            "$float": float,
            "$nan": lambda scalar: float(self.decode(scalar)),
            "$deque": self._deque,
            "$pairs": self._table,
            "$object": self._object,
        }
        """For the values that have no number, or get it before their content."""
        self._whole_makers: dict[str, Callable[[Any], Any]] = {
            "$member": self._member,
            "$record": self._record,
            "$object array": self._object_array,
            "$transposed": lambda array: self._leaves.decode(array).T,
            "$leaf": self._leaves.decode,
            "$method": self._method,
            "$class": stored_class,
            "$generator": lambda bit_generator: np.random.Generator(self.decode(bit_generator)),
            "$bit generator": self._bit_generator,
            "$seed": lambda state: np.random.SeedSequence(**self.decode(state)),
        }

    def decode(self, encoded: Any) -> Any:
        """The value that `GraphWriter.encode` was given. Raises LookupError, TypeError or ValueError if damaged."""
        if isinstance(encoded, list):
            items = self._number([])
            items.extend(map(self.decode, encoded))
            return items
        if not isinstance(encoded, dict):
            return encoded
        tag = next(iter(encoded), "")
        if not tag.startswith("$"):
            return self._table(encoded.items())
        content = encoded[tag]
        if tag in self._makers:
            return self._makers[tag](content)
        if tag in _COLLECTIONS:
            return self._number(_COLLECTIONS[tag](map(self.decode, content)))
        if tag in _CONSTRUCTED:
            return self._number(_CONSTRUCTED[tag](*map(self.decode, content)))
        return self._number(self._whole_makers[tag](content))

    def _number(self, value: Any) -> Any:
        self._numbered.append(value)
        return value

    def _deque(self, content: list[Any]) -> deque[Any]:
        most, items = content
        queue = self._number(deque(maxlen=most))
        queue.extend(map(self.decode, items))
        return queue

    def _table(self, pairs: Iterable[Any]) -> dict[Any, Any]:
        table = self._number({})
        table.update((self.decode(key), self.decode(item)) for key, item in pairs)
        return table

    def _object(self, content: list[Any]) -> Any:
        name, encoded_state = content
        value = self._number(object.__new__(stored_class(name)))
        state = self.decode(encoded_state)
        if hasattr(value, "__setstate__"):
            value.__setstate__(state)
            return value
        # Python gives the state of a class with slots as its dictionary and its slots.
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        if attributes:
            vars(value).update(attributes)
        for slot, item in slots.items():
            object.__setattr__(value, slot, item)
        return value

    def _member(self, content: list[str]) -> enum.Enum:
        name, member = content
        return stored_class(name)[member]

    def _record(self, content: list[Any]) -> Any:
        name, fields = content
        return stored_class(name)(**{field: self.decode(item) for field, item in fields.items()})

    def _object_array(self, content: list[Any]) -> np.ndarray:
        shape, items = content
        return np.fromiter(map(self.decode, items), dtype=object).reshape(shape)

    def _method(self, content: list[Any]) -> Any:
        owner, name = content
        return getattr(self.decode(owner), name)

    def _bit_generator(self, content: list[Any]) -> np.random.BitGenerator:
        seed, state = map(self.decode, content)
        bit_generator = BIT_GENERATORS[state["bit_generator"]](seed)
        bit_generator.state = state
        return bit_generator
