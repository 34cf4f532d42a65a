"""Where a user's class is, and its source. Nothing here runs the user's code.

A stored system names a class as `"code.zip/module:Class"`, in an archive that `bundling/user_code.py` has written.
"""

from __future__ import annotations

import re
import traceback
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ...fmus.runtime.scope.reads import Read
from ...fmus.runtime.scope.user_modules import UserModules, module_at
from ..cache import cached, digest
from ..config.fields import located
from ..errors import InputError, Place, suggest
from ..unzip import unzip

_IN_ARCHIVE = re.compile(r"(?P<archive>.+\.zip)/(?P<module>[^/]+)")


class UserCode(NamedTuple):
    """The module that holds a user's class, and the sources of the user's modules, each of which is read once."""

    module: str
    sources: UserModules


@dataclass(frozen=True)
class ClassAddress:
    """Where a user's class is, as a file names it."""

    text: str
    folder: Path
    """What a path in `text` is relative to."""
    place: Place = field(compare=False)
    reads: list[Read] = field(default_factory=list, compare=False, repr=False)
    """The files that its code has turned to, while it was imported or its constructor ran."""

    @property
    def location(self) -> str:
        """The file or the module."""
        return self.text.rpartition(":")[0]

    @property
    def class_name(self) -> str:
        """The class's name in its module."""
        return self.text.rpartition(":")[2]

    @cached_property
    def code(self) -> UserCode:
        """Its source. All who use this address get the same text, whatever is edited meanwhile."""
        if not self.location or not self.class_name:
            raise InputError(f'"{self.text}" names no class. Write "file.py:Class" or "package.module:Class".')
        stored = None if self.location.endswith(".py") else _IN_ARCHIVE.fullmatch(self.location)
        if stored:
            folder = _unpacked(located(stored["archive"], self.folder))
            return UserCode(stored["module"], UserModules(folder, stored["module"].partition(".")[0]))
        return code_at(self.location, self.folder.absolute())

    def frame_of(self, error: BaseException) -> traceback.FrameSummary | None:
        """The innermost frame of the user's code that an exception passed through."""
        files = {str(module.path) for module in self.code.sources.found.values()}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        return frames[-1] if frames else None

    def explain(self, error: BaseException) -> str:
        """An exception in words, with the line of the user's own code that raised it."""
        text = f"{type(error).__name__}: {str(error).rstrip('.')}"
        frame = self.frame_of(error)
        return text if frame is None else f"{text} ({Path(frame.filename).name}:{frame.lineno}, in {frame.name})"


def stored_address(archive: str, address: ClassAddress) -> str:
    """How a stored system names the class, once its code is in the archive with this file name."""
    return f"{archive}/{address.code.module}:{address.class_name}"


def archive_named_by(text: str) -> str | None:
    """The archive's file name, if the text is what `stored_address` gives."""
    stored = _IN_ARCHIVE.fullmatch(text.rpartition(":")[0])
    return stored["archive"] if stored else None


def code_at(location: str, folder: Path) -> UserCode:
    """The code of "file.py" or of "package.module". Either is looked for in this folder first."""
    if location.endswith(".py"):
        return _code_in_file(located(location, folder).absolute())
    if not re.fullmatch(r"\w+(\.\w+)*", location):
        raise InputError(f'"{location}" is neither a .py file nor a module\'s name.')
    return UserCode(location, UserModules(folder, location.partition(".")[0]))


def _code_in_file(path: Path) -> UserCode:
    """The code of a user's .py file, whose imports are looked for beside it first."""
    if not path.is_file():
        nearby = [file.name for file in path.parent.glob("*.py")]
        raise InputError(f"there is no file {path}.{suggest(path.name, nearby)}")
    if "." in path.stem:
        raise InputError(f"Python cannot import {path.name}, whose name has two dots. Rename it.")
    if path.stem in ("periapse", "__main__"):
        raise InputError(f"{path.name} has a name that is taken. Rename it.")
    try:
        module = module_at(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    return UserCode(path.stem, UserModules(path.parent, path.stem, {path.stem: module}))


def _unpacked(archive: Path) -> Path:
    return cached("extensions", digest(archive), lambda folder: unzip(archive, folder, "an archive of code"))
