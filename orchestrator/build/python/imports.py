"""The files that a Block needs, found from their import statements."""

from __future__ import annotations

import ast
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

from ....fmus.runtime.roles import module_of
from ...errors import InputError, Place

_NEVER_PACKED = "periapse.orchestrator"


@dataclass
class Closure:
    """Files by their modules' names."""

    own: dict[str, Path] = field(default_factory=dict)
    """The user's."""
    ours: dict[str, Path] = field(default_factory=dict)
    """Periapse's."""
    others: set[str] = field(default_factory=set)
    """The top-level names of installed packages."""


def _executed(node: ast.AST) -> Iterator[ast.AST]:
    """All below a node, but for what only a type checker reads."""
    for_checkers = isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING"
    for child in getattr(node, "orelse", ()) if for_checkers else ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _executed(child)


@lru_cache(maxsize=1024)
def _statements(path: Path, source: bytes) -> tuple[tuple[int, str], ...]:
    """The level and name of all that a file may import, in functions too."""
    try:
        tree = ast.parse(source, str(path))
    except (SyntaxError, ValueError) as error:
        message = f"{type(error).__name__}: {getattr(error, 'msg', error)}."
        raise InputError(message, Place(str(path), getattr(error, "lineno", None))) from None
    found: list[tuple[int, str]] = []
    for node in _executed(tree):
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = node.module or ""
            found += [(node.level, f"{base}.{alias.name}".lstrip(".")) for alias in node.names]
    return tuple(found)


def _imported(name: str, path: Path) -> Iterator[str]:
    package = name.split(".") if path.name == "__init__.py" else name.split(".")[:-1]
    for level, target in _statements(path, path.read_bytes()):
        yield ".".join([*package[: max(0, len(package) + 1 - level)], target]) if level else target


@cache
def _imported_by_ours(name: str, path: Path) -> tuple[str, ...]:
    return tuple(_with_blocks(_imported(name, path)))


def _file(folder: Path, parts: Sequence[str]) -> Path | None:
    stem = folder.joinpath(*parts)
    return next((file for file in (stem / "__init__.py", stem.with_name(stem.name + ".py")) if file.is_file()), None)


@cache
def _our_file(*parts: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(".".join(parts[:2])) if len(parts) > 1 else None
    except ImportError:
        return None
    return _file(Path(spec.origin).parent, parts[2:]) if spec and spec.origin else None


def _with_blocks(names: Iterable[str]) -> Iterator[str]:
    """A role package imports its Blocks on demand. Add the module of the one that is named, or else all."""
    for name in names:
        yield name
        parts = name.removesuffix(".*").split(".")
        if parts[:2] != ["periapse", "fmus"] or parts[2:3] == ["runtime"]:
            continue
        if len(parts) == 4 and parts[3][:1].isupper():
            yield ".".join([*parts[:3], module_of(parts[3])])
        elif len(parts) == 3 and (file := _our_file(*parts)) is not None:
            yield from (".".join([*parts, module.stem]) for module in sorted(file.parent.glob("[a-z]*.py")))


def closure(modules: Iterable[str], folder: Path | None, entry: str | None = None) -> Closure:
    """These modules and all that they import. Those in `folder` are the user's.

    A file named like a standard module, as `signal.py` is, counts only if it is the `entry`.
    """
    found, seen, waiting = Closure(), set[str](), list(_with_blocks(modules))
    while waiting:
        name = waiting.pop()
        if name in seen or not name:
            continue
        seen.add(name)
        parts = name.split(".")
        waiting.append(".".join(parts[:-1]))
        if parts[0] == "periapse" and not name.startswith(_NEVER_PACKED):
            table, path = found.ours, _our_file(*parts)
        elif (
            folder is not None and parts[0] != "periapse" and (name == entry or parts[0] not in sys.stdlib_module_names)
        ):
            table, path = found.own, _file(folder, parts)
        else:
            table, path = found.own, None
        if path is not None:
            table[name] = path
            waiting += _imported_by_ours(name, path) if table is found.ours else _with_blocks(_imported(name, path))
        elif parts[0] not in sys.stdlib_module_names and (parts[0] != "periapse" or name.startswith(_NEVER_PACKED)):
            found.others.add(parts[0])
    found.others -= {name.partition(".")[0] for name in found.own}
    return found
