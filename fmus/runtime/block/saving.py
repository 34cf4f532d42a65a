"""A Block's state as bytes, and the explanation where it cannot be saved.

The state is plain data: a first line that says so, a line of JSON, and the content of its arrays. Only a state that
holds an object of a user's or of another package is a pickle. Neither form names a module of a stored class.
"""

from __future__ import annotations

import io
import json
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ..plain_data import NotPlainError
from .object_graph import GraphReader, GraphWriter
from .stored_classes import stored_class, stored_name

PLAIN_HEADING = b"plain state 1\n"
_CLASS = "class "
"""In a pickle, what comes before a class's stored name."""


def to_bytes(values: Sequence[Any], referred_to: Mapping[str, Any]) -> bytes:
    """The values as plain data if they are that, and else as pickles. The objects of `referred_to` are only named."""
    writer = GraphWriter(referred_to)
    try:
        text = json.dumps([writer.encode(value) for value in values], separators=(",", ":"))
    except (NotPlainError, RecursionError, ValueError):
        # JSON raises the last for an integer of thousands of digits.
        return _pickled(values, referred_to)
    return PLAIN_HEADING + text.encode() + b"\n" + writer.block


def from_bytes(data: bytes, referred_to: Mapping[str, Any], renamed: Callable[[str], str]) -> Iterator[Any]:
    """The values that `to_bytes` was given, each made when it is asked for.

    `renamed` gives the name that a module of the writer has in this process.
    """
    if not data.startswith(PLAIN_HEADING):
        return _unpickled(data, referred_to, renamed)
    text, _, block = data.removeprefix(PLAIN_HEADING).partition(b"\n")
    return map(GraphReader(block, referred_to).decode, json.loads(text))


def _pickled(values: Sequence[Any], referred_to: Mapping[str, Any]) -> bytes:
    """The values' pickles, one after the other."""
    names = {id(value): name for name, value in referred_to.items() if value is not None}

    class Pickler(pickle.Pickler):
        def persistent_id(self, obj: Any) -> str | None:
            class_name = isinstance(obj, type) and stored_name(obj)
            return _CLASS + class_name if class_name else names.get(id(obj))

    stream = io.BytesIO()
    pickler = Pickler(stream)
    for value in values:
        pickler.dump(value)
    return stream.getvalue()


def _unpickled(data: bytes, referred_to: Mapping[str, Any], renamed: Callable[[str], str]) -> Iterator[Any]:
    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            return super().find_class(renamed(module), name)

        def persistent_load(self, pid: str) -> Any:
            return stored_class(pid.removeprefix(_CLASS)) if pid.startswith(_CLASS) else referred_to[pid]

    unpickler = Unpickler(io.BytesIO(data))
    while True:
        yield unpickler.load()


def why_not_pickled(value: Any, referred_to: Mapping[str, Any]) -> str | None:
    """Pickle's objection to a value, or None if it has none."""
    try:
        _pickled([value], referred_to)
    except Exception as error:
        return str(error)
    return None


def refusal(attributes: Mapping[str, Any], referred_to: Mapping[str, Any], error: Exception) -> str:
    """A message that names each attribute that pickle refuses."""
    objections = {name: why_not_pickled(value, referred_to) for name, value in attributes.items()}
    reasons = {name: reason for name, reason in objections.items() if reason}
    if not reasons:
        return f"its state cannot be saved: {error}"
    listed = " and ".join(f'"{name}" ({reason})' for name, reason in reasons.items())
    names = ", ".join(f'"{name}"' for name in reasons)
    subject = "attributes"
    if len(reasons) == 1:
        names += ","
        subject = "attribute"
    return (
        f"its {subject} {listed} cannot be saved. Keep plain data instead, such as a list "
        f"and a position in it. What carries nothing from step to step can be left out, with `unsaved = ({names})` "
        "on the class"
    )
