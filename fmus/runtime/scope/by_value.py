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
"""The number of the home folder among the roots of such a path."""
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
            return self._path(*details)
        if kind == MODULE:
            return self._module(*details)
        if kind == GLOBALS:
            return vars(self._module(*details))
        value = self._imported(*details) if kind == IMPORT else self._shared_object(*details)
        self._scope.borrowed[id(value)] = value
        return value

    def _path(self, root: int, below_root: bytes, is_text: bool) -> str | Path:
        folder = Path.home() if root == HOME else self._roots[root]
        path = f"{folder}{os.fsdecode(below_root)}"
        return path if is_text else Path(path)

    def _imported(self, module_name: str, member: str | None) -> Any:
        module = self._scope.module(module_name)
        return getattr(module, member) if member else module

    def _shared_object(self, number: int, empty: Any) -> Any:
        """In an FMU, an object such as a log has no owner to read it, so an empty one stands in."""
        return self._stand_ins.setdefault(number, empty) if self._shared is None else self._shared[number]

    def _module(self, name: str, attributes: dict[str, Any]) -> ModuleType:
        if name not in self._modules:
            self._modules[name] = self._register(ModuleType(name))
            vars(self._modules[name]).update(attributes)
        return self._modules[name]

    def _register(self, definition: Any) -> Any:
        """Make a class, function or module known to the scope as its own, and return it."""
        self._scope.definitions.append(definition)
        return definition

    def _function(self, code: CodeType, function_globals: dict[str, Any], *others: Any) -> FunctionType:
        """A function takes its builtins when it is made. Through them, its imports and files are the scope's."""
        function_globals["__builtins__"] = self._scope.builtins
        return self._register(FunctionType(code, function_globals, *others))

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(self._scope.renamed(module), name)
        if not module.startswith("cloudpickle"):
            return self._scope.views.member(module.partition(".")[0], name, found)
        if name == "_make_function":
            return self._function
        if name in ("_make_skeleton_class", "_make_skeleton_enum"):
            return lambda *parts: self._register(found(*parts))
        return found


def load_class(data: bytes, scope: Scope, roots: Sequence[Path], shared: Sequence[Any] | None) -> type:
    """The class in a pickle, with its imports and its globals in this scope.

    `roots` are the Block's folders. `shared` has the objects that the pickle only refers to, and is None in an FMU.
    """
    cls = _Unpickler(data, scope, roots, shared).load()
    for definition in scope.definitions:
        if isinstance(definition, FunctionType):
            # cloudpickle has put the process's own builtins there.
            definition.__globals__["__builtins__"] = scope.builtins
    return cls
