"""Plain data as JSON and one block of bytes, which is how a checkpoint stores the states of the master and of Blocks.

JSON has numbers, text, lists and tables. Any other value is a table with one key that begins with `$`, such as
`{"$fraction": "1/3"}`. The content of arrays and of bytes lies in the block, so that every bit is kept. Reading makes
only the types that are listed here, and so depends on no class of Periapse or of a user.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

BIT_GENERATORS = {name: getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")}
_MOST_DEPTH = 100


class NotPlainError(Exception):
    """A value is of a type that cannot be stored. The message is the name of that type."""


class PlainDataWriter:
    """It turns values into what `json` can write, and gathers their bytes in `block`."""

    def __init__(self) -> None:
        self.block = bytearray()

    def encode(self, value: Any, depth: int = 0) -> Any:
        """Raises NotPlainError for another type, a subclass included, since that would not come back as it was."""
        kind = type(value)
        if depth > _MOST_DEPTH:
            raise NotPlainError(f"{kind.__name__} that holds itself")
        if value is None or kind in (bool, int, str):
            return value
        if kind is float:
            return value if math.isfinite(value) else {"$float": str(value)}
        if kind is Fraction:
            return {"$fraction": str(value)}
        if kind is bytes:
            return {"$bytes": self._stored(value)}
        if kind is np.ndarray or isinstance(value, np.generic):
            return self._encode_array(value)
        if kind is np.random.Generator and type(value.bit_generator) in BIT_GENERATORS.values():
            return {"$generator": self.encode(_generator_state(value), depth + 1)}
        return self._encode_container(value, depth + 1)

    def _encode_array(self, value: np.ndarray | np.generic) -> dict[str, Any]:
        if value.dtype.kind not in "biufcSU" or value.dtype.itemsize == 0:
            raise NotPlainError(f"array of {value.dtype}")
        layout = {"type": value.dtype.str, "shape": list(value.shape), "content": self._stored(value.tobytes())}
        return {"$array" if isinstance(value, np.ndarray) else "$scalar": layout}

    def _encode_container(self, value: Any, depth: int) -> Any:
        kind = type(value)
        if kind is dict:
            if all(type(key) is str and not key.startswith("$") for key in value):
                return {key: self.encode(item, depth) for key, item in value.items()}
            return {"$pairs": [[self.encode(key, depth), self.encode(item, depth)] for key, item in value.items()]}
        # Our own named tuples are stored as tuples, and their owners name the fields again.
        is_our_record = isinstance(value, tuple) and kind.__module__.startswith("periapse.")
        if kind not in (list, tuple, set, deque) and not is_our_record:
            raise NotPlainError(kind.__name__)
        items = [self.encode(item, depth) for item in value]
        if kind is list:
            return items
        if isinstance(value, deque):
            return {"$deque": {"items": items, "most": value.maxlen}}
        return {"$set" if kind is set else "$tuple": items}

    def _stored(self, content: bytes) -> list[int]:
        """Returns where it begins and ends in the block."""
        begin = len(self.block)
        self.block += content
        return [begin, len(self.block)]


class PlainDataReader:
    """It makes the values again. `decode` is an `object_hook` for `json.loads`."""

    def __init__(self, block: bytes) -> None:
        self._block = block
        self._makers: dict[str, Callable[[Any], Any]] = {
            "$float": float,
            "$fraction": Fraction,
            "$bytes": self._bytes,
            "$array": self._array,
            "$scalar": lambda layout: self._array(layout)[()],
            "$generator": _generator,
            "$pairs": dict,
            "$deque": lambda content: deque(content["items"], content["most"]),
            "$set": set,
            "$tuple": tuple,
        }

    def decode(self, table: dict[str, Any]) -> Any:
        """The value that a table of JSON stands for. Raises KeyError, TypeError or ValueError if it is damaged."""
        tag = next(iter(table), "")
        return self._makers[tag](table[tag]) if tag.startswith("$") else table

    def _bytes(self, span: list[int]) -> bytes:
        begin, end = span
        if end > len(self._block):
            raise ValueError("the block is too short")
        return self._block[begin:end]

    def _array(self, layout: dict[str, Any]) -> np.ndarray:
        return np.frombuffer(self._bytes(layout["content"]), layout["type"]).reshape(layout["shape"]).copy()


def _generator_state(generator: np.random.Generator) -> dict[str, Any]:
    """With its seed, from which the generators derive that it spawns."""
    seed = generator.bit_generator.seed_seq
    return {**generator.bit_generator.state, "seed": seed.state if isinstance(seed, np.random.SeedSequence) else {}}


def _generator(state: dict[str, Any]) -> np.random.Generator:
    seed = np.random.SeedSequence(**state.pop("seed"))
    bit_generator = BIT_GENERATORS[state["bit_generator"]](seed)
    bit_generator.state = state
    return np.random.Generator(bit_generator)
