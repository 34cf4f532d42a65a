"""Which FMUs cannot share this process with what it holds already."""

from __future__ import annotations

import importlib.util
import sys
import threading
import weakref
from pathlib import Path

from ..errors import listing
from .binary import Binary, BinaryInstance

admission = threading.RLock()
"""Held from `conflict` to `admit`, since runs may start on several threads."""
_sole_instances: weakref.WeakValueDictionary[Path, BinaryInstance] = weakref.WeakValueDictionary()
_module_owners: dict[str, Path] = {}
"""Python never forgets a module, so a name is taken for good."""


def has_conditions(binary: Binary) -> bool:
    return _once(binary) or binary.foreign_module is not None


def _once(binary: Binary) -> bool:
    return binary.description.interfaces[binary.interface].once_per_process and not binary.description.block


def _modules(binary: Binary) -> list[str]:
    """The names that it could import from its resources."""
    if binary.foreign_module is None:
        return []
    entries = (binary.folder / "resources").iterdir()
    found = {
        entry.name.partition(".")[0]
        for entry in entries
        if entry.suffix in (".py", ".pyc", ".so") or (entry.is_dir() and any(entry.rglob("*.py")))
    }
    return sorted(name for name in found if name.isidentifier() and not (name == "pythonfmu" and binary.our_pythonfmu))


def _taken(name: str, folder: Path) -> bool:
    if name in _module_owners:
        return _module_owners[name] != folder
    return name in sys.modules or importlib.util.find_spec(name) is not None


def conflict(binary: Binary) -> str | None:
    """Why it needs a process of its own, if it does."""
    if (other := _sole_instances.get(binary.library)) is not None and other.fmu.handle:
        return f"its FMU allows one instance in a process, and {other.setup.name} is one"
    if taken := [name for name in _modules(binary) if _taken(name, binary.folder)]:
        return f"other Python modules have the names of its own: {listing(taken, 4)}"
    return None


def reserve(binary: Binary) -> None:
    """Before it is instantiated, since one that fails has imported its modules all the same."""
    _module_owners.update(dict.fromkeys(_modules(binary), binary.folder))


def admit(instance: BinaryInstance) -> None:
    if _once(instance.binary):
        _sole_instances[instance.binary.library] = instance
