"""The compiler's messages about its copy of the sources, as problems in the user's own files."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import Place, Problem
from .libraries import STANDARD, Library
from .omc import Message
from .project import Project

# These only repeat that an earlier error was fatal.
_ECHO = re.compile(r"Error occurred while flattening|Failed to load package|Internal error|Failed to parse file")


def diagnose(messages: Sequence[Message], project: Project, copy: Path, libraries: Sequence[Library]) -> list[Problem]:
    """A problem for each error."""
    originals = {str(copy / source.copy): source.path for source in project.files}

    def place_of(message: Message) -> Place | None:
        if message.file is None:
            return None
        original = originals.get(message.file)
        if original:
            return Place(str(original), message.line)
        file = Path(message.file)
        if any(file.is_relative_to(library.path.resolve()) for library in libraries if not library.released):
            return Place(message.file, message.line)
        return None

    causes = [message for message in messages if message.level == "Error" and not _ECHO.match(message.text)]
    problems = []
    for index, message in enumerate(messages):
        if message.level != "Error" or (causes and message not in causes):
            continue
        place = place_of(message)
        # Where the fault shows in a library, the line of the user's that led there comes just before.
        if place is None and index and messages[index - 1].text.startswith("From here"):
            place = place_of(messages[index - 1])
        text = message.text
        for staged, original in originals.items():
            text = text.replace(staged, str(original or "build"))
        problems.append(Problem(text + _remedy(text, project, libraries), place))
    return list(dict.fromkeys(problems))


def _remedy(text: str, project: Project, libraries: Sequence[Library]) -> str:
    standard = next((library for library in libraries if library.name == STANDARD), None)
    if standard and (owner := re.search(r"Modified element \S+ not found in class (\w+)", text)):
        return "" if project.declares(owner[1]) else f" This is Modelica {standard.version}."
    missing = re.search(r"(?:[Cc]lass|Function|Variable|Import) ([A-Z]\w*)\.[\w.]+ not found", text)
    if missing is None or project.declares(missing[1]):
        return ""
    name = missing[1]
    library = next((library for library in libraries if library.name == name), None)
    if library is None:
        return f' Add {name} to `files`, or if it is a library, libraries = {{ {name} = "its version or folder" }}.'
    if name == STANDARD:
        return f' This is Modelica {library.version}; libraries = {{ Modelica = "VERSION" }} chooses another.'
    return ""
