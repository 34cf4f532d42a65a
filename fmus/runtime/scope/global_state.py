"""What a component keeps outside its instance: in its modules, on its classes, and in its functions' closures."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

from ..block.base import Block, Measured
from ..block.ports import Declaration
from .modules import Scope

Values = dict[tuple[str, str], Any]
"""By the path of their holder, and their name in it.

A holder is a module's dictionary, a class or a function. Its path is such as "module helper:Table:lookup". Checkpoints
hold these paths.
"""
_DEFAULTS = {"default arguments": "__defaults__", "default keywords": "__kwdefaults__"}
"""A function's attributes that count as its variables, by their names in `Values`."""
_CELL = "closure "
_MODULE = "module "
_NEVER_STATE = (Declaration, Measured, ModuleType)
_DEFINITIONS = (type, FunctionType)
_METHODS = (staticmethod, classmethod)
_PYTHONS_OWN = ("__", "_abc_", "_fields", "_field_defaults")
"""How the names begin that Python itself puts in modules and classes."""


class GlobalState:
    """The variables of one scope's modules, classes and functions, to be saved and restored."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def values(self) -> Values:
        """The objects themselves, not copies. Each module has an entry at least, to show that it was imported."""
        imported = {(f"{_MODULE}{name}", "__doc__"): module.__doc__ for name, module in self._scope.modules.items()}
        return imported | _Survey(self._scope).values

    def restore(self, values: Values, keep: Callable[[str, Any], bool]) -> None:
        """Assign these values, and remove every other variable unless `keep` is true of its name and value."""
        # A module that only a step imported is imported now.
        for path, _ in values:
            if path.startswith(_MODULE) and ":" not in path:
                self._scope.module(path.removeprefix(_MODULE))
        holders = _Survey(self._scope).holders
        saved_paths = {path for path, _ in values}
        for (path, name), value in self.values().items():
            imported_later = path.startswith(_MODULE) and path.partition(":")[0] not in saved_paths
            if (path, name) not in values and not imported_later and not keep(name, value):
                _remove(holders[path], name)
        for (path, name), value in values.items():
            if path in holders:
                _assign(holders[path], name, value)


class _Survey:
    """Every holder that a scope has now, by its path, and the data in each."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._visited: set[int] = set()
        self.holders: dict[str, Any] = {}
        self.values: Values = {}
        for number, definition in enumerate(scope.definitions):
            self._visit(f"definition {number}", vars(definition) if isinstance(definition, ModuleType) else definition)
        for number, definition in enumerate(scope.definitions):
            if isinstance(definition, FunctionType):
                self._visit(f"globals {number}", definition.__globals__)
        for name, module in sorted(scope.modules.items()):
            self._visit(f"{_MODULE}{name}", vars(module))

    def _visit(self, path: str, holder: Any) -> None:
        if id(holder) in self._visited or isinstance(holder, enum.EnumMeta):
            return
        self._visited.add(id(holder))
        self.holders[path] = holder
        for name, member in _members(holder).items():
            if isinstance(member, _NEVER_STATE):
                continue
            definition = _definition(member)
            if definition is None:
                if not name.startswith(_PYTHONS_OWN) and self._is_data(member):
                    self.values[path, name] = member
            elif self._is_users(definition) and _belongs(definition, holder):
                self._visit(f"{path}:{name}", definition)

    def _is_users(self, definition: Any) -> bool:
        """Whether it is a class or function of this scope, and not of an installed package."""
        if isinstance(definition, FunctionType):
            return definition.__builtins__ is self._scope.builtins  # pyright: ignore[reportAttributeAccessIssue]
        if not isinstance(definition, type):
            return False
        return str(definition.__module__).startswith(self._scope.package) or definition in self._scope.definitions

    def _is_data(self, value: Any) -> bool:
        """Whether it is neither code nor another's. An object of the user's own class counts even if it is callable."""
        if value is None or isinstance(value, int | float | str | bytes | tuple):
            return True
        if id(value) in self._scope.borrowed or hasattr(type(value), "__get__"):
            return False
        return not callable(value) or (self._is_users(type(value)) and not isinstance(value, Block))


def _belongs(definition: Any, holder: Any) -> bool:
    """Whether a definition is to be found through this holder.

    One from another module is found there, so that its path does not depend on which modules have been imported.
    """
    if not isinstance(holder, dict) or "<locals>" in definition.__qualname__ or hasattr(definition, "__wrapped__"):
        return True
    return definition.__module__ == holder.get("__name__")


def _definition(member: Any) -> Any:
    """The class or function that it is or wraps, or None."""
    if isinstance(member, _DEFINITIONS):
        return member
    if isinstance(member, property):
        return member.fget
    return member.__func__ if isinstance(member, _METHODS) else None


def _members(holder: Any) -> Mapping[str, Any]:
    if not isinstance(holder, FunctionType):
        return holder if isinstance(holder, dict) else vars(holder)
    members = dict(vars(holder))
    for name, attribute in _DEFAULTS.items():
        defaults = getattr(holder, attribute)
        if defaults:
            members[name] = defaults
    for name, cell in zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True):
        # An empty cell raises this.
        with suppress(ValueError):
            members[_CELL + name] = cell.cell_contents
    return members


def _assign(holder: Any, name: str, value: Any) -> None:
    if isinstance(holder, dict):
        holder[name] = value
    elif name.startswith(_CELL):
        cell_number = holder.__code__.co_freevars.index(name.removeprefix(_CELL))
        holder.__closure__[cell_number].cell_contents = value
    else:
        setattr(holder, _DEFAULTS.get(name, name), value)


def _remove(holder: Any, name: str) -> None:
    if isinstance(holder, dict):
        del holder[name]
    elif not name.startswith(_CELL):
        delattr(holder, _DEFAULTS.get(name, name))
