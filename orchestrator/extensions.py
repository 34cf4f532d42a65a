"""A user's own class at an extension point: a coupling algorithm, a metric's reduction or a kind of fault.

The system file names it as `"file.py:Class"` or `"package.module:Class"`. Reading the file gives a `ClassAddress`,
and runs nothing. Planning calls `load_extension`, which imports the class and checks it. Each run then calls
`Extension.create`, which imports it afresh, so that no run sees what another has left in a module or on a class.

A stored system names it as `"code.zip/module:Class"`, in an archive that `bundling/user_code.py` has written.
"""

from __future__ import annotations

import copy
import importlib
import inspect
import re
import traceback
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ..fmus.runtime.scope.modules import Scope
from ..fmus.runtime.scope.reads import Read, Recorder
from ..fmus.runtime.scope.user_modules import UserModules, module_at
from .cache import cached, digest
from .config.document import Node
from .config.fields import Fields, located
from .config.keys import Key
from .errors import InputError, PeriapseError, Place, Problems, SimulationError, suggest
from .fmi.archive.unzip import unzip

Interface = TypeVar("Interface")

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
        if self.location.endswith(".py"):
            return _code_in_file(located(self.location, self.folder).absolute())
        stored = _IN_ARCHIVE.fullmatch(self.location)
        if stored:
            folder = _unpacked(located(stored["archive"], self.folder))
            return UserCode(stored["module"], UserModules(folder, stored["module"].partition(".")[0]))
        if not re.fullmatch(r"\w+(\.\w+)*", self.location):
            raise InputError(f'"{self.location}" is neither a .py file nor a module\'s name.')
        return UserCode(self.location, UserModules(self.folder.absolute(), self.location.partition(".")[0]))


def stored_address(archive: str, address: ClassAddress) -> str:
    """How a stored system names the class, once its code is in the archive with this file name."""
    return f"{archive}/{address.code.module}:{address.class_name}"


def archive_named_by(text: str) -> str | None:
    """The archive's file name, if the text is what `stored_address` gives."""
    stored = _IN_ARCHIVE.fullmatch(text.rpartition(":")[0])
    return stored["archive"] if stored else None


def _code_in_file(path: Path) -> UserCode:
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


class Extension(Generic[Interface]):
    """A class that has been chosen for an extension point, whether ours or a user's, with its parameters.

    Attributes
    ----------
    cls : type
        The class, for what it declares. A run takes its instance from `create`.
    address : ClassAddress or None
        Where a user's class is. One of ours has none.
    parameters : dict
        The keywords that the system file gives to the constructor.
    """

    def __init__(self, cls: type[Interface], address: ClassAddress | None = None) -> None:
        self.cls = cls
        self.address = address
        self.parameters: dict[str, Any] = {}

    def create(self) -> Interface:
        """A new instance. A user's class is imported afresh for it, from the source that was read in planning.

        Raises
        ------
        InputError
            If the constructor raises, as it should for a parameter's value that makes no sense.
        """
        if self.address is None:
            return self.cls(**self.parameters)
        access = Recorder(self.address.reads.append)
        scope = Scope(self.address.code.sources, access)
        cls = _import_class(self.address, scope)
        try:
            with scope.own_search_path(), access.setting_up():
                instance = cls(**copy.deepcopy(self.parameters))
        except PeriapseError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.address.class_name} cannot be set up: {explain(error, self.address)}.") from None
        weakref.finalize(instance, scope.abandon)
        return instance

    def failure(self, error: BaseException, subject: str, time: float | None = None) -> BaseException:
        """What to raise for an exception in one of the instance's methods. `subject` is such as "The fault spike".

        One in a user's class becomes a SimulationError that names the user's line. Any other stays as it is.
        """
        if self.address is None or isinstance(error, PeriapseError) or _own_frame(error, self.address) is None:
            return error
        when = "" if time is None else f" at t = {time:.12g} s"
        return SimulationError(f"{subject} failed{when}: {explain(error, self.address)}.", None, time)

    @contextmanager
    def blamed(self, subject: str, time: float | None = None) -> Iterator[None]:
        """Around calls of the instance's methods, to raise what `failure` gives."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.failure(error, subject, time) from None


def load_extension(
    choice: str | ClassAddress,
    interface: type[Interface],
    ours: Mapping[str, type[Interface]],
    parameters: Node | None = None,
) -> Extension[Interface]:
    """Find the class that a system file has chosen, and check it and its parameters.

    Parameters
    ----------
    choice : str or ClassAddress
        A key of `ours`, or the address of a user's class, which this imports.
    interface : type
        The base class. A user's class derives from it, and defines its abstract methods.
    ours : mapping of str to type
        The classes that come with Periapse, by name.
    parameters : Node, optional
        The table of the class's own keys, which are the keywords of its constructor. The class may give their types
        in a dict `keys` of `Key`, and is then handed checked values.

    Returns
    -------
    Extension

    Raises
    ------
    InputError
        If the class cannot be imported or does not fit the interface, or a parameter is unknown, missing or wrong.
    """
    if isinstance(choice, str):
        extension = Extension(ours[choice])
    else:
        problems = Problems()
        with problems.at(choice.place, f'"{choice.text}": '):
            extension = _users_extension(choice, interface)
            return _with_parameters(extension, choice.class_name, parameters)
        raise InputError(problems)
    return _with_parameters(extension, choice, parameters)


def _users_extension(address: ClassAddress, interface: type[Interface]) -> Extension[Interface]:
    importlib.invalidate_caches()  # Each finder remembers the files of its folder.
    scope = Scope(address.code.sources, Recorder(address.reads.append))
    cls = _import_class(address, scope)
    if not (isinstance(cls, type) and issubclass(cls, interface)):
        raise InputError(f"{address.class_name} is not a subclass of {interface.__name__}.")
    missing = sorted(getattr(cls, "__abstractmethods__", ()))
    if missing:
        raise InputError(f"{address.class_name} needs a method {' and '.join(f'`{name}`' for name in missing)}.")
    extension = Extension(cls, address)
    weakref.finalize(extension, scope.abandon)
    return extension


def _import_class(address: ClassAddress, scope: Scope) -> Any:
    try:
        with scope.own_search_path(), scope.access.setting_up():
            module = scope.module(address.code.module)
    except SyntaxError as error:
        raise InputError(f"{type(error).__name__}: {error.msg}.", Place(str(error.filename), error.lineno)) from None
    except (Exception, SystemExit) as error:
        hint = " Install it, or check the name." if isinstance(error, ModuleNotFoundError) else ""
        raise InputError(f"{address.location} cannot be imported: {explain(error, address)}.{hint}") from None
    try:
        return reduce(getattr, address.class_name.split("."), module)
    except AttributeError:
        classes = [name for name, value in vars(module).items() if isinstance(value, type)]
        hint = suggest(address.class_name, classes, "Its classes are")
        raise InputError(f'{address.location} has no class "{address.class_name}".{hint}') from None


def _with_parameters(extension: Extension[Interface], title: str, table: Node | None) -> Extension[Interface]:
    """Check the table against the constructor's keywords, and try the constructor, so that it objects before a run."""
    signature = inspect.signature(extension.cls).parameters.values()
    named = [entry for entry in signature if entry.kind in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY)]
    names = [entry.name for entry in named]
    required = [entry.name for entry in named if entry.default is entry.empty]
    if table is None:
        if required:
            raise InputError(f"{title} needs `{required[0]}`.")
    else:
        if any(entry.kind == entry.VAR_KEYWORD for entry in signature):
            names += table.table
        declared = getattr(extension.cls, "keys", {})
        problems = Problems()
        fields = Fields(table, {name: declared.get(name, Key("any")) for name in names}, title, problems)
        fields.require(*required)
        problems.raise_errors()
        extension.parameters = fields.values
    if extension.address is not None:
        extension.create()
    return extension


def _own_frame(error: BaseException, address: ClassAddress) -> traceback.FrameSummary | None:
    """The innermost frame of the user's code that an exception passed through."""
    files = {str(module.path) for module in address.code.sources.found.values()}
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    return frames[-1] if frames else None


def explain(error: BaseException, address: ClassAddress) -> str:
    """An exception, with the line of the user's own code that raised it."""
    text = f"{type(error).__name__}: {str(error).rstrip('.')}"
    frame = _own_frame(error, address)
    return text if frame is None else f"{text} ({Path(frame.filename).name}:{frame.lineno}, in {frame.name})"
