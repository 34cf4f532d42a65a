"""The data files that a model's strings name, which are packed in its FMU."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from ....cache import files_under
from ....errors import Place, Problems, suggest
from .syntax import ModelicaText, StringLiteral

_URI_SCHEME = "modelica://"
_LOAD_RESOURCE_CALL = re.compile(r"\b(loadResource|uriToFilename)\s*\((\s*uri\s*=)?$")
_FILE_PARAMETER = re.compile(r"(?i)file\w*\s*=$")


@dataclass(frozen=True)
class ResourceReference:
    """A string in the source that names a file to pack."""

    literal: StringLiteral
    file: Path
    loaded: bool
    """Whether it is already the argument of `loadResource`."""
    ending: str
    """What follows the path of a folder to which more is appended: a slash, and perhaps the beginning of a name."""

    @property
    def is_required(self) -> bool:
        """Whether the string is surely a file's name. The value of a parameter such as `fileName` need not be."""
        return self.loaded or _is_uri(self.literal.value)


@dataclass(frozen=True)
class DataFileFinder:
    """Finds the files that the strings of a project's sources name."""

    listed: Sequence[Path]
    """The files and folders of `build.files`."""
    class_folders: Mapping[str, Path]
    """The folder of each top-level class, where its URIs begin."""
    problems: Problems
    notes: list[str]

    def references(self, text: ModelicaText, path: Path | None) -> list[ResourceReference]:
        """Those of one source, which is at `path` unless Periapse wrote it. A missing file is a problem or a note."""
        found = []
        for literal in text.literals():
            reference = self._reference(literal, text, path)
            if reference is None:
                continue
            if os.access(reference.file, os.F_OK):
                found.append(reference)
            elif reference.is_required:
                place = path and Place(str(path), text.line(literal.start))
                hint = similar_files(reference.file)
                self.problems.add(f'"{literal.value}" names {reference.file}, which does not exist.{hint}', place)
            else:
                self.notes.append(f'The file "{literal.value}" was not found, so is not packed. Add it to build.files.')
        return found

    def _reference(self, literal: StringLiteral, text: ModelicaText, path: Path | None) -> ResourceReference | None:
        before = text.code_before(literal.start)
        if not before.endswith(("=", "(", "{", ",")):
            return None
        name = literal.value
        loaded = bool(_LOAD_RESOURCE_CALL.search(before))
        is_resource = loaded or _is_uri(name)
        if text.code_after(literal.end).startswith("+"):
            folder, slash, beginning = name.rpartition("/")
            file = self._folder_of_computed_names(folder, path) if is_resource else None
            ending = slash + beginning
        else:
            is_file_parameter = _FILE_PARAMETER.search(before) and re.search(r"\.\w+$", name)
            file = self._listed_file(name)
            if file is None and (is_resource or is_file_parameter):
                file = self._resolve(name, path)
            ending = "/" if name.endswith("/") else ""
        return file and ResourceReference(literal=literal, file=file, loaded=loaded, ending=ending)

    def _folder_of_computed_names(self, name: str, source: Path | None) -> Path | None:
        """The folder to pack for a file whose name is computed from this beginning.

        None for an absolute path or for the folders around a loose file, which may hold all that the user has.
        """
        if source is None or not name or name.lower().startswith(("/", "file:")):
            return None
        folder = self._resolve(name, source)
        if folder is None or (folder / "package.mo").is_file():
            return folder
        return None if source.resolve().is_relative_to(folder.resolve()) else folder

    def _listed_file(self, name: str) -> Path | None:
        """The file of `build.files` that this string names, if it names one."""
        parts = Path(name.replace("\\", "/")).parts
        if not parts or "." not in parts[-1]:
            return None
        for entry in self.listed:
            for file in _files_of(entry):
                if file.absolute().parts[-len(parts) :] == parts:
                    return file
        return None

    def _resolve(self, name: str, source: Path | None) -> Path | None:
        """The file that a URI or a relative path names. None for a URI into a library: the compiler finds those."""
        if name.lower().startswith("modelica:"):
            return self._resolve_uri(name)
        is_url = name.startswith("file://")
        path = Path(unquote(name.removeprefix("file://")) if is_url else name.replace("\\", "/"))
        return source.parent / path if source else path

    def _resolve_uri(self, uri: str) -> Path | None:
        class_name, _, rest = uri[len(_URI_SCHEME) :].partition("/")
        top, *packages = class_name.split(".")
        folder = self.class_folders.get(top)
        if folder is None:
            return None
        for package in packages:
            if (folder / package).is_dir():
                folder /= package
        return folder / unquote(rest)


def copy_to(source: Path, target: Path) -> None:
    """Copy a file, or the files of a folder."""
    for file in _files_of(source):
        copy = target / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)


def similar_files(missing: Path) -> str:
    """The end of a message about a missing file, which names those of its kind in its folder."""
    if not os.access(missing.parent, os.R_OK) or not missing.parent.is_dir():
        return ""
    names = sorted(entry.name for entry in missing.parent.iterdir() if entry.suffix == missing.suffix)
    return suggest(missing.name, names, "Its folder has")


def _files_of(path: Path) -> list[Path]:
    return files_under(path) if path.is_dir() else [path]


def _is_uri(name: str) -> bool:
    return name.lower().startswith(_URI_SCHEME)
