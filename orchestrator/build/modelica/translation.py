"""One run of the compilers, from Modelica to a packed FMU."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ... import progress
from ...cache import files_under
from ...errors import InputError, suggest
from ...fmi.archive.sources import CompileError
from .binary import compile_binary
from .diagnosis import diagnose
from .libraries import STANDARD, Library
from .omc import Transcript, run_calls
from .project import Project, copy_to
from .records import calls_for_the_standard_library
from .repairs import repair
from .repairs.state_sets import has_state_sets
from .runtime import complete_runtime
from .syntax import NAME, quoted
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
_NO_LOOP_RESOLUTION = "--preOptModules-=resolveLoops"
"""That step can turn a = c x + s y and b = c y - s x into a = b, with no message."""


@dataclass(frozen=True)
class Translation:
    """One build, in a temporary folder."""

    model: str
    target: str
    """The class to compile: the model, or one that extends it with the modifiers."""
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
        placed = [problem for problem in problems if problem.place]
        if placed:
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


def _is_for_no_tool(library: Library) -> bool:
    """Whether it is the ModelicaServices of the standard library's own release, rather than OpenModelica's."""
    return library.name == "ModelicaServices" and b"Files.fullPathName(uri)" in library.file.read_bytes()
