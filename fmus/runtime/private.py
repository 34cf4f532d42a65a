"""Importing a user's files under a private name, so that two versions of one module never collide in a process."""

from __future__ import annotations

import builtins
import importlib
import importlib.machinery as machinery
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any


class Redirection:
    """Import statements in the package go to the modules that `targets` gives for their first names."""

    def __init__(self, package: str, folder: Path, targets: Mapping[str, str]) -> None:
        self.package, self.folder, self.targets = package, folder, dict(targets)
        self.builtins = {**vars(builtins), "__import__": self._import}

    def renamed(self, name: str) -> str:
        head, dot, rest = name.partition(".")
        # The orchestrator is never packed, so it is always the installed one.
        if head not in self.targets or name.startswith("periapse.orchestrator"):
            return name
        return self.targets[head] + dot + rest

    def _import(self, name: str, scope: Any = None, local: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        if level or (renamed := self.renamed(name)) == name:
            return builtins.__import__(name, scope, local, fromlist, level)
        module = builtins.__import__(renamed, scope, local, fromlist or ("__name__",))
        return module if fromlist else sys.modules[self.targets[name.partition(".")[0]]]

    def find_spec(self, name: str, path: Sequence[str] | None, _target: object = None) -> machinery.ModuleSpec | None:
        if name == self.package:
            spec = machinery.ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(self.folder)]
            return spec
        if not name.startswith(self.package + "."):
            return None
        spec = machinery.PathFinder.find_spec(name, path)
        if spec is not None and spec.origin and spec.origin.endswith(".py"):
            spec.loader = _Loader(name, spec.origin, self.builtins)
        return spec


class _Loader(machinery.SourceFileLoader):
    def __init__(self, name: str, path: str, scope: dict[str, Any]) -> None:
        super().__init__(name, path)
        self.scope = scope

    def get_code(self, fullname: str) -> CodeType:
        """Never from cached bytecode, which misses an edit within the same second."""
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.scope
        super().exec_module(module)


def mount(package: str, folder: Path, targets: Mapping[str, str]) -> Redirection:
    """Make the folder importable as `package`."""
    for finder in sys.meta_path:
        if isinstance(finder, Redirection) and finder.package == package:
            finder.folder = folder
            return finder
    importlib.invalidate_caches()
    sys.meta_path.insert(0, redirection := Redirection(package, folder, targets))
    return redirection
