"""One component's own copy of the user's modules, so that it shares no class attribute or global with another."""

from __future__ import annotations

import builtins
import importlib
import importlib.machinery as machinery
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from ..block.module_names import carried_name, plain_name
from .reads import FILE_ACCESS, FileAccess
from .user_modules import Module, UserModules, compiled, is_installed
from .views import Views


class Scope:
    """One component's world of modules.

    The user's modules are imported into a package of its own. Installed packages are those of the process.
    """

    def __init__(self, sources: UserModules, access: FileAccess) -> None:
        self.sources = sources
        self.access = access
        self.package = f"periapse_user_{os.urandom(8).hex()}"
        """The name under which it holds the user's modules in `sys.modules`."""
        self.builtins = {**vars(builtins), "__import__": self._import, FILE_ACCESS: access}
        """Those that its code runs with, through which its imports come here."""
        self.modules: dict[str, ModuleType] = {}
        """By their plain names."""
        self.definitions: list[Any] = []
        """The classes, functions and modules that came by value, and so cannot be found by a name."""
        self.borrowed: dict[int, Any] = {}
        """By their ids, the objects that are not this component's, such as what `from os import environ` gives."""
        self.views = Views(access, lambda name: self.renamed(plain_name(name)))
        self._added_paths: list[str] = []
        self._extensions: list[str] = []
        self.asked: set[str] = set()
        """Every module that has been imported, by its plain name."""
        while _abandoned:
            _abandoned.pop().close()
        self._install_package()

    def _install_package(self) -> None:
        package = ModuleType(self.package)
        package.__path__ = []
        sys.modules[self.package] = package
        if _FINDER not in sys.meta_path:
            sys.meta_path.insert(0, _FINDER)
        _FINDER.scopes[self.package] = self

    def close(self) -> None:
        """Let go of its modules."""
        _FINDER.scopes.pop(self.package, None)
        for name in (*self.modules, *self._extensions):
            sys.modules.pop(f"{self.package}.{name}", None)
        sys.modules.pop(self.package, None)

    def abandon(self) -> None:
        """Leave it for the next scope to close, since the garbage collector may run amid a loop over `sys.modules`."""
        _abandoned.append(self)

    def renamed(self, name: str) -> str:
        """The name to import a module by, in this scope."""
        self.asked.add(name)
        top_level = name.partition(".")[0]
        if top_level == "periapse":
            return carried_name(name)
        if top_level and self.sources.find(top_level) is not None:
            return f"{self.package}.{name}"
        if top_level in self.sources.compiled_packages:
            self.access.imported_compiled(self.sources.compiled_packages[top_level])
        return name

    def module(self, name: str) -> Any:
        """Import a module by its plain name, as the user's code would."""
        return self._import(name, fromlist=("__name__",))

    @contextmanager
    def own_search_path(self) -> Iterator[None]:
        """Around the Block's code, so that a folder which it adds to `sys.path` lends no module to the next Block."""
        before = list(sys.path)
        sys.path[:0] = [entry for entry in self._added_paths if entry not in before]
        try:
            yield
        finally:
            added = [entry for entry in sys.path if entry not in before]
            self._added_paths = [entry for entry in added if not is_installed(entry)]
            if sys.path != before:
                sys.path[:] = [*before, *filter(is_installed, added)]

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """The scope's `__import__`."""
        if level:
            # Modules beside the source count as one package, so `from . import helper` finds them too.
            package = plain_name(globals.get("__package__") or "").removeprefix(self.package)
            name = importlib.util.resolve_name("." * level + name, f"{self.package}.{package}".rstrip("."))
            if name == self.package:
                return builtins.__import__(name, fromlist=fromlist)
            name = plain_name(name)
        if self._added_paths and self._added_paths[0] not in sys.path:
            with self.own_search_path():
                return self._imported(name, fromlist)
        return self._imported(name, fromlist)

    def _imported(self, name: str, fromlist: Sequence[str] | None) -> Any:
        """An absolute import."""
        renamed = self.renamed(name)
        try:
            module = builtins.__import__(renamed, fromlist=fromlist or ("__name__",))
        except ModuleNotFoundError as error:
            missing = plain_name(error.name or "")
            if missing == (error.name or ""):
                raise
            # The message is to name the module as its author wrote it.
            if not missing.startswith("periapse."):
                raise ModuleNotFoundError(f"No module named {missing!r}", name=missing) from None
            # A module that was found only while the Block ran may need more of Periapse than the FMU carries.
            return builtins.__import__(name, fromlist=fromlist or ())
        if not fromlist:
            # `import a.b` binds the top-level package `a`.
            module = sys.modules[renamed.removesuffix(name) + name.partition(".")[0]]
        if renamed.startswith(self.package):
            return module
        self._note_borrowed(module, fromlist or ())
        return self.views.of(module)

    def _note_borrowed(self, module: ModuleType, fromlist: Sequence[str]) -> None:
        for name in vars(module) if "*" in fromlist else fromlist:
            value = getattr(module, name, None)
            self.borrowed[id(value)] = value

    def spec(self, name: str, path: Sequence[str] | None) -> machinery.ModuleSpec | None:
        """Answer Python's import system for a module within the scope's package."""
        plain = plain_name(name)
        module = self.sources.find(plain)
        if module is None:
            self._extensions.append(plain)
            return machinery.PathFinder.find_spec(name, path) if path else None
        if module.source is not None:
            self.access.imported(plain, module)
        spec = machinery.ModuleSpec(name, _Loader(self, name, module), origin=str(module.path))
        spec.has_location = module.source is not None
        if module.folders or module.source is None:
            spec.submodule_search_locations = [str(folder) for folder in module.folders]
        return spec


class _Loader(machinery.SourceFileLoader):
    """Runs a module from the source that was first read, with the scope's builtins."""

    def __init__(self, scope: Scope, name: str, module: Module) -> None:
        super().__init__(name, str(module.path))
        self._scope = scope
        self._source = module.source
        self._file = module.path

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._scope.builtins
        self._scope.modules[plain_name(self.name)] = module
        if self._source is not None:
            exec(compiled(self._file, self._source), vars(module))


class _Finder:
    """One for all scopes, since every import of the process asks each finder in turn."""

    def __init__(self) -> None:
        self.scopes: dict[str, Scope] = {}

    def find_spec(self, name: str, path: Sequence[str] | None, _target: object = None) -> machinery.ModuleSpec | None:
        scope = self.scopes.get(name.partition(".")[0])
        return scope.spec(name, path) if scope else None


_FINDER = _Finder()
_abandoned: list[Scope] = []
