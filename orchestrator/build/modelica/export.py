"""A Modelica model as an FMU with both interfaces, built once for each content."""

import json
import platform
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from ... import progress
from ...cache import cached, digest
from ...errors import InputError
from ...fmi.archive import sources
from .libraries import STANDARD, STANDARD_4, Library, resolve_libraries
from .project import Project
from .runtime import runtime_files
from .standard_version import VersionSearch
from .syntax import IDENTIFIER, NAME, modification
from .toolchain import Toolchain
from .translation import Translation

_OUR_LIBRARY = "Periapse"


@dataclass(frozen=True)
class ModelicaBuild:
    """An FMU in the cache, with the versions that made it and what its user should be told."""

    path: Path
    libraries: dict[str, str]
    compiler: str
    notes: tuple[str, ...]
    origin: str
    """A hash of what the user supplied. An upgrade of Periapse or of the compiler does not change it."""


@contextmanager
def _file_faults() -> Iterator[None]:
    """A folder that is closed to the user, or a full disk, is no cause for a traceback."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot use {error.filename or 'a file of the build'}: {error.strerror or error}.") from error


@_file_faults()
def build_modelica(
    model: str,
    *,
    files: Sequence[Path] = (),
    libraries: Mapping[str, str | Path] | None = None,
    resources: Sequence[Path] = (),
    flags: Sequence[str] = (),
    modifiers: Mapping[str, object] | None = None,
    offline: bool = False,
) -> ModelicaBuild:
    """The FMU of a model, which is in `files` (.mo files or package folders) or in a library.

    `libraries` are given by version or folder, `resources` are packed, `flags` are options of omc, and `modifiers`
    set parameters before the model is compiled. A fault raises `InputError`.
    """
    if not re.fullmatch(NAME, model):
        hint = " A file goes in `files`." if "/" in model else ""
        raise InputError(f'{model!r} is not the name of a Modelica class, such as "Package.Model".{hint}')
    for flag in flags:
        if not flag.startswith(("-", "+")):
            raise InputError(
                f'build.flags has {flag!r}, which is not an option of omc, such as "--tearingMethod=cellier".'
            )
    identifier = re.sub(r"\W", "_", re.findall(IDENTIFIER, model)[-1], flags=re.ASCII)
    target = model
    generated = None
    if modifiers:
        target = f"{identifier}_modified"
        generated = f"model {target} extends {model}{modification(modifiers)}; end {target};"
    project = Project(files, resources, generated)
    request = _Request(model, target, identifier, project, flags, Toolchain.find(offline), offline)
    chosen = libraries or {}
    resolution = resolve_libraries(model, project, chosen, request.toolchain, offline)
    if resolution.standard_is_open:
        return _build_with_some_standard_library(request, chosen, resolution.libraries)
    return _build(request, resolution.libraries)


@dataclass(frozen=True)
class _Request:
    """All that a build is asked for, except its libraries."""

    model: str
    target: str
    """The class to compile: the model, or one that extends it with the modifiers."""
    identifier: str
    project: Project
    flags: Sequence[str]
    toolchain: Toolchain
    offline: bool


def _build(request: _Request, used: Sequence[Library]) -> ModelicaBuild:
    name = f"{request.identifier}.fmu"

    def make(out: Path) -> None:
        request.toolchain.install(request.offline)
        # The compiler's folder is not in the cache, whose path may hold characters that it cannot bear.
        with (
            progress.task(f"Building {request.model}") as update,
            tempfile.TemporaryDirectory(prefix="periapse-") as work,
        ):
            translation = Translation(
                model=request.model,
                target=request.target,
                identifier=request.identifier,
                project=request.project,
                libraries=used,
                flags=request.flags,
                toolchain=request.toolchain,
                work=Path(work).resolve(),
                update=update,
            )
            translation.write(out / name)
        (out / "notes.json").write_text(json.dumps(translation.notes))

    ours = [library.digest() for library in used if library.name == _OUR_LIBRARY]
    theirs = [library.digest() for library in used if library.name != _OUR_LIBRARY]
    origin = digest(request.model, request.project.digest, *theirs, b"", *request.flags)
    compiler = request.toolchain.version()
    folder = cached("modelica", digest(_recipe(), compiler, origin, *ours), make)
    of_the_build = json.loads((folder / "notes.json").read_bytes())
    notes = (*dict.fromkeys(request.project.notes), *request.toolchain.notes(), *of_the_build)
    versions = {library.name: library.version or "unversioned" for library in used}
    return ModelicaBuild(folder / name, versions, compiler, notes, origin)


def _build_with_some_standard_library(
    request: _Request, chosen: Mapping[str, str | Path], others: Sequence[Library]
) -> ModelicaBuild:
    """For a model that names no version. The search may cost a failed build or download, so its answer is kept."""

    def build(version: str) -> ModelicaBuild:
        libraries = {**chosen, STANDARD: version}
        resolution = resolve_libraries(request.model, request.project, libraries, request.toolchain, request.offline)
        return _build(request, resolution.libraries)

    def remember(folder: Path) -> None:
        (folder / "version").write_text(search.find())

    search = VersionSearch(request.project, request.toolchain, request.offline, build)
    circumstances = (_recipe(), request.toolchain.version(), search.installed_4() or "", str(request.offline))
    key = digest(*circumstances, request.model, request.project.digest, *request.flags, *map(Library.digest, others))
    version = (cached("standard-version", key, remember) / "version").read_text()
    built = build(version)
    if version.startswith("3.") and search.written_for_4():
        note = (
            f"{request.model} has names from version 4 of the standard library, but is built with {version}. "
            f'To have version 4, give libraries = {{ {STANDARD} = "{STANDARD_4}" }}.'
        )
        return replace(built, notes=(*built.notes, note))
    return built


@cache
def _recipe() -> str:
    """How FMUs are made, and for which machine: a cache may outlive an upgrade, or be shared."""
    code = [*sorted(Path(__file__).parent.rglob("*.py")), *runtime_files(), Path(sources.__file__)]
    return digest(*code, platform.system(), platform.machine())
