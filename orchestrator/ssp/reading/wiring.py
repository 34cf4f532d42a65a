"""Connections, followed through the connectors of systems and signal dictionaries to the component that feeds them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

from ...errors import InputError, Problems, suggest
from ..schema.definitions import SsdQuantity, whole
from ..schema.markup import Tag
from ..schema.transformations import KINDS, TransformationStep, read_step
from .structure import SsdElement

INWARD = ("input", "parameter", "structuralParameter")
_OUTWARD = ("output", "calculatedParameter", "constant", "local", "independent")
MOST_HOPS = 1000


@dataclass(frozen=True)
class End:
    """A connector, or with `index` an element of it. Indices start at 1."""

    member: SsdElement
    name: str
    index: tuple[int, ...] = ()

    def __str__(self) -> str:
        return self.member.scope + self.local

    @property
    def local(self) -> str:
        """Its name within its element, with any index."""
        return f"{self.name}[{','.join(map(str, self.index))}]" if self.index else self.name

    @property
    def whole(self) -> End:
        """The same connector without an index."""
        return End(self.member, self.name)

    @property
    def is_variable(self) -> bool:
        """Whether it belongs to a component, and not to a system or a signal dictionary."""
        return self.member.kind in ("fmu", "table")

    @property
    def kind(self) -> str:
        """The variable's causality, or else the connector's kind."""
        variable = self.member.variable(self.name)
        return variable.causality if variable else self.member.connectors[self.name].kind


@dataclass(frozen=True, eq=False)
class Hop:
    """One <Connection>, in the direction of the data."""

    source: End
    target: End
    step: TransformationStep
    tag: Tag
    system: SsdElement


@dataclass(frozen=True)
class Route:
    """A chain of connections, in the direction of the data. Hop k leads from end k to end k + 1."""

    ends: tuple[End, ...]
    hops: tuple[Hop, ...]

    @property
    def source(self) -> End:
        """Where the data comes from."""
        return self.ends[0]

    @property
    def target(self) -> End:
        """Where the data arrives."""
        return self.ends[-1]

    def since(self, start: int) -> Route:
        """The rest of the route, from the end at position `start`."""
        return Route(self.ends[start:], self.hops[start:])

    @property
    def steps(self) -> list[TransformationStep]:
        """The transformation of each hop."""
        return [hop.step for hop in self.hops]

    def quantities(self) -> list[SsdQuantity]:
        """The unit and the items at each end. A system's connector without them has those of what is behind it."""
        found = [end.member.quantity(end.name) for end in self.ends]
        between = [position for position, end in enumerate(self.ends) if not end.is_variable]
        inward = [position for position in reversed(between) if self.ends[position].kind in INWARD]
        outward = [position for position in between if position not in inward]
        for positions, side in ((outward, -1), (inward, 1), (between, -1), (between[::-1], 1)):
            for position in positions:
                if 0 <= position + side < len(found):
                    found[position] = SsdQuantity(
                        found[position].unit or found[position + side].unit,
                        found[position].items or found[position + side].items,
                    )
        return found


class _BrokenError(Exception):
    """The connection leads to an element whose own fault has been reported."""


class Wiring:
    """All connections of an SSD, by the connector that they feed."""

    def __init__(self, root: SsdElement, problems: Problems) -> None:
        self.into: dict[End, dict[tuple[int, ...], Hop]] = defaultdict(dict)
        """For each connector, in the order of the file, the hops into it by their index."""
        for system in root.walk():
            for tag in system.body.each("Connections/Connection") if system.body else ():
                with problems.at(tag.place):
                    tag.report_unknown_children((*KINDS, "ConnectionGeometry"), problems)
                    try:
                        self._add(_hop(system, tag))
                    except _BrokenError:
                        continue

    def _add(self, hop: Hop) -> None:
        index = hop.target.index
        others = self.into[hop.target.whole]
        other = (others.get(index) or others.get(())) if index else next(iter(others.values()), None)
        if other:
            where = f"{other.source} ({other.tag.place})"
            raise InputError(f"{hop.target} is connected to {where} already. A connector takes one connection.")
        others[index] = hop

    def route(self, end: End) -> Route:
        """The route into an end, traced back as far as there are connections.

        It stops at an array that is fed element by element.
        """
        ends = [end]
        hops = []
        while not (hops and end.is_variable):
            others = self.into.get(end.whole, {})
            hop = others.get(end.index) or others.get(())
            if hop is None:
                break
            if hop in hops or len(hops) > MOST_HOPS:
                raise hop.tag.fault(f"{end} is fed by itself, through connectors alone. Connect it to a component.")
            end = replace(hop.source, index=hop.source.index + end.index[len(hop.target.index) :])
            ends.append(end)
            hops.append(hop)
        return Route(tuple(reversed(ends)), tuple(reversed(hops)))


def _end(system: SsdElement, tag: Tag, side: str) -> tuple[End, bool | None]:
    """The end, and whether data comes from it, if its kind tells."""
    element = tag.get(f"{side}Element")
    name = tag.need(f"{side}Connector")
    if element and element not in system.members:
        raise InputError(f'{system.title} has no element "{element}".{suggest(element, system.members)}')
    member = system.members[element] if element else system
    if member.kind == "broken":
        raise _BrokenError
    owner = member.refers or member
    known = owner.variables if owner.archive else owner.connectors
    if name not in known:
        declared = [connector for connector in owner.connectors if connector in known]
        hint = suggest(name, declared or known)
        raise InputError(f'{member.title} has no {"variable" if owner.archive else "connector"} "{name}".{hint}')
    index = tuple(whole(tag, text) for text in tag.get(f"{side}Indices").split())
    variable = owner.variable(name)
    if index and (min(index) < 1 or (variable and len(index) != len(variable.shape))):
        raise InputError(f"`{side}Indices` must give one index for each dimension of {name}, counting from 1.")
    end = End(owner, name, index)
    kind = member.connectors[name].kind if member.refers and name in member.connectors else end.kind
    if kind not in (*INWARD, *_OUTWARD):
        return end, None
    # Seen from within a system, its own inputs give values, as the outputs of its elements do.
    return end, (kind in INWARD) == (member is system)


def _hop(system: SsdElement, tag: Tag) -> Hop:
    """`start` and `end` say nothing of the direction: the kinds of the connectors do."""
    (start, start_gives) = _end(system, tag, "start")
    (end, end_gives) = _end(system, tag, "end")
    if start_gives is not None and start_gives == end_gives:
        raise InputError(
            f"{start} ({start.kind}) and {end} ({end.kind}) both {'give' if end_gives else 'take'} a value. "
            "Connect an output to an input."
        )
    if end_gives or start_gives is False:
        start, end = end, start
    return Hop(start, end, read_step(tag), tag, system)
