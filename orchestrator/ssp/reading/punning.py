"""Names with dots that come to the same full name, which SSP allows and calls punning (SSP 2.0, section 5.2.3).

Bindings go by the SSD's own names, and reach all that they mean. But connections, results and metrics need one name for
each variable, so one of the elements is renamed for those.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...errors import Problems
from .structure import SsdElement


def rename_puns(root: SsdElement, problems: Problems) -> None:
    """Rename elements until every full name means one thing, with a note for each."""
    if not any("." in member.name for member in root.walk() if member is not root):
        return
    for pun in iter(lambda: _first_pun(root), None):
        member, shared = pun
        assert member.parent is not None
        taken = {sibling.path[-1] for sibling in member.parent.members.values()}
        name = member.path[-1].replace(".", "_")
        while name in taken:
            name += "_"
        old = member.title
        member.path = [*member.path[:-1], name]
        message = f'"{shared}" would name two things, so the element "{old}" is called {member.title} here.'
        problems.add(message, member.tag.place, "note")


def _first_pun(root: SsdElement) -> tuple[SsdElement, str] | None:
    """An element to rename, and the full name that it shares."""
    owners: dict[tuple[str, str], SsdElement] = {}
    for member in root.walk():
        for key in _full_names(member):
            other = owners.setdefault(key, member)
            if other is member:
                continue
            dotted = _dotted(member, other) or _dotted(other, member)
            if dotted:
                return dotted, key[1]
    return None


def _full_names(member: SsdElement) -> Iterator[tuple[str, str]]:
    """The member's own full name and those of its connectors and ports, each after the kind of thing it names."""
    if member.kind in ("fmu", "table"):
        yield "component", member.title
    if member.kind in ("fmu", "table", "system"):
        ports = (name for name, variable in member.variables.items() if variable.causality in ("input", "output"))
        yield from (("variable", member.scope + name) for name in (*member.connectors, *ports))


def _dotted(member: SsdElement, other: SsdElement) -> SsdElement | None:
    """The member, or a system around it but not around the other, that has a dot in its name."""
    shared = set(_outward(other)) - {other}
    return next((each for each in _outward(member) if each not in shared and "." in each.path[-1]), None)


def _outward(member: SsdElement) -> Iterator[SsdElement]:
    while member.parent is not None:
        yield member
        member = member.parent
