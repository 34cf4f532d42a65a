"""A Block's state as a pickle, and the explanation where it cannot be one."""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def pickled(values: Sequence[Any], referred_to: Mapping[str, Any]) -> bytes:
    """The values' pickles, one after the other. The objects of `referred_to` are only named."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream)
    names = {id(value): name for name, value in referred_to.items() if value is not None}
    pickler.persistent_id = lambda value: names.get(id(value))  # pyright: ignore[reportAttributeAccessIssue]
    for value in values:
        pickler.dump(value)
    return stream.getvalue()


def unpickler(data: bytes, referred_to: Mapping[str, Any], renamed: Callable[[str], str]) -> pickle.Unpickler:
    """A reader of what `pickled` wrote. `renamed` gives the name that a module of the writer has in this process."""

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            return super().find_class(renamed(module), name)

        def persistent_load(self, pid: str) -> Any:
            return referred_to[pid]

    return Unpickler(io.BytesIO(data))


def why_not_pickled(value: Any, referred_to: Mapping[str, Any]) -> str | None:
    """Pickle's objection to a value, or None if it has none."""
    try:
        pickled([value], referred_to)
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
