"""How large a system is once every reference in it has been followed, counted before any of it is built.

A few small files that refer to each other several times over would otherwise take memory and time without bound.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...system.keys import MOST_NESTING
from ..schema.markup import Tag, parsed

MOST_MEMBERS = 100_000
MOST_ELEMENTS = 5_000_000
_FILE_HOLDERS = ("ParameterBinding", "ParameterMapping", "SignalDictionary")


@dataclass
class _Size:
    members: int = 0
    """Components, subsystems and references to dictionaries."""
    elements: int = 0
    """Of XML, each as often as it is read."""


def check_size(system: Tag, referred: Callable[[Tag], Tag | None]) -> None:
    """Refuse a system that is too large. `referred` gives the <System> that a <Component> refers to, if any."""
    size = _Counter(referred).of(system, 0)
    for count, limit, what in ((size.members, MOST_MEMBERS, "elements"), (size.elements, MOST_ELEMENTS, "XML tags")):
        if count > limit:
            raise system.fault(f"with all that it refers to, it has more than the limit of {limit:,} {what}.")


class _Counter:
    """A fault in a reference counts for nothing here. It is reported where the reference is read."""

    def __init__(self, referred: Callable[[Tag], Tag | None]) -> None:
        self.referred = referred
        self._systems: dict[Tag, _Size] = {}
        self._files: dict[Path, int] = {}

    def of(self, system: Tag, depth: int) -> _Size:
        """The size of a system that is nested `depth` levels deep."""
        if system in self._systems or depth > MOST_NESTING:
            return self._systems.get(system, _Size())
        self._systems[system] = _Size()  # one that includes itself is refused for that
        size = _Size(sum(1 for _ in system.each("/Elements/*")), _tags(system))
        for tag in (tag for kind in ("Component", *_FILE_HOLDERS) for tag in system.each(f"/{kind}")):
            with suppress(InputError, OSError):
                if tag.kind != "Component":
                    size.elements += self._in_source(tag)
                    continue
                body = self.referred(tag)
                if body is not None:
                    inner = self.of(body, depth + 1)
                    size.members += inner.members
                    size.elements += inner.elements
        self._systems[system] = size
        return size

    def _in_source(self, holder: Tag) -> int:
        if not holder.get("source") or holder.get("sourceBase") == "component":
            return 0
        file = holder.file.follow(holder.get("source"), holder.place)
        if file.path not in self._files:
            self._files[file.path] = 0
            self._files[file.path] = _tags(Tag(parsed(file), file))
        return self._files[file.path]


def _tags(tag: Tag) -> int:
    return int(tag.element.xpath("count(descendant-or-self::*)"))
