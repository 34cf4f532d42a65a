"""The compiler's messages about its copy of the sources, as problems in the user's own files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...errors import Place, Problem
from .libraries.library import STANDARD, Library
from .omc import CompilerMessage
from .source.project import Project

_ECHO = re.compile(r"Error occurred while flattening|Failed to load package|Internal error|Failed to parse file")
"""These messages only repeat that an earlier error was fatal."""
_UNKNOWN_MODIFIER = re.compile(r"Modified element \S+ not found in class (?P<owner>\w+)")
_UNKNOWN_IN_A_PACKAGE = re.compile(r"(?:[Cc]lass|Function|Variable|Import) (?P<package>[A-Z]\w*)\.[\w.]+ not found")


def diagnose(
    messages: Sequence[CompilerMessage], project: Project, copy: Path, libraries: Sequence[Library]
) -> list[Problem]:
    """A problem for each error. `copy` is the folder of the compiler's copy of the project."""
    originals = {str(copy / source.copy): source.path for source in project.files}
    errors = [message for message in messages if message.level == "Error"]
    causes = [error for error in errors if not _ECHO.match(error.text)] or errors
    problems = []
    for previous, message in zip([None, *messages], messages, strict=False):
        if message not in causes:
            continue
        place = _place(message, originals, libraries)
        # Where the fault shows in a library, the line of the user's that led there comes just before.
        if place is None and previous and previous.text.startswith("From here"):
            place = _place(previous, originals, libraries)
        text = message.text
        for copied, original in originals.items():
            text = text.replace(copied, str(original or "build"))
        problems.append(Problem(text + _remedy(text, project, libraries), place))
    return list(dict.fromkeys(problems))


def _place(
    message: CompilerMessage, originals: Mapping[str, Path | None], libraries: Sequence[Library]
) -> Place | None:
    """The message's place, if it is in a file that the user can edit."""
    if message.file is None:
        return None
    original = originals.get(message.file)
    if original:
        return Place(str(original), message.line)
    working_copies = [library.path.resolve() for library in libraries if not library.released]
    if any(Path(message.file).is_relative_to(folder) for folder in working_copies):
        return Place(message.file, message.line)
    return None


def _remedy(text: str, project: Project, libraries: Sequence[Library]) -> str:
    versions = {library.name: library.version for library in libraries}
    modifier = _UNKNOWN_MODIFIER.search(text)
    if modifier and STANDARD in versions:
        return "" if project.declares(modifier["owner"]) else f" This is Modelica {versions[STANDARD]}."
    unknown = _UNKNOWN_IN_A_PACKAGE.search(text)
    if unknown is None or project.declares(unknown["package"]):
        return ""
    name = unknown["package"]
    if name not in versions:
        return f' Add {name} to `files`, or if it is a library, libraries = {{ {name} = "its version or folder" }}.'
    if name == STANDARD:
        return f' This is Modelica {versions[name]}; libraries = {{ Modelica = "VERSION" }} chooses another.'
    return ""
