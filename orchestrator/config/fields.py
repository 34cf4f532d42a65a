"""Reading one table of a file against its list of keys."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from ..errors import InputError, Place, Problems, suggest
from ..system.keys import Keys
from ..units import seconds, split_quantity
from .document import Node


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308 and not math.isnan(value)
    )


_PLAIN = {
    "text": ("text in quotes", lambda value: isinstance(value, str)),
    "class": ('text such as "my_gyro.py:MyGyro"', lambda value: isinstance(value, str | type)),
    "flag": ("true or false", lambda value: isinstance(value, bool)),
    "integer": ("a whole number from 0", lambda value: type(value) is int and value >= 0),
    "positive": ("a number above 0", lambda value: _is_number(value) and value > 0),
    "quantity": ("a number", lambda value: _is_number(value) or (isinstance(value, str) and split_quantity(value))),
    "texts": ("a list of texts", lambda value: isinstance(value, list) and all(isinstance(x, str) for x in value)),
    "pairs": (
        "a list of pairs",
        lambda value: isinstance(value, list) and all(isinstance(x, list) and len(x) == 2 for x in value),
    ),
    "table": ("a table", lambda value: isinstance(value, dict)),
    "any": ("", lambda _value: True),
}


def _typed(node: Node, kind: str | tuple[str, ...]) -> Any:
    value = node.plain()
    if isinstance(kind, tuple):
        if value not in kind:
            raise InputError(f'there is no "{value}".{suggest(str(value), kind, "Choose from")}')
        return value
    if kind in ("time", "interval"):
        time = seconds(value)
        if kind == "interval" and time <= 0:
            raise InputError(f"it must be above 0, not {value}.")
        return time
    value = [value] if kind == "texts" and isinstance(value, str) else value
    wanted, fits = _PLAIN[kind]
    if not fits(value):
        raise InputError(f"it must be {wanted}, not {value!r:.80}.")
    return value


class Fields:
    """A table's values, checked. A wrong one is reported and then counts as absent, so that checking goes on."""

    def __init__(self, node: Node, keys: Keys, title: str, problems: Problems) -> None:
        self.node = node
        self.title = title
        self.problems = problems
        self.values: dict[str, Any] = {}
        if not isinstance(node.value, dict):
            problems.add(f"{title} must be a table, not {node.value!r:.80}.", node.place)
        for key, entry in node.table.items():
            if key not in keys:
                problems.add(f'{title} has no key "{key}".{suggest(key, keys, "Its keys are")}', entry.place)
                continue
            with problems.at(entry.place, f"{title}.{key}: "):
                self.values[key] = _typed(entry, keys[key].type)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str, default: Any = None) -> Any:
        return self.values.get(key, default)

    def place(self, key: str) -> Place:
        return self.node.child(key).place

    def path(self, key: str, text: str | None = None) -> Path:
        return located(self.values[key] if text is None else text, self.node.child(key).folder)

    def require(self, *keys: str) -> bool:
        """Whether all of them are there and right."""
        for key in keys:
            if key not in self.node.table and isinstance(self.node.value, dict):
                self.problems.add(f"{self.title} needs `{key}`.", self.node.place)
        return all(key in self.values for key in keys)

    def refuse(self, key: str, reason: str) -> None:
        self.problems.add(f"{self.title}.{key}: {reason}", self.place(key))


def located(text: str, folder: Path) -> Path:
    """A path from a file, whose author may have worked on Windows."""
    return folder / Path(text.replace("\\", "/").replace("\0", "")).expanduser()
