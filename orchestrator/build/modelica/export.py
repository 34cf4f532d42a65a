"""A Modelica model as an FMU with both interfaces, built once for each content."""

import json
import platform
import re
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from ... import progress
from ...errors import InputError, suggest
from .. import sources
from ..cache import cached, digest, files_under
from ..sources import CompileError
from .binary import compile_binary
from .diagnosis import diagnose
from .libraries import STANDARD, STANDARD_4, Library, resolve_libraries
from .omc import Transcript, run_calls
from .project import Project, copy_to
from .records import calls_for_the_standard_library
from .repairs import repair
from .repairs.state_sets import has_state_sets
from .runtime import complete_runtime, runtime_files
from .standard_version import VersionSearch
from .syntax import IDENTIFIER, NAME, modification, quoted
from .toolchain import Toolchain

# Version 4 of the standard library renamed these, and most models that name no version need nothing else of it.
_UNITS_OF_VERSION_4 = """within Modelica;
package Units
  package SI extends Modelica.SIunits; end SI;
  package NonSI extends Modelica.SIunits.Conversions.NonSIunits; end NonSI;
  package Conversions extends Modelica.SIunits.Conversions; end Conversions;
end Units;"""
# The standard library's own release leaves it to each tool to make this function understand a URI.
_LOAD_RESOURCE = """within ModelicaServices.ExternalReferences;
function loadResource
  input String uri;
  output String fileReference;
algorithm
  fileReference := OpenModelica.Scripting.uriToFilename(uri);
  annotation(__OpenModelica_EarlyInline = true);
end loadResource;"""
_UNKNOWN_NAME = re.compile(r" not found in (?:scope|class) ")
"""The derivatives are never to blame for this, so there is no use in a second attempt without them."""
_OUR_LIBRARY = "Periapse"
_NO_LOOP_RESOLUTION = "--preOptModules-=resolveLoops"
"""That step can turn a = c x + s y and b = c y - s x into a = b, with no message."""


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
    target, generated = model, None
    if modifiers:
        target = f"{identifier}_modified"
        generated = f"model {target} extends {model}{modification(modifiers)}; end {target};"
    project = Project(files, resources, generated)
    request = _Request(model, target, identifier, project, flags, Toolchain.find(), offline)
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
            export = _Export(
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
            export.write(out / name)
        (out / "notes.json").write_text(json.dumps(export.notes))

    ours = [library.digest() for library in used if library.name == _OUR_LIBRARY]
    theirs = [library.digest() for library in used if library.name != _OUR_LIBRARY]
    origin = digest(request.model, request.project.digest, *theirs, b"", *request.flags)
    compiler = request.toolchain.version()
    folder = cached("modelica", digest(_recipe(), compiler, origin, *ours), make)
    notes = (*dict.fromkeys(request.project.notes), *json.loads((folder / "notes.json").read_bytes()))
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


def _is_for_no_tool(library: Library) -> bool:
    """Whether it is the ModelicaServices of the standard library's own release, rather than OpenModelica's."""
    return library.name == "ModelicaServices" and b"Files.fullPathName(uri)" in library.file.read_bytes()


@cache
def _recipe() -> str:
    """How FMUs are made, and for which machine: a cache may outlive an upgrade, or be shared."""
    code = [*sorted(Path(__file__).parent.rglob("*.py")), *runtime_files(), Path(sources.__file__)]
    return digest(*code, platform.system(), platform.machine())


@dataclass(frozen=True)
class _Export:
    """One build, in a temporary folder."""

    model: str
    target: str
    identifier: str
    project: Project
    libraries: Sequence[Library]
    flags: Sequence[str]
    toolchain: Toolchain
    work: Path
    update: progress.Update
    notes: list[str] = field(default_factory=list)

    @property
    def copy(self) -> Path:
        return self.work / "copy"

    def write(self, fmu: Path) -> None:
        self.project.write_copy(self.copy)
        for resource in self.project.resources:
            copy_to(resource, self.work / "files" / resource.name)
        unpacked = self._build(derivatives=True)
        if unpacked is None:
            unpacked = self._build(derivatives=False)
            assert unpacked
            if not has_state_sets(unpacked):
                self.notes.append(
                    f"{self.model} does not compile with directional derivatives, so it was built without. "
                    "Its Jacobians come from finite differences."
                )
        for resource in self.project.resources:
            copy_to(resource, unpacked / "resources" / resource.name)
        with zipfile.ZipFile(fmu, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for file in files_under(unpacked):
                archive.write(file, file.relative_to(unpacked))

    def _build(self, derivatives: bool) -> Path | None:
        """The unpacked FMU. None if it fails in a way for which the derivatives may be to blame."""
        folder = self.work / ("with" if derivatives else "without")
        switch = "-d=-disableDirectionalDerivatives" if derivatives else "-d=disableDirectionalDerivatives"
        translate = (
            f'translateModelFMU({self.target}, version="2.0", fmuType="me_cs", '
            f'fileNamePrefix={quoted(self.identifier)}, platforms={{"static"}})'
        )
        calls = [
            *(f"setCommandLineOptions({quoted(flag)})" for flag in (_NO_LOOP_RESOLUTION, *self.flags, switch)),
            *self._loads(),
            # As the argument of another call, it would be evaluated twice.
            f'translated := {translate}; writeFile("translated", String(translated))',
        ]
        transcript = run_calls(self.toolchain, calls, folder)
        description = next(folder.glob("*.fmutmp/modelDescription.xml"), None)
        translated = (folder / "translated").is_file() and (folder / "translated").read_text() == "true"
        if any(error.call < len(calls) - 1 for error in transcript.errors):
            raise self._refusal(transcript)
        # The Jacobian for initialization mode often fails, with internal errors, and leaves a sound FMU.
        doubts = [error for error in transcript.errors if not error.text.startswith("Internal error")]
        no_jacobian = any(re.search(r"createFMIModelDerivatives\b", error.text) for error in transcript.errors)
        if description is None and any(_UNKNOWN_NAME.search(error.text) for error in doubts):
            raise self._refusal(transcript)
        if derivatives and (description is None or not translated or doubts or no_jacobian):
            return None
        if description is None or not translated:
            raise self._refusal(transcript)
        if derivatives and has_state_sets(description.parent):
            return None
        self._name_sources_plainly(description.with_name("sources"))
        notes = [f"OpenModelica built {self.model} despite this error: {error.text}" for error in doubts]
        folders = [self.copy, *(library.path.resolve() for library in self.libraries)]
        notes += repair(description.parent, self.identifier, self.model, folders)
        complete_runtime(description.parent, self.identifier)
        try:
            compiler = self.toolchain.c_compiler()
            compile_binary(description.parent, self.identifier, compiler, [self.work / "files"], self.update)
        except CompileError as error:
            if derivatives:
                return None
            raise InputError(
                f"The C code of {self.model} cannot be built. {error}\n"
                "If it has external functions, put their C files in build.files, or in its package's Resources/Include."
            ) from error
        self.notes.extend(notes)
        return description.parent

    def _loads(self) -> list[str]:
        files = [library.file for library in self.libraries] + [self.copy / root.copy for root in self.project.roots]
        calls = [f"loadFile({quoted(file)}, uses=false)" for file in files]
        if self.project.mentions("Modelica.Units") and any(
            library.name == STANDARD and library.version.startswith("3.") for library in self.libraries
        ):
            calls.append(f"loadString({quoted(_UNITS_OF_VERSION_4)}, uses=false)")
        if any(library.name == STANDARD for library in self.libraries):
            calls += calls_for_the_standard_library()
        if any(_is_for_no_tool(library) for library in self.libraries):
            calls.append(f"loadString({quoted(_LOAD_RESOURCE)}, uses=false)")
        return calls

    def _name_sources_plainly(self, folder: Path) -> None:
        """A failed assert prints its file, which should be one that the user knows."""
        names = {
            f'{{"{self.copy / source.copy}"'.encode(): f'{{"{Path(*source.copy.parts[1:])}"'.encode()
            for source in self.project.files
        }
        for file in folder.glob("*.c"):
            file.write_bytes(
                re.sub(rb'\{"[^"\n]*\.mo"', lambda found: names.get(found[0], found[0]), file.read_bytes())
            )

    def _refusal(self, transcript: Transcript) -> InputError:
        problems = diagnose(transcript.messages, self.project, self.copy, self.libraries)
        if placed := [problem for problem in problems if problem.place]:
            # A file that does not parse also leaves its classes missing, which is no news.
            return InputError(placed if any(self._is_missing(p.message) for p in problems) else problems)
        if any(self._is_missing(problem.message) for problem in problems):
            calls = [*self._loads(), "getClassNames(recursive=true, qualified=true)"]
            printed = run_calls(self.toolchain, calls, self.work / "classes").printed
            classes = re.search(r"\{(.*)\}", printed)
            known = [name for name in re.findall(NAME, classes[1] if classes else "") if name != self.target]
            hint = suggest(self.model, known) or " Give its source in `files`, or its library in `libraries`."
            return InputError(f'There is no Modelica class "{self.model}".{hint}')
        return InputError(problems or f"OpenModelica could not translate {self.model}, and gave no reason.")

    def _is_missing(self, message: str) -> bool:
        return bool(re.search(rf"[Cc]lass {re.escape(self.model)} (not found|does not exist)", message))
