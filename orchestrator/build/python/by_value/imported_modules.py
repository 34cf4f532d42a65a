"""The user's modules that a notebook or a script has imported itself, and whether their files have changed since."""

from __future__ import annotations

from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from .....fmus.runtime.scope.user_modules import Module, UserModules, is_installed
from ..imports import closure


class _ImportedModule(NamedTuple):
    spec: Any
    """A reload gives the module a new one."""
    sources: dict[str, bytes | None]
    """Its own, and those of all that it imports."""


_first_seen: dict[str, _ImportedModule] = {}


class ImportedModules:
    """A module is taken as it is in memory, with whatever has been assigned to it. Once edited, it is its file."""

    def __init__(self, sources: UserModules) -> None:
        self._sources = sources
        self._by_value: dict[str, bool] = {}
        self.roots: list[Path] = []
        """The folders that they come from."""

    def by_value(self, module: ModuleType) -> bool:
        """Whether a module is copied as it is in memory, rather than imported again by its name."""
        if module.__name__ not in self._by_value:
            self._by_value[module.__name__] = self._decide(module)
        return self._by_value[module.__name__]

    def _decide(self, module: ModuleType) -> bool:
        name = module.__name__
        file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
        if file is None or is_installed(file) or name.partition(".")[0] in ("periapse", "__main__"):
            return False
        path = Path(file).absolute()
        on_disk = self._sources.find(name)
        if name.partition(".")[0] in self._sources.compiled_packages:
            return False
        self.roots.append(Module(path, None).root(name))
        return on_disk is None or on_disk.path != path or not self._edited(module)

    def _edited(self, module: ModuleType) -> bool:
        needed = closure([module.__name__], self._sources).own
        now = _ImportedModule(module.__spec__, {name: found.source for name, found in needed.items()})
        first = _first_seen.setdefault(module.__name__, now)
        if first.spec is not now.spec:
            first = _after_reload(module.__name__, first, now)
            _first_seen[module.__name__] = first
        return first.sources != now.sources


def _after_reload(name: str, before: _ImportedModule, now: _ImportedModule) -> _ImportedModule:
    """The sources that a reloaded module has in memory. What it imports may not have been reloaded with it."""
    if getattr(before.spec, "origin", None) != getattr(now.spec, "origin", None):
        return now
    sources = {imported: before.sources.get(imported, source) for imported, source in now.sources.items()}
    sources[name] = now.sources[name]
    return _ImportedModule(now.spec, sources)
