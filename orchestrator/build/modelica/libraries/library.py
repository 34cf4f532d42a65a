"""A Modelica library on this machine, and the places in which one is looked for."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from ....cache import digest
from ....errors import InputError
from ...toolchains import toolchain_folder
from ..source.syntax import ModelicaText
from ..toolchain import Toolchain, standard_library_prefix

STANDARD = "Modelica"
STANDARD_4 = "4.1.0"
"""The release that is installed for a model that needs version 4 and names none."""


@dataclass(frozen=True)
class Library:
    """One copy of a library."""

    name: str
    file: Path
    """Its package.mo, or its single file."""
    version: str
    uses: Mapping[str, str | None]
    """The libraries that it needs, with their versions."""
    released: bool
    """Whether it was found by its version, which then stands for its content."""

    @property
    def path(self) -> Path:
        """Its folder, or its single file."""
        return self.file.parent if self.file.name == "package.mo" else self.file

    @property
    def release(self) -> str:
        """Its version without the build's mark, as in `4.1.0+maint.om`."""
        return self.version.partition("+")[0]

    def digest(self) -> str:
        """What identifies it, wherever it is."""
        if self.released:
            return digest(self.name, self.version, self.path.name)
        if self.path.is_file():
            return digest(self.name, self.path)
        entries = sorted(entry for entry in self.path.iterdir() if not entry.name.startswith("."))
        return digest(self.name, *(part for entry in entries for part in (entry.name, entry)))


@dataclass(frozen=True)
class _Header:
    """What the top file of a library says of it."""

    name: str | None
    version: str | None
    uses: Mapping[str, str | None]


def installed_copies(name: str, toolchain: Toolchain) -> Iterator[Library]:
    """The copies of a library on this machine, in the order in which they are preferred."""
    for folder in _search_path(toolchain):
        yield from copies_in(folder, name)


def installed_versions(name: str, toolchain: Toolchain) -> list[str]:
    """The versions of a library that are on this machine, from the oldest to the newest."""
    return sorted({library.release for library in installed_copies(name, toolchain)}, key=version_numbers)


def version_numbers(version: str) -> list[int]:
    """A version as it is compared with another."""
    return [int(number) for number in re.findall(r"\d+", version.partition("-")[0])]


def copies_in(folder: Path, name: str, released: bool = True) -> Iterator[Library]:
    """The copies of a library in a folder, where Modelica names them `Name`, `Name 1.2` or `Name 1.2.mo`."""
    if not os.access(folder, os.R_OK) or not folder.is_dir():
        return
    for entry in sorted(folder.iterdir(), reverse=True):
        stem, _, version_in_name = entry.name.removesuffix(".mo").partition(" ")
        file = entry if entry.suffix == ".mo" else entry / "package.mo"
        if stem != name or not file.is_file():
            continue
        header = _header(file)
        yield Library(
            name=name,
            file=file.absolute(),
            version=header.version or version_in_name,
            uses=header.uses,
            # A folder without a version in its name is somebody's working copy.
            released=released and bool(version_in_name),
        )


def library_at(path: Path, name: str) -> Library:
    """A library given by its own folder or file, or by the folder that holds it. Raises `InputError` if none is."""
    file = path / "package.mo" if path.is_dir() else path
    if file.is_file():
        header = _header(file)
        if header.name != name:
            raise InputError(f"libraries gives {path} for {name}, but that is the library {header.name}.")
        return Library(name=name, file=file.absolute(), version=header.version or "", uses=header.uses, released=False)
    library = next(copies_in(path, name, released=False), None)
    if library:
        return library
    raise InputError(f'The library {name} is not in {path}. Give the folder of its package.mo, or a version: "1.0.0".')


@cache
def registered_libraries() -> dict[str, str]:
    """The libraries that Python packages offer, with the package whose folder holds each."""
    from importlib.metadata import entry_points

    return {entry.name: entry.module for entry in entry_points(group="periapse.modelica")}


def registered_library(name: str) -> Library:
    """One of the `registered_libraries`."""
    package_name = registered_libraries()[name]
    package = find_spec(package_name)
    if package is None or not package.submodule_search_locations:
        raise InputError(f"The library {name} is registered in {package_name}, which is no installed package.")
    return library_at(Path(next(iter(package.submodule_search_locations))), name)


def _search_path(toolchain: Toolchain) -> Iterator[Path]:
    for variable in ("OPENMODELICALIBRARY", "MODELICAPATH"):
        yield from (Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry)
    yield standard_library_prefix() / "lib" / "omlibrary"
    installed = toolchain_folder() / "libraries"
    if os.access(installed, os.R_OK):
        yield from sorted(folder for folder in installed.iterdir() if folder.suffix not in (".lock", ".partial"))
    yield toolchain.home / "lib" / "omlibrary"
    yield Path("~/.openmodelica/libraries").expanduser()


def _header(file: Path) -> _Header:
    status = file.stat()
    return _read_header(file.absolute(), status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=64)
def _read_header(file: Path, _size: int, _changed: int) -> _Header:
    text = ModelicaText.read(file)
    return _Header(name=text.name, version=text.version, uses=text.uses)
