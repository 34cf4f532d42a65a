"""The libraries that a model needs: which they are, where they are, and installing those that are missing."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from ... import progress
from ...cache import digest, made_once
from ...errors import InputError, Problems
from .omc import PACKAGE_FOLDER, run_calls
from .project import Project
from .syntax import ModelicaText, quoted
from .toolchain import (
    STANDARD_LIBRARY_VERSION,
    TOOLCHAIN_VARIABLE,
    Toolchain,
    install_standard_library,
    standard_library_prefix,
    toolchain_folder,
)

STANDARD = "Modelica"
STANDARD_4 = "4.1.0"
"""The release that is installed for a model that needs version 4 and names none."""
INDEX_VARIABLE = "PERIAPSE_MODELICA_INDEX"
_PARTS_OF_STANDARD = ("ModelicaServices", "Complex")
_VERSION = r"\d[\w.+-]*"


@dataclass(frozen=True)
class Library:
    name: str
    file: Path
    """Its package.mo, or its single file."""
    version: str
    uses: Mapping[str, str | None]
    released: bool
    """Whether it was found by its version, which then stands for its content."""

    @property
    def path(self) -> Path:
        return self.file.parent if self.file.name == "package.mo" else self.file

    def digest(self) -> str:
        if self.released:
            return digest(self.name, self.version, self.path.name)
        if self.path.is_file():
            return digest(self.name, self.path)
        entries = sorted(entry for entry in self.path.iterdir() if not entry.name.startswith("."))
        return digest(self.name, *(part for entry in entries for part in (entry.name, entry)))


@dataclass(frozen=True)
class Resolution:
    libraries: list[Library]
    standard_is_open: bool
    """Whether the standard library is needed, and nothing says in which version. It is then not among `libraries`."""


@dataclass(frozen=True)
class _Want:
    name: str
    choice: str | Path | None
    """A version or a folder."""
    user: Library | None = None
    """The library that uses it, if it is not the project."""


def resolve_libraries(
    model: str, project: Project, chosen: Mapping[str, str | Path], toolchain: Toolchain, offline: bool
) -> Resolution:
    """The user's choices come first, then `uses` annotations, then what the code merely names."""
    pending = [_Want(name, choice) for name, choice in chosen.items()]
    for root in project.roots:
        pending += _wants(root.text.uses, None, project, toolchain)
    top = model.partition(".")[0]
    for name in (*_registered(), STANDARD):
        names = (name, *_PARTS_OF_STANDARD) if name == STANDARD else (name,)
        if any((top == part or project.mentions(part)) and not project.declares(part) for part in names):
            pending.append(_Want(name, None))

    problems = Problems()
    found: dict[str, Library] = {}
    failed: set[str] = set()
    while pending:
        # A library that is still to come may name the standard library's version, and that brings its own parts.
        want = min(pending, key=lambda want: (want.name in _PARTS_OF_STANDARD, _is_open(want)))
        pending.remove(want)
        if want.name in found or want.name in failed:
            continue
        if _is_open(want):
            problems.raise_errors()
            return Resolution(list(found.values()), standard_is_open=True)
        user = want.user
        if want.name in _PARTS_OF_STANDARD and want.name not in chosen:
            user = found.get(STANDARD) or user
        with problems.at(None):
            library = _resolve(want.name, want.choice, user, toolchain, offline)
            found[want.name] = library
            pending += _wants(library.uses, library, project, toolchain)
        if want.name not in found:
            failed.add(want.name)
    problems.raise_errors()
    return Resolution(sorted(found.values(), key=lambda library: library.name), standard_is_open=False)


def installed_versions(name: str, toolchain: Toolchain) -> list[str]:
    """Those of a library that are on this machine, from the oldest to the newest."""
    copies = [library for folder in _search_path(toolchain) for library in _candidates(name, folder, released=True)]
    return sorted({library.version.partition("+")[0] for library in copies}, key=_numbers)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version.partition("-")[0])]


def _is_open(want: _Want) -> bool:
    return want.name == STANDARD and want.choice is None


def _wants(uses: Mapping[str, str | None], user: Library | None, project: Project, toolchain: Toolchain) -> list[_Want]:
    return [
        _Want(name, _serving(version, toolchain) if name == STANDARD and version else version, user)
        for name, version in uses.items()
        if not project.declares(name)
    ]


def _serving(version: str, toolchain: Toolchain) -> str:
    """The standard library declares that a model needs no conversion for a later release of the same major version."""
    if version.startswith("3."):
        return STANDARD_LIBRARY_VERSION
    if not version.startswith("4."):
        return version
    installed = installed_versions(STANDARD, toolchain)
    later = [one for one in installed if one.startswith("4.") and _numbers(one) >= _numbers(version)]
    return later[0] if later else version


def _resolve(
    name: str, choice: str | Path | None, user: Library | None, toolchain: Toolchain, offline: bool
) -> Library:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise InputError(f"libraries has the key {name!r}, which is not the name of a Modelica library.")
    if isinstance(choice, Path) or (choice and not re.fullmatch(_VERSION, choice)):
        return _in_folder(name, Path(choice))
    if name in _registered():
        library = _in_folder(name, _registered_folder(name))
        if choice is None or library.version == choice:
            return library
    version = choice
    if user:
        # The standard library's parts belong with it whatever their versions say.
        for library in _candidates(name, user.path.parent, user.released):
            if version in (None, library.version) or name in _PARTS_OF_STANDARD:
                return library
    for folder in _search_path(toolchain):
        for library in _candidates(name, folder, released=True):
            if version in (None, library.version, library.version.partition("+")[0]):
                return library
    library = next(_candidates(name, install_library(name, version, toolchain, offline), released=True), None)
    if library is None:
        raise InputError(f"The installed library {name} is damaged. Delete it from {toolchain_folder()}.")
    return library


def _search_path(toolchain: Toolchain) -> Iterator[Path]:
    for variable in ("OPENMODELICALIBRARY", "MODELICAPATH"):
        yield from (Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry)
    yield standard_library_prefix() / "lib" / "omlibrary"
    if os.access(installed := toolchain_folder() / "libraries", os.R_OK):
        yield from sorted(folder for folder in installed.iterdir() if folder.suffix not in (".lock", ".partial"))
    yield toolchain.home / "lib" / "omlibrary"
    yield Path("~/.openmodelica/libraries").expanduser()


def _candidates(name: str, folder: Path, released: bool) -> Iterator[Library]:
    """The copies of a library in a folder, where Modelica names them `Name`, `Name 1.2` or `Name 1.2.mo`."""
    if not os.access(folder, os.R_OK) or not folder.is_dir():
        return
    for entry in sorted(folder.iterdir(), reverse=True):
        stem, _, version = entry.name.removesuffix(".mo").partition(" ")
        file = entry if entry.suffix == ".mo" else entry / "package.mo"
        if stem == name and file.is_file():
            _, declared, uses = _header(file)
            # A folder without a version in its name is somebody's working copy.
            yield Library(name, file.absolute(), declared or version, uses, released and bool(version))


def _in_folder(name: str, path: Path) -> Library:
    """A library given by its own folder or file, or by the folder that holds it."""
    file = path / "package.mo" if path.is_dir() else path
    if file.is_file():
        declared, version, uses = _header(file)
        if declared != name:
            raise InputError(f"libraries gives {path} for {name}, but that is the library {declared}.")
        return Library(name, file.absolute(), version or "", uses, released=False)
    library = next(_candidates(name, path, released=False), None)
    if library:
        return library
    raise InputError(f'The library {name} is not in {path}. Give the folder of its package.mo, or a version: "1.0.0".')


def _header(file: Path) -> tuple[str | None, str | None, dict[str, str | None]]:
    status = file.stat()
    return _read_header(file.absolute(), status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=64)
def _read_header(file: Path, _size: int, _changed: int) -> tuple[str | None, str | None, dict[str, str | None]]:
    text = ModelicaText.read(file)
    return text.name, text.version, text.uses


@cache
def _registered() -> dict[str, str]:
    """The libraries that Python packages offer, with the package whose folder holds each."""
    from importlib.metadata import entry_points

    return {entry.name: entry.module for entry in entry_points(group="periapse.modelica")}


def _registered_folder(name: str) -> Path:
    package = find_spec(_registered()[name])
    if package is None or not package.submodule_search_locations:
        raise InputError(f"The library {name} is registered in {_registered()[name]}, which is no installed package.")
    return Path(next(iter(package.submodule_search_locations)))


def install_library(name: str, version: str | None, toolchain: Toolchain, offline: bool) -> Path:
    """Install a library with those that it uses. Returns the folder that holds them."""
    title = f"{name} {version}" if version else name
    remedy = f'give a copy of your own: libraries = {{ {name} = "its/folder" }}'
    is_default = (name, version) == (STANDARD, STANDARD_LIBRARY_VERSION)
    if name == STANDARD and not is_default:
        remedy += f'. Many models also build with libraries = {{ {name} = "{STANDARD_LIBRARY_VERSION}" }}'
    folder = toolchain_folder() / "libraries" / f"{name}-{version or 'latest'}"
    if offline and not os.access(folder, os.F_OK):
        raise InputError(
            f"The Modelica library {title} is not installed, and --offline forbids fetching it. "
            f"Run once without --offline, or {remedy}."
        )
    if is_default:
        install_standard_library()
        return standard_library_prefix() / "lib" / "omlibrary"

    def make(out: Path) -> None:
        toolchain.install(offline)
        with progress.task(f"Installing {title}"), tempfile.TemporaryDirectory(prefix="periapse-") as temporary:
            home = Path(temporary).resolve()
            _provide_index(home / PACKAGE_FOLDER)
            call = f"installPackage({name}, {quoted(version or '')}, exactMatch={'true' if version else 'false'})"
            errors = run_calls(toolchain, [call], home, download=True).errors
            installed = home / PACKAGE_FOLDER
            if not any(_candidates(name, installed, released=True)):
                reason = " ".join(errors[0].text.split())[:300].rstrip(".") if errors else "no reason was given"
                raise InputError(
                    f"The Modelica library {title} is not installed, and OpenModelica's package manager could not "
                    f"fetch it ({reason}). Check its name, its version and the network, or {remedy}."
                )
            shutil.copytree(installed, out, dirs_exist_ok=True)

    return made_once(folder, make, TOOLCHAIN_VARIABLE)


def _provide_index(folder: Path) -> None:
    """The package manager downloads its index of libraries only if it finds none, so a mirror's can stand in."""
    index = os.environ.get(INDEX_VARIABLE)
    if not index:
        return
    if not Path(index).is_file():
        raise InputError(f"{INDEX_VARIABLE} is {index}, which is no file. Give the package manager's index.json.")
    folder.mkdir(parents=True)
    shutil.copyfile(index, folder / "index.json")
