"""The syntax tree of a function, from the text that it was compiled from."""

from __future__ import annotations

import ast
import dis
import importlib.util
import linecache
from collections.abc import Iterator, Mapping, Sequence
from types import CodeType
from typing import Any, NamedTuple

from ..model.scalars import Untranslatable

Definition = ast.FunctionDef | ast.Lambda
_CALL_PREPARATIONS = ("PUSH_NULL", "EXTENDED_ARG", "NOP")


class PythonFile(NamedTuple):
    """A file of Python, read and compiled."""

    path: str
    lines: list[str]
    tree: ast.Module
    code: CodeType


class Sources:
    """Finds the definitions of functions. Each file is parsed once."""

    def __init__(self, imported: Mapping[str, bytes], others: Sequence[str]) -> None:
        """`imported` has the user's files as they were read. `others` may hold functions that name no file."""
        self._imported = imported
        self._others = others
        self._files: dict[str, PythonFile | None] = {}
        self._found: dict[tuple[str, CodeType], tuple[PythonFile, Definition]] = {}

    def definition(self, code: CodeType) -> tuple[PythonFile, Definition]:
        """The file and the node of a function. It is refused if the text is no longer that of the function."""
        key = (code.co_filename, code)
        if key not in self._found:
            self._found[key] = self._search(code)
        return self._found[key]

    def _search(self, code: CodeType) -> tuple[PythonFile, Definition]:
        for file in filter(None, map(self._file, [code.co_filename, *self._others])):
            nodes = [node for node in ast.walk(file.tree) if _defines(node, code)]
            if len(nodes) == 1 and any(_does_the_same(each, code) for each in _functions_in(file.code)):
                return file, nodes[0]  # pyright: ignore[reportReturnType]
        raise Untranslatable(
            f"the source of {code.co_qualname} cannot be read, or has changed since it was imported. "
            "Define it with `def` in a file or a notebook's cell, and import it again"
        )

    def _file(self, path: str) -> PythonFile | None:
        if path not in self._files:
            linecache.checkcache(path)
            data = self._imported.get(path)
            text = "".join(linecache.getlines(path)) if data is None else importlib.util.decode_source(data)
            try:
                code = compile(text, path, "exec", dont_inherit=True)
                self._files[path] = PythonFile(path, text.split("\n"), ast.parse(text), code)
            except SyntaxError:
                self._files[path] = None
        return self._files[path]


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first_line = min(each.lineno for each in (node, *node.decorator_list))
        return node.name == code.co_name and first_line == code.co_firstlineno
    return isinstance(node, ast.Lambda) and code.co_name == "<lambda>" and node.lineno == code.co_firstlineno


def _functions_in(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _functions_in(constant)


def _does_the_same(one: CodeType, other: CodeType) -> bool:
    return one.co_firstlineno == other.co_firstlineno and _instructions(one) == _instructions(other)


def _instructions(code: CodeType) -> list[Any]:
    """What a function does. A notebook compiles statements apart, which changes only how calls are prepared."""
    found: list[Any] = []
    for instruction in dis.get_instructions(code):
        argument = instruction.argval
        if isinstance(argument, CodeType):
            found.append(_instructions(argument))
        elif instruction.opcode in dis.hasjrel:
            found.append(instruction.opname)
        elif instruction.opname not in _CALL_PREPARATIONS:
            found.append((instruction.opname.replace("LOAD_METHOD", "LOAD_ATTR"), type(argument), argument))
    return found


def assigned_names(node: ast.AST) -> set[str]:
    """The names that are local to a function because it assigns them."""
    names = set()
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Name) and not isinstance(child.ctx, ast.Load):
            names.add(child.id)
        elif isinstance(child, ast.FunctionDef):
            names.add(child.name)
        elif not isinstance(child, ast.Lambda | ast.comprehension):
            names |= assigned_names(child)
    return names
