"""Checks the connections of a system, and takes them apart into links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ... import units
from ...errors import InputError, Problems
from ...expressions.dimensions import SECOND
from ...system.spec import Connection, System
from .components import ScalarSignal
from .links import Link
from .names import Names
from .selection import Selection, describe_shape
from .table_sources import hold_column, kind_for
from .values import broadcast_value, difference_unit, number, typed_value

_SOURCES = ("output", "local", "calculatedParameter")
_WIDENING = (("boolean", "integer"), ("boolean", "real"), ("integer", "real"))
"""The kinds of output that may feed another kind of input, since nothing is lost. False is 0 and true is 1."""
_WORDS = {"real": "a real", "integer": "an integer", "boolean": "a boolean", "string": "text", "binary": "binary"}


def plan_links(system: System, names: Names, problems: Problems) -> list[Link]:
    """A link for each scalar that a connection carries, and then one for each time that goes along with a value."""
    links: dict[ScalarSignal, Link] = {}
    by_reference: dict[tuple[Any, ...], Link] = {}
    for connection in system.connections:
        with problems.at(connection.place):
            for link in _links_of(connection, names, problems):
                target = link.target
                # The reference also tells a negated alias of FMI 1, which is a signal of its own.
                key = (target.component, target.variable.type, target.variable.reference, target.element)
                earlier = by_reference.setdefault(key, link)
                if earlier is not link:
                    raise _connected_twice(target, earlier)
                links[target] = link
    return [*links.values(), *_time_links(links, names, problems)]


def _connected_twice(target: ScalarSignal, earlier: Link) -> InputError:
    alias = "" if earlier.target.name == target.name else f", by its other name {earlier.target.name},"
    where = f"{earlier.source} ({earlier.connection.place})"
    return InputError(f"{target} is connected{alias} to {where} already. An input takes one connection.")


def _time_links(links: dict[ScalarSignal, Link], names: Names, problems: Problems) -> list[Link]:
    """The links into the companions `x_time` that the file leaves unconnected."""
    time_links = {}
    for link in links.values():
        time = names.time_of(link.target)
        if time is None or time in links:
            continue
        time_links[time, link.source] = Link(link.source, time, link.connection, previous=link.previous, of_time=True)
        if link.target.variable.name.endswith("_measured"):
            # A filter uses a reading at the time of its row, so the value must be that row's too.
            hold_column(link.source)
        with problems.at(link.connection.place):
            _require_seconds([time, names.time_of(link.source)], time)
    return list(time_links.values())


def _require_seconds(companions: list[ScalarSignal | None], target: ScalarSignal) -> None:
    """The time of a measurement passes along with it as the master counts it."""
    for companion in companions:
        unit = companion and companion.unit
        if unit and units.conversion(unit, SECOND) != units.IDENTITY:
            raise InputError(
                f'{companion} is in "{unit.name}", and the time of a measurement passes only in seconds. '
                f"Connect {target} to its source yourself, which converts it."
            )


def _links_of(connection: Connection, names: Names, problems: Problems) -> list[Link]:
    links: list[Link] = []
    for copy in _copies_of(connection, names):
        # Both ends are looked up before either is reported, so that the user learns of two wrong names at once.
        wrong_ends = Problems()
        targets = []
        sources = None
        with wrong_ends.at(connection.place):
            targets = names.find_all(connection.target, "input", copy)
        with wrong_ends.at(connection.place):
            sources = names.find(connection.source, "output", copy)
        if not targets or sources is None:
            raise InputError(wrong_ends)
        for target in targets:
            links += _links_between(connection, sources, target, problems)
    return links


def _copies_of(connection: Connection, names: Names) -> Sequence[int | None]:
    """The numbers that its `[i]` runs through, or just None where it has none."""
    of_target = names.copies(connection.target)
    of_source = names.copies(connection.source)
    if of_target and of_source and of_target != of_source:
        raise InputError(
            f"[i] pairs {len(of_target)} copies in {connection.target} with {len(of_source)} in {connection.source}."
        )
    _, _, last_index = connection.target.rpartition("[")
    if of_source and not of_target and "i" not in last_index.replace("]", "").split(","):
        raise InputError(f"{connection.target} is one input for several outputs. Stack them with [:] in place of [i].")
    return of_target or of_source or [None]


def _links_between(connection: Connection, sources: Selection, targets: Selection, problems: Problems) -> list[Link]:
    _check_causalities(connection, sources, targets)
    _check_shapes(connection, sources, targets)
    factors = broadcast_value(connection.factor, targets, "factor")
    offsets = broadcast_value(connection.offset, targets, "offset")
    try:
        return [
            _link(connection, source, target, factor, offset, problems)
            for source, target, factor, offset in zip(sources.flat, targets.flat, factors, offsets, strict=True)
        ]
    except InputError as error:
        hint = " `convert = false` passes the number as it is." if "known unit" in str(error) else ""
        raise InputError(f"{connection.target} cannot take {connection.source}: {error}{hint}") from None


def _check_causalities(connection: Connection, sources: Selection, targets: Selection) -> None:
    for target in targets.flat:
        causality = target.variable.causality
        if causality != "input":
            hint = "A connection reads input = output." if causality == "output" else "Set it in `parameters`."
            raise InputError(f"{connection.target} is no input: its causality is {causality}. {hint}")
    for source in sources.flat:
        causality = source.variable.causality
        if causality not in _SOURCES:
            raise InputError(f"{connection.source} is no output: its causality is {causality}.")


def _check_shapes(connection: Connection, sources: Selection, targets: Selection) -> None:
    """Axes of length 1 do not count, and a vector fits any array of its size."""
    given = sources.squeeze().shape
    taken = targets.squeeze().shape
    are_unlike_matrices = given != taken and len(given) > 1 and len(taken) > 1
    if sources.size != targets.size or are_unlike_matrices:
        raise InputError(
            f"{connection.target} {describe_shape(targets)}, but {connection.source} {describe_shape(sources)}. "
            "Connect arrays of one shape, or their elements."
        )


def _link(
    connection: Connection, source: ScalarSignal, target: ScalarSignal, factor: Any, offset: Any, problems: Problems
) -> Link:
    previous = target.previous if connection.previous is None else connection.previous
    link = Link(source, target, connection, previous=previous)
    taken = target.variable.kind
    given = kind_for(source, "integer" if connection.map else taken)
    is_scaled = factor != 1 or offset != 0
    if connection.map:
        if given not in ("integer", "boolean") or taken not in ("integer", "boolean", "real"):
            raise InputError(
                "`map` is for booleans, integers and enumerations, which it turns into those or into reals."
            )
        if is_scaled:
            raise InputError("`map` gives the input's values as they are to be. Leave out `factor` and `offset`.")
        entries = tuple(
            (float(typed_value(old, source)), float(typed_value(new, target))) for old, new in connection.map
        )
        return _by_item_names(replace(link, map=entries))
    if given != taken and (given, taken) not in _WIDENING:
        raise InputError(
            f"the input is {_WORDS[taken]}, and the output {_WORDS[given]}. Convert it in a Block between them."
        )
    if taken == "real":
        _note_assumed_unit(link, problems)
        return _converted(link, factor, offset)
    if is_scaled:
        raise InputError("`factor` and `offset` are for real inputs.")
    return _by_item_names(link)


def _note_assumed_unit(link: Link, problems: Problems) -> None:
    """An end without a unit is taken to have that of the other end."""
    connection = link.connection
    if bool(link.source.unit) == bool(link.target.unit) or not connection.convert:
        return
    unit = link.source.unit or link.target.unit
    if unit and unit.name != "1" and link.source.variable.kind != "boolean":
        bare = connection.target if link.source.unit else connection.source
        problems.add(f'{bare} has no unit, so it is taken to be in "{unit.name}".', connection.place, "note")


def _converted(link: Link, factor: Any, offset: Any) -> Link:
    """Between the shown units the connection is as it was written. The conversions around that undo a swap's."""
    source = link.source
    target = link.target
    before = source.to_shown
    after = units.conversion(target.shown_unit, target.unit)
    between = units.conversion(source.shown_unit, target.shown_unit) if link.connection.convert else units.IDENTITY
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
