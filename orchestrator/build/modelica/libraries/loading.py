"""The scripting calls that load a model's libraries and files, and adapt the standard library."""

from collections.abc import Sequence
from pathlib import Path

from ..source.project import Project
from ..source.records import calls_for_the_standard_library
from ..source.syntax import quoted
from .library import STANDARD, Library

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


def library_calls(libraries: Sequence[Library], project: Project, project_files: Sequence[Path]) -> list[str]:
    """The calls that load the libraries, and then `project_files`, which are the compiler's copy of the project."""
    files = [*(library.file for library in libraries), *project_files]
    calls = [f"loadFile({quoted(file)}, uses=false)" for file in files]
    standard = next((library for library in libraries if library.name == STANDARD), None)
    if standard:
        if standard.version.startswith("3.") and project.mentions("Modelica.Units"):
            calls.append(f"loadString({quoted(_UNITS_OF_VERSION_4)}, uses=false)")
        calls += calls_for_the_standard_library()
    if any(_is_for_no_tool(library) for library in libraries):
        calls.append(f"loadString({quoted(_LOAD_RESOURCE)}, uses=false)")
    return calls


def _is_for_no_tool(library: Library) -> bool:
    """Whether it is the ModelicaServices of the standard library's own release, rather than OpenModelica's."""
    return library.name == "ModelicaServices" and b"Files.fullPathName(uri)" in library.file.read_bytes()
