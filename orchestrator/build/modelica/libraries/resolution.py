"""Which copy of each library a model gets."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ....errors import InputError, Problems
from ...toolchains import toolchain_folder
from ..source.project import Project
from ..toolchain import STANDARD_LIBRARY_VERSION, Toolchain
from .installing import install_library
from .library import (
    STANDARD,
    Library,
    copies_in,
    installed_copies,
    installed_versions,
    library_at,
    registered_libraries,
    registered_library,
    version_numbers,
)

_PARTS_OF_STANDARD = ("ModelicaServices", "Complex")
_VERSION = r"\d[\w.+-]*"


@dataclass(frozen=True)
class LibraryResolution:
    """The libraries that a model gets."""

    libraries: list[Library]
    standard_is_open: bool
    """Whether the standard library is needed, and nothing says in which version. It is then not among `libraries`."""


@dataclass(frozen=True)
class _Need:
    """A library that is still to be found."""

    name: str
    choice: str | Path | None
    """A version or a folder."""
    needed_by: Library | None = None
    """None if it is the project that needs it."""

    @property
    def is_open(self) -> bool:
        """Whether it is for the standard library, in no particular version."""
        return self.name == STANDARD and self.choice is None


def resolve_libraries(
    model: str, project: Project, chosen: Mapping[str, str | Path], toolchain: Toolchain, offline: bool
) -> LibraryResolution:
    """Find or install all that a model needs. Raises `InputError` with every library that cannot be had.

    The user's choices come first, then `uses` annotations, then what the code merely names.
    """
    pending = [_Need(name, choice) for name, choice in chosen.items()]
    for root in project.roots:
        pending += _needs_of_uses(root.text.uses, None, project, toolchain)
    pending += _needs_of_names(model, project)

    problems = Problems()
    found: dict[str, Library] = {}
    tried: set[str] = set()
    while pending:
        # A library that is still to come may name the standard library's version, and that brings its own parts.
        need = min(pending, key=lambda need: (need.name in _PARTS_OF_STANDARD, need.is_open))
        pending.remove(need)
        if need.name in tried:
            continue
        tried.add(need.name)
        if need.is_open:
            problems.raise_errors()
            return LibraryResolution(list(found.values()), standard_is_open=True)
        if need.name in _PARTS_OF_STANDARD and need.name not in chosen and STANDARD in found:
            need = _Need(need.name, need.choice, needed_by=found[STANDARD])
        with problems.at(None):
            library = _find_or_install(need, toolchain, offline)
            found[need.name] = library
            pending += _needs_of_uses(library.uses, library, project, toolchain)
    problems.raise_errors()
    return LibraryResolution(sorted(found.values(), key=lambda library: library.name), standard_is_open=False)


def _needs_of_uses(
    uses: Mapping[str, str | None], needed_by: Library | None, project: Project, toolchain: Toolchain
) -> list[_Need]:
    needs = []
    for name, version in uses.items():
        if project.declares(name):
            continue
        if name == STANDARD and version:
            version = _compatible_standard_version(version, toolchain)
        needs.append(_Need(name, version, needed_by))
    return needs


def _needs_of_names(model: str, project: Project) -> list[_Need]:
    """The standard library and the registered ones need no annotation."""

    def is_named(name: str) -> bool:
        is_used = model.partition(".")[0] == name or project.mentions(name)
        return is_used and not project.declares(name)

    needs = [_Need(name, None) for name in registered_libraries() if is_named(name)]
    if any(is_named(name) for name in (STANDARD, *_PARTS_OF_STANDARD)):
        needs.append(_Need(STANDARD, None))
    return needs


def _compatible_standard_version(version: str, toolchain: Toolchain) -> str:
    """The standard library declares that a model needs no conversion for a later release of the same major version."""
    if version.startswith("3."):
        return STANDARD_LIBRARY_VERSION
    if not version.startswith("4."):
        return version
    for installed in installed_versions(STANDARD, toolchain):
        if installed.startswith("4.") and version_numbers(installed) >= version_numbers(version):
            return installed
    return version


def _find_or_install(need: _Need, toolchain: Toolchain, offline: bool) -> Library:
    name = need.name
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise InputError(f"libraries has the key {name!r}, which is not the name of a Modelica library.")
    if isinstance(need.choice, Path) or (need.choice and not re.fullmatch(_VERSION, need.choice)):
        return library_at(Path(need.choice), name)
    version = need.choice
    library = _find(name, version, need.needed_by, toolchain)
    if library is None:
        library = next(copies_in(install_library(name, version, toolchain, offline), name), None)
    if library is None:
        raise InputError(f"The installed library {name} is damaged. Delete it from {toolchain_folder()}.")
    return library


def _find(name: str, version: str | None, needed_by: Library | None, toolchain: Toolchain) -> Library | None:
    """A copy in a Python package, or else beside the library that needs it, or else anywhere on the search path."""
    if name in registered_libraries():
        library = registered_library(name)
        if version in (None, library.version):
            return library
    if needed_by:
        for library in copies_in(needed_by.path.parent, name, needed_by.released):
            # The standard library's parts belong with it whatever their versions say.
            if version in (None, library.version) or name in _PARTS_OF_STANDARD:
                return library
    for library in installed_copies(name, toolchain):
        if version in (None, library.version, library.release):
            return library
    return None
