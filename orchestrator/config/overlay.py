"""Laying one document over another: `extends`, variants, `--set` and `--swap`."""

from __future__ import annotations

import re

from ..errors import InputError, Problems, suggest
from ..system.keys import CONNECTION, OF_THE_PLACE, SOURCES
from .document import MOST_DEPTH, Node

_SOURCES = (*SOURCES, "like")
COPY = re.compile(r"(.+)\[([1-9]\d{0,8})\]")


def source_kind(component: Node) -> str | None:
    return next((key for key in _SOURCES if key in component.table), None)


def connections_in(section: Node) -> list[tuple[str, Node]]:
    """The entries of [connections] by their inputs' names. Each is an output's name, or a table of options."""

    def is_table_of_options(name: str, node: Node) -> bool:
        return "from" in node.table or ("." in name and node.table.keys() <= CONNECTION.keys())

    return section.leaves(is_whole=is_table_of_options)


def _flat(node: Node, key: str) -> Node:
    """A table whose keys are variables' names, which may hold dots, is merged by those whole names."""
    if not node.table or key not in ("connections", "parameters", "set"):
        return node
    return node.having(dict(connections_in(node) if key == "connections" else node.leaves()))


def merged(base: Node, top: Node, path: tuple[str, ...] = ()) -> Node:
    """Tables merge by key, and all else replaces. What came with a source of another kind goes with it."""
    if path[-2:-1] == ("connections",) and top.table and isinstance(base.value, str):
        base = base.having({"from": base})
    if not isinstance(base.value, dict) or not isinstance(top.value, dict):
        return top
    if path:
        base = _flat(base, path[-1])
        top = _flat(top, path[-1])
    is_component = path[-2:-1] == ("components",) or (path[-3:-2] == ("components",) and path[-1] == "model")
    if is_component and source_kind(top) and source_kind(base) not in (None, source_kind(top)):
        base = base.having({key: node for key, node in base.table.items() if key in OF_THE_PLACE})
    entries = dict(base.table)
    for key, node in top.table.items():
        if key in entries:
            node = merged(entries[key], node, (*path, key))
            if path[-1:] == ("parameters",):
                del entries[key]  # the later value of an array must follow the earlier ones of its elements
        entries[key] = node
    return (top if is_component and source_kind(top) else base).having(entries)


def overlaid(base: Node, top: Node, problems: Problems) -> Node:
    """`top` may delete from `base` with `remove`."""
    removal = top.child("remove")
    paths = [removal.value] if isinstance(removal.value, str) else removal.value
    if "remove" in top.table and not (isinstance(paths, list) and all(isinstance(path, str) for path in paths)):
        problems.add('`remove` must be a list of paths, such as ["faults.gyro_bias"].', removal.place)
        paths = []
    for path in paths:
        with problems.at(removal.place, f'cannot remove "{path}": '):
            base = _removed(base, path, "")
    return merged(base, top.without("remove"))


def _split(node: Node, path: str) -> tuple[str, str]:
    """The first key of a path, and the rest. A key may hold dots, with or without quotes around it."""
    quoted = re.fullmatch(r'"([^"]*)"(?:\.(.+))?', path)
    if quoted:
        return quoted[1], quoted[2] or ""
    fits = [key for key in node.table if path == key or path.startswith(key + ".")]
    key = max(fits, key=len) if fits else path.partition(".")[0]
    return key, path[len(key) + 1 :]


def _removed(node: Node, path: str, title: str) -> Node:
    key, rest = _split(node, path)
    if key not in node.table:
        raise InputError(f'{title or "the file"} has no "{path}".{suggest(path, node.table)}')
    return node.plus({key: _removed(_flat(node.table[key], key), rest, key)}) if rest else node.without(key)


def changed(document: Node, path: str, value: Node) -> Node:
    """Set the value at a path of the file."""

    def nested(node: Node, path: str, keys: tuple[str, ...]) -> Node:
        key, rest = _split(node, path)
        named = keys[-1:] in (("parameters",), ("set",), ("names",), ("units",), ("connections",))
        if named and key not in node.table and not path.startswith('"'):
            key = path
            rest = ""
        # A misspelt name would otherwise add an entry that nothing reads.
        must_exist = keys == ("constants",) or (len(keys) == 1 and rest and keys[0] != "connections")
        family = keys == ("components",) and (copy := COPY.fullmatch(key)) and copy[1] in node.table
        if must_exist and key not in node.table and not family:
            raise InputError(f'{keys[0]} has no "{key}".{suggest(key, node.table)}')
        if len(keys) > MOST_DEPTH:
            raise InputError(f"it is deeper than the limit of {MOST_DEPTH} levels.")
        return value.having({key: nested(_flat(node.child(key), key), rest, (*keys, key)) if rest else value})

    return merged(document, nested(document, path, ()))


def swapped(old: Node, new: Node) -> Node:
    """The place keeps its step, timing and parameters, and remembers the source that stood there."""
    if source_kind(new) is None:
        raise InputError("it names no source. Write `fmu`, `python`, `modelica` or `table` in it.", new.place)
    kept = old.having({key: node for key, node in old.table.items() if key in OF_THE_PLACE})
    if "replaces" not in kept.table and source_kind(old) != "system":
        kept = kept.plus({"replaces": old.without(*OF_THE_PLACE)})
    if "table" in new.table:
        kept = kept.without("parameters", "isolate", "timeout")
    problems = Problems()
    result = overlaid(kept, new, problems)
    problems.raise_errors()
    return new.having(result.value)
