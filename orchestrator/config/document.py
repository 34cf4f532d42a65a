"""A file's content as a tree in which every value knows where it was written."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import Place
from ..text import read_text
from .toml_text import MOST_DEPTH, check_size, has_too_many_dots, key_lines, syntax_error, too_deep

MOST_BYTES = 16 << 20


@dataclass(frozen=True)
class Node:
    """A value with its place. That of a table is a dict of nodes. Anything else, a list too, is a plain value."""

    value: Any
    place: Place
    folder: Path
    """What a path in it is relative to."""

    @property
    def table(self) -> dict[str, Node]:
        """Its entries, or none if it is no table."""
        return self.value if isinstance(self.value, dict) else {}

    def having(self, value: Any) -> Node:
        """Another value in the same place."""
        return replace(self, value=value)

    def child(self, key: str) -> Node:
        """An entry, or an empty table in its place."""
        return self.table.get(key) or self.having({})

    def without(self, *keys: str) -> Node:
        """The table less these entries."""
        return self.having({key: node for key, node in self.table.items() if key not in keys})

    def plus(self, entries: Mapping[str, Node]) -> Node:
        """The table with these entries added or replaced."""
        return self.having({**self.table, **entries})

    def plain(self) -> Any:
        """The value without places, as `tomllib` would give it."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return self.value

    def leaves(self, *, is_whole: Callable[[str, Node], bool] | None = None) -> list[tuple[str, Node]]:
        """Its entries by their dotted names, so that `a.b = 1` is read as `"a.b" = 1`.

        A quantity's table stays whole, and so does any other for which `is_whole` holds, given its name and node.
        """

        def walk(table: Node, prefix: str) -> Iterator[tuple[str, Node]]:
            for key, node in table.table.items():
                name = prefix + key
                is_value = not node.table or node.table.keys() == {"value", "unit"}
                if is_value or (is_whole is not None and is_whole(name, node)):
                    yield name, node
                else:
                    yield from walk(node, f"{name}.")

        return list(walk(self, ""))


def from_data(data: Any, place: Place, folder: Path, lines: Mapping[tuple[str, ...], int] | None = None) -> Node:
    """Python's data as a tree of nodes. Tuples and arrays become lists, and paths become text.

    `lines` gives the line of each key. One that is not listed has that of its table.
    """

    def plain(value: Any, depth: int) -> Any:
        if depth > MOST_DEPTH:
            raise too_deep(place)
        if hasattr(value, "tolist") and not isinstance(value, type):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [plain(item, depth + 1) for item in value]
        if isinstance(value, Mapping):
            return {str(key): plain(item, depth + 1) for key, item in value.items()}
        return str(value) if isinstance(value, Path) else value

    def node(value: Any, path: tuple[str, ...], line: int | None) -> Node:
        if isinstance(value, Node):
            return value
        line = (lines or {}).get(path, line)
        if isinstance(value, dict):
            value = {key: node(item, (*path, key), line) for key, item in value.items()}
        return Node(value, Place(place.file, line), folder)

    return node(plain(data, 0), (), place.line)


def read_toml(path: Path) -> Node:
    """Read a file that a user has typed.

    Parameters
    ----------
    path : Path

    Returns
    -------
    Node
        Its top table. Each value in it has its line, and the file's folder.

    Raises
    ------
    InputError
        If the file cannot be read, is no valid TOML, or is beyond the limits of size.
    """
    place = Place(str(path))
    text = read_text(path, MOST_BYTES)
    check_size(text, place)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep(place) from None
    except ValueError as error:
        raise syntax_error(str(error), text, path) from None
    return from_data(data, place, path.absolute().parent, key_lines(text))


def parse_value(text: str) -> Any:
    """A value from a command line: as TOML reads it, or else the text itself."""
    if "\n" in text or has_too_many_dots(text):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        # TOML has no "1." or ".5", and only lower case for true and false.
        if re.fullmatch(r"[-+]?(\d+\.|\.\d+)([eE][-+]?\d+)?", text):
            return float(text)
        return {"true": True, "false": False}.get(text.lower(), text)
