"""The class that a system file has chosen for an extension point: imported, checked, and given its parameters."""

from __future__ import annotations

import copy
import functools
import importlib
import inspect
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from ...fmus.extras import import_remedy
from ...fmus.runtime.scope.modules import Scope
from ...fmus.runtime.scope.reads import Recorder
from ..config.document import Node
from ..config.fields import Fields
from ..config.keys import Key, Keys
from ..errors import InputError, PeriapseError, Place, Problems, SimulationError, suggest
from .address import ClassAddress

Interface = TypeVar("Interface")


class ImportedClass:
    """A user's class in a copy of its modules that nobody else has. The modules last as long as this object."""

    def __init__(self, address: ClassAddress) -> None:
        self.scope = Scope(address.code.sources, Recorder(address.reads.append))
        weakref.finalize(self, self.scope.abandon)
        module = self._import_module(address)
        try:
            self.cls: Any = functools.reduce(getattr, address.class_name.split("."), module)
        except AttributeError:
            classes = [name for name, value in vars(module).items() if isinstance(value, type)]
            hint = suggest(address.class_name, classes, "Its classes are")
            raise InputError(f'{address.location} has no class "{address.class_name}".{hint}') from None

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        """Around the import and the constructor, so that the files which they read are noted."""
        with self.scope.own_search_path(), self.scope.access.setting_up():
            yield

    def _import_module(self, address: ClassAddress) -> Any:
        try:
            with self.setting_up():
                return self.scope.module(address.code.module)
        except SyntaxError as error:
            place = Place(str(error.filename), error.lineno)
            raise InputError(f"{type(error).__name__}: {error.msg}.", place) from None
        except (Exception, SystemExit) as error:
            hint = import_remedy(error)
            raise InputError(f"{address.location} cannot be imported: {address.explain(error)}.{hint}") from None


@dataclass(frozen=True, eq=False)
class Extension(Generic[Interface]):
    """A class that has been chosen for an extension point, whether ours or a user's, with its parameters."""

    cls: type[Interface]
    """The class, for what it declares. A run makes its instance from a fresh import."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The keywords for its constructor."""
    address: ClassAddress | None = None
    """Where a user's class is. One of ours has none."""
    imported: ImportedClass | None = None
    """What keeps the modules of `cls` alive."""

    def create(self) -> Interface:
        """A new instance. A user's class is imported afresh for it, from the source that was read in planning.

        Raises
        ------
        InputError
            If the constructor raises, as it should for a parameter's value that makes no sense.
        """
        return self.create_from(None if self.address is None else ImportedClass(self.address))

    def create_from(self, imported: ImportedClass | None) -> Interface:
        """A new instance of this copy of a user's class, or, with None, of our class."""
        if imported is None or self.address is None:
            return self.cls(**self.parameters)
        try:
            with imported.setting_up():
                # The instance may change a list that it is given, which the next run must not see.
                instance = imported.cls(**copy.deepcopy(self.parameters))
        except PeriapseError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.address.class_name} cannot be set up: {self.address.explain(error)}.") from None
        # The modules refer to nothing that holds the instance, so they go when it does.
        weakref.finalize(instance, lambda _modules: None, imported)
        return instance

    def failure(self, error: BaseException, subject: str, time: float | None = None) -> BaseException:
        """What to raise for an exception in one of the instance's methods. `subject` is such as "The fault spike".

        One from a user's code becomes a SimulationError that names the user's line. Any other stays as it is.
        """
        if self.address is None or isinstance(error, PeriapseError) or self.address.frame_of(error) is None:
            return error
        when = "" if time is None else f" at t = {time:.12g} s"
        return SimulationError(f"{subject} failed{when}: {self.address.explain(error)}.", None, time)

    @contextmanager
    def blamed(self, subject: str, time: float | None = None) -> Iterator[None]:
        """Around calls of the instance's methods, to raise what `failure` gives."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self.failure(error, subject, time) from None


class Keywords(NamedTuple):
    """What a class's constructor takes, which are the class's own keys in a system file."""

    keys: Keys
    required: list[str]
    takes_any: bool


def keywords_of(cls: type) -> Keywords:
    """From its signature. The class may give their types in a dict `keys`."""
    signature = inspect.signature(cls).parameters.values()
    named = [entry for entry in signature if entry.kind in (entry.POSITIONAL_OR_KEYWORD, entry.KEYWORD_ONLY)]
    declared = getattr(cls, "keys", {})
    if not isinstance(declared, Mapping) or not all(isinstance(key, Key) for key in declared.values()):
        raise InputError(f'{cls.__name__}.keys must be a dict such as {{"limit": Key("positive")}}.')
    return Keywords(
        keys={entry.name: declared.get(entry.name, Key("any")) for entry in named},
        required=[entry.name for entry in named if entry.default is entry.empty],
        takes_any=any(entry.kind == entry.VAR_KEYWORD for entry in signature),
    )


def load_extension(
    choice: str | ClassAddress,
    interface: type[Interface],
    ours: Mapping[str, type[Interface]],
    parameters: Node | None = None,
    *,
    shared_keys: Collection[str] = (),
    try_constructor: bool = True,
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
        The table that has the class's own keys, which are the keywords of its constructor.
    shared_keys : collection of str
        The other keys of that table, which are not the class's.
    try_constructor : bool
        Whether to make one instance now, so that a constructor objects to its parameters before a run.

    Returns
    -------
    Extension

    Raises
    ------
    InputError
        If the class cannot be imported or does not fit the interface, or a parameter is unknown, missing or wrong.
    """
    problems = Problems()
    if isinstance(choice, str):
        values = _checked_parameters(ours[choice], choice, parameters, shared_keys)
        extension = Extension(ours[choice], values)
        if try_constructor and values:
            extension.create()
        return extension
    with problems.at(choice.place, f'"{choice.text}": '):
        importlib.invalidate_caches()  # Each of Python's finders remembers the files of its folder.
        imported = ImportedClass(choice)
        _check_interface(imported.cls, choice.class_name, interface)
        values = _checked_parameters(imported.cls, choice.class_name, parameters, shared_keys)
        extension = Extension(imported.cls, values, choice, imported)
        if try_constructor:
            extension.create()
        return extension
    raise InputError(problems)


def _check_interface(cls: Any, name: str, interface: type) -> None:
    if not (isinstance(cls, type) and issubclass(cls, interface)):
        raise InputError(f"{name} is not a subclass of {interface.__name__}.")
    missing = [f"`{method}`" for method in sorted(getattr(cls, "__abstractmethods__", ()))]
    if missing:
        raise InputError(f"{name} needs a method {' and a method '.join(missing)}.")


def _checked_parameters(cls: type, title: str, table: Node | None, shared_keys: Collection[str]) -> dict[str, Any]:
    keywords = keywords_of(cls)
    taken = sorted(keywords.keys.keys() & set(shared_keys))
    if taken:
        raise InputError(f"{title} takes `{taken[0]}`, which is a key that Periapse reads itself. Rename it.")
    if table is None:
        if keywords.required:
            raise InputError(f"{title} needs `{keywords.required[0]}`.")
        return {}
    unchecked = [*shared_keys, *(table.table if keywords.takes_any else ())]
    problems = Problems()
    fields = Fields(table, dict.fromkeys(unchecked, Key("any")) | keywords.keys, title, problems)
    fields.require(*keywords.required)
    problems.raise_errors()
    return {key: value for key, value in fields.values.items() if key not in shared_keys}
