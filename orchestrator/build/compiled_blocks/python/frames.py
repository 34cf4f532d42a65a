"""The calls that are under way while a Block is translated, and the things that can be called."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..writing.flow import Junction, LoopExits
from ..writing.writer import Held
from .source import Definition, PythonFile


@dataclass(eq=False)
class Frame:
    """One call of a function, or one comprehension."""

    function: Any
    """Whose globals it sees. For a nested function, this is the outermost one."""
    file: PythonFile
    name: str
    line: int
    local_names: set[str]
    enclosing: Frame | None = None
    receiver: Any = None
    """Its first argument, for `super()`."""
    end: Junction | None = None
    result: Held = field(default_factory=Held)
    loops: list[LoopExits] = field(default_factory=list)


class LocalName(NamedTuple):
    """The key of a local name in the bindings."""

    frame: Frame
    name: str


@dataclass(eq=False)
class NestedFunction:
    """A `def` or a `lambda` within a function."""

    node: Definition
    frame: Frame
    defaults: dict[str, Any]


class Method(NamedTuple):
    """A function with its first argument. It is a tuple so that the receiver is kept right as other values are."""

    function: Any
    receiver: Any


@dataclass(frozen=True)
class Intrinsic:
    """A translation as a value. It is called with the `Writer` and then the arguments."""

    translation: Any
    name: str


@dataclass(frozen=True)
class Super:
    """What `super()` gives."""

    cls: type
    receiver: Any
