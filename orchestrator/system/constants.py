"""`$name`, which may stand for any value."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, Problems, suggest
from .document import Node
from .units import quantity, split_quantity

_NAME = re.compile(r"\$([A-Za-z_]\w*)")
_EXPRESSIONS = ("of", "when", "where")
_TEXTS = ("fmu", "table", "system", "like", "signal", "files")
"""In these, as in expressions, a constant may also be a part of the text."""
MOST_VALUES = 1_000_000


def _count(value: Any) -> int:
    items = value.values() if isinstance(value, dict) else value
    return 1 + sum(map(_count, items)) if isinstance(value, dict | list) else 1


def _in_expression(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_in_expression, value))}]"
    if isinstance(value, str) and re.match(r"\s*[-+.\d]", value):
        # A quantity keeps its unit, since what it is compared with need not be in SI.
        if split_quantity(value)[1]:
            return f'("{value}")'
        value = quantity(value, None)
    return f"({str(value).lower() if isinstance(value, bool) else value})"


class Constants:
    """A constant may refer to others."""

    def __init__(self, table: Mapping[str, Node], problems: Problems) -> None:
        self.table, self.problems = table, problems
        self._known: dict[str, Node] = {}
        self._open: list[str] = []

    def plus(self, name: str, value: Node) -> Constants:
        return Constants({**self.table, name: value}, self.problems)

    def lookup(self, name: str) -> Node:
        if name not in self.table:
            hint = " It is the index of a copy, in a component that has a `count`." if name == "i" else ""
            hint = hint or suggest(name, self.table) or " Define it under [constants]."
            raise InputError(f'there is no constant "{name}".{hint}')
        if name in self._open or len(self._open) > 50:
            raise InputError(f"constants refer to each other without end: {' → '.join([*self._open, name])}.")
        if name not in self._known:
            self._open.append(name)
            try:
                node = self._filled(self.table[name], "")
            finally:
                self._open.pop()
            if _count(node.plain()) > MOST_VALUES:
                raise InputError(f"the constant {name} holds more than the limit of {MOST_VALUES:,} values.")
            self._known[name] = node
        return self._known[name]

    def filled(self, node: Node, key: str = "") -> Node:
        """With each constant's value in its place. An entry whose constant is wrong is reported and left out."""
        if not node.table:
            return self._filled(node, key)
        entries = {}
        for name, entry in node.table.items():
            with self.problems.at(entry.place):
                entries[name] = self.filled(entry, name)
        return node.having(entries)

    def _filled(self, node: Node, key: str) -> Node:
        if node.table:
            return node.having({name: self._filled(entry, name) for name, entry in node.table.items()})
        if isinstance(node.value, str) and (whole := _NAME.fullmatch(node.value)):
            return self.lookup(whole[1])
        return node.having(self._value(node.value, key))

    def _value(self, value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [self._value(item, key) for item in value]
        if not isinstance(value, str) or "$" not in value:
            return value
        if value.startswith("$$"):
            return value[1:]
        if whole := _NAME.fullmatch(value):
            return self.lookup(whole[1]).plain()
        if key in _EXPRESSIONS:
            return _NAME.sub(lambda found: _in_expression(self.lookup(found[1]).plain()), value)
        if key in _TEXTS:
            return _NAME.sub(
                lambda found: str(self.lookup(found[1]).plain()) if found[1] in self.table else found[0], value
            )
        return value


def escaped(value: Any) -> Any:
    """Resolved data, written so that reading it again changes nothing."""
    if isinstance(value, dict):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escaped(item) for item in value]
    return "$" + value if isinstance(value, str) and value.startswith("$") else value
