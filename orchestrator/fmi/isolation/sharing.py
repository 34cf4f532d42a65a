"""Which FMUs cannot share this process with what it holds already."""

from __future__ import annotations

import importlib.util
import sys
import threading
from pathlib import Path

from ...errors import listing
from ..binary import Binary

admission = threading.RLock()
"""Held from `conflict` to `reserve`, since runs may start on several threads."""
_sole_instances: dict[Path, str] = {}
"""The name of each library's one instance. Freeing that does not reset the library, so it counts for good."""
_module_owners: dict[str, Path] = {}
"""Python never forgets a module, so a name is taken for good."""


def has_conditions(binary: Binary) -> bool:
    return _once(binary) or binary.foreign_module is not None


def _once(binary: Binary) -> bool:
    declared = binary.description.interfaces[binary.interface].once_per_process and not binary.description.block
    return declared or bool(binary.companions)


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


def conflict(binary: Binary, stays_in_process: bool) -> str | None:
    """Why it needs a process of its own, if it does. One that must stay in this one gets a copy of its library."""
    if binary.library in _sole_instances and not stays_in_process:
        first = _sole_instances[binary.library]
        if binary.companions:
            return f"it would share the variables of {binary.companions[0].name} with {first}"
        return f"its FMU allows one instance in a process, and this one has had {first}"
    taken = [name for name in _modules(binary) if _taken(name, binary.folder)]
    if taken:
        return f"other Python modules have the names of its own: {listing(taken, 4)}"
    return None


def reserve(binary: Binary, name: str) -> None:
    """Before it is instantiated, since one that fails has imported its modules all the same."""
    _module_owners.update(dict.fromkeys(_modules(binary), binary.folder))
    if _once(binary):
        _sole_instances.setdefault(binary.library, name)
