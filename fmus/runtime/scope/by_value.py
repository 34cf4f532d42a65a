"""A class that has no file, as one from a notebook, made anew from its pickle for each component."""

from __future__ import annotations

import io
import os
import pickle
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .modules import Scope

# The first item of a persistent id. The pickler is in orchestrator/build/python/pickling.py.
PATH = "path"
"""A path within one of the Block's folders, or within the home folder."""
HOME = -1
SHARED = "shared"
"""An object that stays its owner's."""
MODULE = "module"
"""A module of the user's that comes by value, and is empty at first."""
GLOBALS = "globals"
"""The dictionary of such a module, as its functions have it."""
IMPORT = "import"
"""A module by its name, or an object that such a module has once."""


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, scope: Scope, roots: Sequence[Path], shared: Sequence[Any] | None) -> None:
        super().__init__(io.BytesIO(data))
        self._scope = scope
        self._roots = roots
        self._shared = shared
        self._stand_ins: dict[int, Any] = {}
        self._modules: dict[str, ModuleType] = {}

    def persistent_load(self, pid: Any) -> Any:
        kind, *details = pid
        if kind == PATH:
            root, rest, is_text = details
            path = f"{Path.home() if root == HOME else self._roots[root]}{os.fsdecode(rest)}"
            return path if is_text else Path(path)
        if kind == IMPORT:
            module, member = details
            value = getattr(self._scope.module(module), member) if member else self._scope.module(module)
            self._scope.borrowed[id(value)] = value
            return value
        if kind in (MODULE, GLOBALS):
            module = self._module(*details)
            return module if kind == MODULE else vars(module)
        number, empty = details
        # In an FMU, a log has no owner to read it.
        value = self._stand_ins.setdefault(number, empty) if self._shared is None else self._shared[number]
        self._scope.borrowed[id(value)] = value
        return value

    def _module(self, name: str, about: dict[str, Any]) -> ModuleType:
        if name not in self._modules:
            self._modules[name] = self._defined(ModuleType(name))
            vars(self._modules[name]).update(about)
        return self._modules[name]

    def _defined(self, definition: Any) -> Any:
        self._scope.definitions.append(definition)
        return definition

    def _function(self, code: CodeType, scope: dict[str, Any], *others: Any) -> FunctionType:
        """A function takes its builtins when it is made. Through them, its imports and files are the scope's."""
        scope["__builtins__"] = self._scope.builtins
        return self._defined(FunctionType(code, scope, *others))

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(self._scope.renamed(module), name)
        if not module.startswith("cloudpickle"):
            return self._scope.views.member(module.partition(".")[0], name, found)
        if name == "_make_function":
            return self._function
        if name in ("_make_skeleton_class", "_make_skeleton_enum"):
            return lambda *parts: self._defined(found(*parts))
        return found


def load_class(data: bytes, scope: Scope, roots: Sequence[Path], shared: Sequence[Any] | None) -> type:
    cls = _Unpickler(data, scope, roots, shared).load()
    for definition in scope.definitions:
        if isinstance(definition, FunctionType):
            definition.__globals__["__builtins__"] = scope.builtins  # cloudpickle has put the process's own there
    return cls
