"""Connections, checked and taken apart into scalars."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from ....fmus.runtime.fmi.library import FmuError
from ... import units
from ...errors import InputError, Problems
from ...expressions.dimensions import SECOND
from ...system.spec import Connection, System
from .names import Names
from .signals import ScalarSignal, Selection, described
from .table_sources import hold_column, kind_for
from .values import difference_unit, number, spread, typed

_SOURCES = ("output", "local", "calculatedParameter")
_WIDENING = (("boolean", "integer"), ("boolean", "real"), ("integer", "real"))
"""The kinds of output that may feed another kind of input, since nothing is lost. False is 0 and true is 1."""
_WORDS = {"real": "a real", "integer": "an integer", "boolean": "a boolean", "string": "text", "binary": "binary"}


@dataclass(frozen=True, eq=False)
class Link:
    """target = factor * source + offset, in the FMUs' own units."""

    source: ScalarSignal
    target: ScalarSignal
    connection: Connection
    factor: float = 1.0
    offset: float = 0.0
    previous: bool = False
    map: tuple[tuple[float, float], ...] = ()
    of_time: bool = False
    """It carries the time of the source's last good sample. Of several into one target, the oldest counts."""
    written: tuple[float, float] = (1.0, 0.0)
    """This element's share of the connection's `factor` and `offset`, without any conversion."""
    unmatched: tuple[float, ...] = ()
    """The items of the source's enumeration that have no counterpart in the target's."""

    @cached_property
    def _table(self) -> dict[float, float]:
        return dict(self.map)

    def mapped(self, value: Any) -> Any:
        """What the input takes for a value of the output. One that the map does not name passes as it is."""
        if value in self.unmatched:
            item = next(name for name, number in (self.source.variable.items or {}).items() if number == value)
            raise FmuError(
                f'{self.source} is "{item}", and {self.target} has no such item. '
                "Say in the connection's `map` which it stands for"
            )
        return self._table.get(value, value)

    @property
    def delay(self) -> Fraction:
        return self.connection.delay

    @property
    def immediate(self) -> bool:
        return not self.previous and not self.delay


def wire(system: System, names: Names, problems: Problems) -> list[Link]:
    links: dict[ScalarSignal, Link] = {}
    by_reference: dict[tuple[Any, ...], Link] = {}
    for connection in system.connections:
        with problems.at(connection.place):
            for link in _links(connection, names, problems):
                target = link.target
                # The reference also tells a negated alias of FMI 1, which is a signal of its own.
                key = (target.component, target.variable.type, target.variable.reference, target.element)
                other = by_reference.setdefault(key, link)
                if other is not link:
                    alias = "" if other.target.name == target.name else f", by its other name {other.target.name},"
                    where = f"{other.source} ({other.connection.place})"
                    raise InputError(f"{target} is connected{alias} to {where} already. An input takes one connection.")
                links[target] = link
    times = {}
    for link in links.values():
        time = names.time_of(link.target)
        if time is not None and time not in links:
            timed = Link(link.source, time, link.connection, previous=link.previous, of_time=True)
            times[time, link.source] = timed
            if link.target.variable.name.endswith("_measured"):
                # A filter uses a reading at the time of its row, so the value must be that row's too.
                hold_column(link.source)
            with problems.at(link.connection.place):
                _require_seconds([time, names.time_of(link.source)], time)
    return [*links.values(), *times.values()]


def _require_seconds(companions: list[ScalarSignal | None], target: ScalarSignal) -> None:
    """The time of a measurement passes along with it as the master counts it."""
    for companion in companions:
        unit = companion and companion.unit
        if unit and units.conversion(unit, SECOND) != units.IDENTITY:
            raise InputError(
                f'{companion} is in "{unit.name}", and the time of a measurement passes only in seconds. '
                f"Connect {target} to its source yourself, which converts it."
            )


def _links(connection: Connection, names: Names, problems: Problems) -> list[Link]:
    copies = names.copies(connection.target)
    paired = names.copies(connection.source)
    if copies and paired and copies != paired:
        raise InputError(
            f"[i] pairs {len(copies)} copies in {connection.target} with {len(paired)} in {connection.source}."
        )
    if paired and not copies and "i" not in "".join(connection.target.rpartition("[")[2:]).replace("]", "").split(","):
        raise InputError(f"{connection.target} is one input for several outputs. Stack them with [:] in place of [i].")
    links: list[Link] = []
    for copy in copies or paired or [None]:
        ends = Problems()
        targets = []
        sources = None
        with ends.at(connection.place):
            targets = names.find_all(connection.target, "input", copy)
        with ends.at(connection.place):
            sources = names.find(connection.source, "output", copy)
        if not targets or sources is None:
            raise InputError(ends)
        for target in targets:
            links += _pairs(connection, sources, target, problems)
    return links


def _pairs(connection: Connection, sources: Selection, targets: Selection, problems: Problems) -> list[Link]:
    source_name = connection.source
    target_name = connection.target
    wrong = next((s for s in targets.flat if s.variable.causality != "input"), None)
    if wrong:
        hint = (
            "A connection reads input = output." if wrong.variable.causality == "output" else "Set it in `parameters`."
        )
        raise InputError(f"{target_name} is no input: its causality is {wrong.variable.causality}. {hint}")
    wrong = next((s for s in sources.flat if s.variable.causality not in _SOURCES), None)
    if wrong:
        raise InputError(f"{source_name} is no output: its causality is {wrong.variable.causality}.")
    shapes = [tuple(length for length in array.shape if length != 1) for array in (sources, targets)]
    if sources.size != targets.size or (shapes[0] != shapes[1] and min(map(len, shapes)) > 1):
        raise InputError(
            f"{target_name} {described(targets)}, but {source_name} {described(sources)}. "
            "Connect arrays of one shape, or their elements."
        )
    factors = spread(connection.factor, targets, "factor")
    offsets = spread(connection.offset, targets, "offset")
    try:
        return [
            _link(connection, *scalars, problems)
            for scalars in zip(sources.flat, targets.flat, factors, offsets, strict=True)
        ]
    except InputError as error:
        hint = " `convert = false` passes the number as it is." if "known unit" in str(error) else ""
        raise InputError(f"{target_name} cannot take {source_name}: {error}{hint}") from None


def _link(
    connection: Connection, source: ScalarSignal, target: ScalarSignal, factor: Any, offset: Any, problems: Problems
) -> Link:
    link = Link(
        source, target, connection, previous=target.previous if connection.previous is None else connection.previous
    )
    want = target.variable.kind
    have = kind_for(source, "integer" if connection.map else want)
    if connection.map:
        if have not in ("integer", "boolean") or want not in ("integer", "boolean", "real"):
            raise InputError(
                "`map` is for booleans, integers and enumerations, which it turns into those or into reals."
            )
        if (factor, offset) != (1, 0):
            raise InputError("`map` gives the input's values as they are to be. Leave out `factor` and `offset`.")
        entries = tuple((float(typed(a, source)), float(typed(b, target))) for a, b in connection.map)
        return _by_item_names(replace(link, map=entries))
    if have != want and (have, want) not in _WIDENING:
        raise InputError(
            f"the input is {_WORDS[want]}, and the output {_WORDS[have]}. Convert it in a Block between them."
        )
    if want != "real":
        if (factor, offset) != (1, 0):
            raise InputError("`factor` and `offset` are for real inputs.")
        return _by_item_names(link)
    if bool(source.unit) != bool(target.unit) and connection.convert and source.variable.kind != "boolean":
        bare, unit = (connection.target, source.unit) if source.unit else (connection.source, target.unit)
        if unit and unit.name != "1":
            problems.add(f'{bare} has no unit, so it is taken to be in "{unit.name}".', connection.place, "note")
    # Between the shown units the connection is as it was written; the conversions around it undo a swap's.
    before = source.to_shown
    after = units.conversion(target.shown_unit, target.unit)
    between = units.conversion(source.shown_unit, target.shown_unit) if connection.convert else units.IDENTITY
    scale = number(factor, None)
    shift = number(offset, difference_unit(target.shown_unit))
    return replace(
        link,
        factor=after.factor * scale * between.factor * before.factor,
        offset=after(scale * between(before.offset) + shift),
        written=(scale, shift),
    )


def _by_item_names(link: Link) -> Link:
    """Between two enumerations, an item that the map does not name keeps its name, whatever its number there.

    Enumerations that have no name in common can only be matched by their numbers.
    """
    given = link.source.variable.items or {}
    taken = link.target.variable.items or {}
    if given.items() <= taken.items() or given.keys().isdisjoint(taken):
        return link
    entries = {float(number): float(taken[name]) for name, number in given.items() if name in taken} | dict(link.map)
    unmatched = tuple(float(number) for number in given.values() if number not in entries)
    return replace(link, map=tuple(entries.items()), unmatched=unmatched)
