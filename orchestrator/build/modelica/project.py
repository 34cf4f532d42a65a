"""A user's Modelica files with the data that they name: what identifies them, and a copy for the compiler.

The compiler works on a copy since it reads only UTF-8, writes paths into C and shell commands unescaped, and packs a
file only if it is named through `loadResource`.
"""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from ...cache import digest, files_under
from ...errors import InputError, Place, Problems, suggest
from .records import without_final_records
from .syntax import Literal, ModelicaText, quoted


@dataclass(frozen=True)
class ResourceReference:
    """A string in the source that names a file to pack."""

    literal: Literal
    file: Path
    loaded: bool
    """Whether it is already the argument of `loadResource`."""
    ending: str = ""
    """What follows the path of a folder to which more is appended: a slash, and perhaps the beginning of a name."""


@dataclass
class SourceFile:
    path: Path | None
    """None for text that Periapse wrote."""
    copy: Path
    """Its place in the compiler's copy."""
    text: ModelicaText
    references: list[ResourceReference] = field(default_factory=list)


class Project:
    """Single files and package folders, and other files to pack."""

    def __init__(self, files: Sequence[Path], resources: Sequence[Path], generated: str | None) -> None:
        self.roots: list[SourceFile] = []
        """The files to load. A package is loaded by its package.mo."""
        self.files: list[SourceFile] = []
        self.resources = [Path(resource) for resource in resources]
        self.notes: list[str] = []
        self._extras: dict[Path, Path] = {}
        problems = Problems()
        for file in files:
            with problems.at(None):
                self._add(Path(file))
        if generated:
            self.roots.append(SourceFile(None, Path("modified.mo"), ModelicaText(generated)))
            self.files.append(self.roots[-1])
        self.roots.sort(key=lambda root: len(root.text.within))
        names: dict[str, Path] = {}
        for resource in self.resources:
            if not resource.exists():
                problems.add(f"build.files names {resource}, which does not exist.{_similar(resource)}")
            elif names.setdefault(resource.name, resource) != resource:
                problems.add(f"build.files has two files named {resource.name}. Rename one, or give their folders.")
        for source in self.files:
            source.references += self._references(source, problems)
        problems.raise_errors()

    @cached_property
    def digest(self) -> str:
        """What identifies the project, wherever it is."""
        parts: list[str | Path] = []
        for source in self.files:
            parts += [str(source.copy), source.text.content]
            for reference in source.references:
                parts += [str(reference.literal.start), reference.file]
        for copy, path in self._extras.items():
            parts += [str(copy), path]
        for resource in self.resources:
            parts += [resource.name, resource]
        return digest(*parts)

    def mentions(self, name: str) -> bool:
        return any(source.text.mentions(name) for source in self.files)

    def declares(self, name: str) -> bool:
        return any(root.text.declares(name) for root in self.roots if root.path and not root.text.within)

    def write_copy(self, folder: Path) -> None:
        """Write the compiler's copy. Every line keeps its number."""
        packed: dict[Path, Path] = {}
        for source in self.files:
            replacements = []
            for reference in source.references:
                if reference.file not in packed:
                    plain_name = re.sub(r"[^\w.-]", "_", reference.file.name, flags=re.ASCII)
                    packed[reference.file] = folder / "data" / str(len(packed)) / plain_name
                    copy_to(reference.file, packed[reference.file])
                path = quoted(f"{packed[reference.file]}{reference.ending}")
                call = path if reference.loaded else f".OpenModelica.Scripting.uriToFilename({path})"
                replacements.append((reference.literal, call))
            (folder / source.copy).parent.mkdir(parents=True, exist_ok=True)
            content = without_final_records(source.text.replaced(replacements))
            (folder / source.copy).write_text(content, encoding="utf-8")
        for copy, path in self._extras.items():
            if path.name == "package.order":
                (folder / copy).write_text(ModelicaText.read(path).content, encoding="utf-8")
            else:
                copy_to(path, folder / copy)

    def _add(self, path: Path) -> None:
        if path.is_dir():
            if not (path / "package.mo").is_file():
                raise InputError(f"{path} is no Modelica package, since it has no package.mo. List its .mo files.")
            path /= "package.mo"
        elif not path.exists():
            raise InputError(f"There is no file {path}.{_similar(path)}")
        text = ModelicaText.read(path)
        # A part of a package means nothing without the rest.
        here = Path(os.path.abspath(path)).parent  # noqa: PTH100 - resolving a link would leave the package
        outer = (here.parent if path.name == "package.mo" else here) / "package.mo"
        if text.within and outer.is_file():
            self._add(outer)
            return
        if any(root.path and root.path.samefile(path) for root in self.roots):
            return
        if text.name is None:
            raise InputError(
                "This file declares no Modelica class, such as `model Name ... end Name;`.", Place(str(path))
            )
        copy = Path(str(len(self.roots)))
        name = re.sub(r"\W", "_", text.name, flags=re.ASCII)
        if path.name == "package.mo":
            copy /= name
            self.roots.append(self._add_package(path.parent, copy, text))
        else:
            self.roots.append(SourceFile(path, copy / f"{name}.mo", text))
            self.files.append(self.roots[-1])
            self._add_extras(path.parent, copy)

    def _add_package(self, folder: Path, copy: Path, text: ModelicaText) -> SourceFile:
        package = SourceFile(folder / "package.mo", copy / "package.mo", text)
        self.files.append(package)
        self._add_extras(folder, copy)
        for entry in sorted(folder.iterdir()):
            if entry.name == "package.order":
                self._extras[copy / entry.name] = entry
            elif entry.name.startswith(".") or entry.name == "package.mo":
                continue
            elif entry.suffix == ".mo" and entry.is_file():
                self.files.append(SourceFile(entry, copy / entry.name, ModelicaText.read(entry)))
            elif (entry / "package.mo").is_file() and not folder.resolve().is_relative_to(entry.resolve()):
                self._add_package(entry, copy / entry.name, ModelicaText.read(entry / "package.mo"))
        return package

    def _add_extras(self, folder: Path, copy: Path) -> None:
        """Modelica keeps external C code and libraries in `Resources`, and a name that is computed may point there."""
        if (folder / "Resources").is_dir():
            self._extras[copy / "Resources"] = folder / "Resources"

    def _references(self, source: SourceFile, problems: Problems) -> Iterator[ResourceReference]:
        code = source.text.code
        for literal in source.text.literals():
            before = code[max(literal.start - 200, 0) : literal.start].rstrip()
            if not before.endswith(("=", "(", "{", ",")):
                continue
            loaded = bool(re.search(r"\b(loadResource|uriToFilename)\s*\((\s*uri\s*=)?$", before))
            is_uri = literal.value.lower().startswith("modelica://")
            is_file_name = bool(re.search(r"(?i)file\w*\s*=$", before) and re.search(r"\.\w+$", literal.value))
            if code[literal.end : literal.end + 80].lstrip().startswith("+"):
                folder, slash, beginning = literal.value.rpartition("/")
                file = self._folder_of_names(source, folder) if loaded or is_uri else None
                ending = slash + beginning
            else:
                file = self._listed(literal.value)
                if file is None and (loaded or is_uri or is_file_name):
                    file = self._resolve_uri(literal.value) if is_uri else _beside(source.path, literal.value)
                ending = "/" if literal.value.endswith("/") else ""
            if file is None:
                continue
            if os.access(file, os.F_OK):
                yield ResourceReference(literal, file, loaded, ending)
            elif loaded or is_uri:
                place = source.path and Place(str(source.path), source.text.line(literal.start))
                problems.add(f'"{literal.value}" names {file}, which does not exist.{_similar(file)}', place)
            else:
                self.notes.append(f'The file "{literal.value}" was not found, so is not packed. Add it to build.files.')

    def _folder_of_names(self, source: SourceFile, name: str) -> Path | None:
        """The folder to pack for a file whose name is computed from this beginning.

        None for an absolute path or for the folders around a loose file, which may hold all that the user has.
        """
        if source.path is None or not name or name.lower().startswith(("/", "file:")):
            return None
        folder = self._resolve_uri(name) if name.lower().startswith("modelica:") else _beside(source.path, name)
        if folder is None or (folder / "package.mo").is_file():
            return folder
        return None if source.path.resolve().is_relative_to(folder.resolve()) else folder

    def _listed(self, name: str) -> Path | None:
        """The file of `build.files` that this string names, if it names one."""
        parts = Path(name.replace("\\", "/")).parts
        for resource in self.resources if parts and "." in parts[-1] else ():
            for file in files_under(resource) if resource.is_dir() else [resource]:
                if file.absolute().parts[-len(parts) :] == parts:
                    return file
        return None

    def _resolve_uri(self, uri: str) -> Path | None:
        """The file that a modelica:// URI names, unless it is in a library: the compiler finds those."""
        name, _, rest = uri[len("modelica://") :].partition("/")
        top, *packages = name.split(".")
        for root in self.roots:
            if root.path and root.text.name == top:
                folder = root.path.parent
                for package in packages:
                    folder = folder / package if (folder / package).is_dir() else folder
                return folder / unquote(rest)
        return None


def copy_to(source: Path, target: Path) -> None:
    """Copy a file, or the files of a folder."""
    for file in files_under(source) if source.is_dir() else [source]:
        copy = target / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)


def _beside(file: Path | None, name: str) -> Path:
    path = Path(unquote(name.removeprefix("file://")) if name.startswith("file://") else name.replace("\\", "/"))
    return file.parent / path if file else path


def _similar(missing: Path) -> str:
    if not os.access(missing.parent, os.R_OK) or not missing.parent.is_dir():
        return ""
    names = sorted(entry.name for entry in missing.parent.iterdir() if entry.suffix == missing.suffix)
    return suggest(missing.name, names, "Its folder has")
