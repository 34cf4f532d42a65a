"""What a component keeps outside its instance: in its modules, on its classes, and in its functions' closures."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ..block.base import Block, Measured
from ..block.ports import Declaration
from .modules import Scope

Values = dict[tuple[str, str], Any]
"""By the path of their holder, and their name in it."""
_DEFAULTS = {"default arguments": "__defaults__", "default keywords": "__kwdefaults__"}
_CELL = "closure "
_NEVER_STATE = (Declaration, Measured, ModuleType)
_DEFINITIONS = (type, FunctionType)
_METHODS = (staticmethod, classmethod)
_PYTHONS_OWN = ("__", "_abc_", "_fields", "_field_defaults")


class _Survey(NamedTuple):
    holders: dict[str, Any]
    values: Values


class GlobalState:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def values(self) -> Values:
        """The objects themselves, not copies. Each module has an entry at least, to show that it was imported."""
        imported = {(f"module {name}", "__doc__"): module.__doc__ for name, module in self._scope.modules.items()}
        return imported | self._survey().values

    def restore(self, values: Values, keep: Callable[[str, Any], bool]) -> None:
        """Other variables are removed, but for those to `keep`. A module that only a step imported is imported now."""
        for path, _ in values:
            if path.startswith("module ") and ":" not in path:
                self._scope.module(path.removeprefix("module "))
        holders = self._survey().holders
        known = {path for path, _ in values}
        for (path, name), value in self.values().items():
            module_is_newer = path.startswith("module ") and path.partition(":")[0] not in known
            if (path, name) not in values and not module_is_newer and not keep(name, value):
                _remove(holders[path], name)
        for (path, name), value in values.items():
            if path in holders:
                _assign(holders[path], name, value)

    def _is_own(self, definition: Any) -> bool:
        if isinstance(definition, FunctionType):
            return definition.__builtins__ is self._scope.builtins  # pyright: ignore[reportAttributeAccessIssue]
        if not isinstance(definition, type):
            return False
        return str(definition.__module__).startswith(self._scope.package) or definition in self._scope.definitions

    def _is_data(self, value: Any) -> bool:
        """Not code, and not another's. An object of the user's own class counts even if it can be called."""
        if value is None or isinstance(value, int | float | str | bytes | tuple):
            return True
        if id(value) in self._scope.borrowed or hasattr(type(value), "__get__"):
            return False
        return not callable(value) or (self._is_own(type(value)) and not isinstance(value, Block))

    def _survey(self) -> _Survey:
        survey = _Survey({}, {})
        seen: set[int] = set()

        def add(path: str, holder: Any) -> None:
            if id(holder) in seen or isinstance(holder, enum.EnumMeta):
                return
            seen.add(id(holder))
            survey.holders[path] = holder
            for name, member in _members(holder).items():
                if isinstance(member, _NEVER_STATE):
                    continue
                definition = _definition(member)
                if definition is None:
                    if not name.startswith(_PYTHONS_OWN) and self._is_data(member):
                        survey.values[path, name] = member
                elif self._is_own(definition) and _belongs(definition, holder):
                    add(f"{path}:{name}", definition)

        for number, definition in enumerate(self._scope.definitions):
            add(f"definition {number}", vars(definition) if isinstance(definition, ModuleType) else definition)
        for number, definition in enumerate(self._scope.definitions):
            if isinstance(definition, FunctionType):
                add(f"globals {number}", definition.__globals__)
        for name, module in sorted(self._scope.modules.items()):
            add(f"module {name}", vars(module))
        return survey


def _belongs(definition: Any, holder: Any) -> bool:
    """One from another module is found there, so that its path does not depend on which modules have been imported."""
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
    found = dict(vars(holder))
    for name, attribute in _DEFAULTS.items():
        defaults = getattr(holder, attribute)
        if defaults:
            found[name] = defaults
    for name, cell in zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            found[_CELL + name] = cell.cell_contents
    return found


def _assign(holder: Any, name: str, value: Any) -> None:
    if isinstance(holder, dict):
        holder[name] = value
    elif name.startswith(_CELL):
        holder.__closure__[holder.__code__.co_freevars.index(name.removeprefix(_CELL))].cell_contents = value
    else:
        setattr(holder, _DEFAULTS.get(name, name), value)


def _remove(holder: Any, name: str) -> None:
    if isinstance(holder, dict):
        del holder[name]
    elif not name.startswith(_CELL):
        delattr(holder, _DEFAULTS.get(name, name))
