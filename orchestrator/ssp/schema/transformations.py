"""What happens to a value on its way: unit conversions, and linear and mapping transformations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...errors import InputError, Place, suggest
from ...units import IDENTITY, Conversion, conversion
from .definitions import SsdQuantity, whole
from .markup import Tag

KINDS = ("LinearTransformation", *(f"{kind}MappingTransformation" for kind in ("Boolean", "Integer", "Enumeration")))


@dataclass(frozen=True)
class TransformationStep:
    """A connection's or a parameter mapping's own transformation."""

    place: Place
    convert: bool = True
    linear: Conversion = IDENTITY
    entries: tuple[tuple[Any, Any], ...] = ()

    @property
    def plain(self) -> bool:
        """Whether it does nothing but convert units."""
        return self.convert and self.linear == IDENTITY and not self.entries


@dataclass(frozen=True)
class Effect:
    """What several transformations in a row do to a value. Enumerations are mapped by their numbers."""

    linear: Conversion
    entries: dict[int, int]

    def mapped(self, value: Any, source: SsdQuantity, target: SsdQuantity) -> Any:
        """A value after the mapping.

        An item that no entry reaches stays a name, so that it is refused where the target has no such item.
        """
        number = item_number(value, source)
        return self.entries.get(number, value if target.items else number)


def boolean(tag: Tag, text: str) -> bool:
    """The truth value that a text of `tag` spells."""
    word = text.strip().lower()
    if word not in ("true", "1", "false", "0"):
        raise tag.fault(f'this <{tag.kind}> needs true or false, not "{text:.80}".')
    return word in ("true", "1")


def read_step(tag: Tag) -> TransformationStep:
    """The transformation of a <Connection> or a <MappingEntry>."""
    step = TransformationStep(tag.place, not tag.flag("suppressUnitConversion"))
    given = [child for child in tag.each() if child.kind in KINDS]
    if len(given) > 1:
        raise given[1].fault(f"this <{tag.kind}> has two transformations. Keep one.")
    if not given:
        return step
    if given[0].kind == "LinearTransformation":
        return replace(step, linear=Conversion(given[0].number("factor", 1.0), given[0].number("offset", 0.0)))
    read = {
        "BooleanMappingTransformation": boolean,
        "IntegerMappingTransformation": whole,
        "EnumerationMappingTransformation": lambda _tag, text: text,
    }[given[0].kind]
    entries: dict[Any, Any] = {}
    for entry in given[0].each("MapEntry"):
        source = read(entry, entry.need("source"))
        target = read(entry, entry.need("target"))
        if entries.setdefault(source, target) != target:
            raise entry.fault(f'"{entry.get("source")}" is mapped twice. Keep one entry.')
    return replace(step, entries=tuple(entries.items()))


def then(first: Conversion, second: Conversion) -> Conversion:
    """The conversion that applies `first` and then `second`."""
    return Conversion(second.factor * first.factor, second(first.offset))


def inverse(one: Conversion) -> Conversion:
    """The conversion that undoes another."""
    return Conversion(1 / one.factor, -one.offset / one.factor)


def alike(one: Conversion, other: Conversion) -> bool:
    """Whether two conversions are equal, but for the rounding of products that were taken in another order."""
    same_factor = math.isclose(one.factor, other.factor, rel_tol=1e-14)
    return same_factor and math.isclose(one.offset, other.offset, rel_tol=1e-14)


def conversion_keys(written: Conversion, convert: bool) -> dict[str, Any]:
    """The keys `factor`, `offset` and `convert` of a connection's table, without those that have their default."""
    table = {"factor": written.factor, "offset": written.offset, "convert": convert}
    defaults = {"factor": 1, "offset": 0, "convert": True}
    return {key: value for key, value in table.items() if value != defaults[key]}


def line_through(pairs: Sequence[Sequence[float]]) -> Conversion:
    """The line that agrees with a map at 0 and 1. A value that the map does not name passes as it is."""
    values = {0: 0.0, 1: 1.0} | {pair[0]: pair[1] for pair in pairs}
    return Conversion(values[1] - values[0], values[0])


def item_number(name: Any, quantity: SsdQuantity) -> Any:
    """An enumeration item's number. Any other value is returned as it is."""
    if not isinstance(name, str):
        return name
    items = quantity.items or {}
    if name not in items:
        hint = suggest(name, items, "Choose from") or " Only an enumeration has items: map numbers instead."
        raise InputError(f'there is no item "{name}".{hint}')
    return items[name]


def effect(steps: Sequence[TransformationStep], ends: Sequence[SsdQuantity]) -> Effect:
    """The net effect of steps in a row, of which step k leads from end k to end k + 1.

    In each step, units convert first, and then the transformation applies.
    """
    relative = any(end.unit.relative for end in ends if end.unit)
    linear = IDENTITY
    entries = {}
    for step, source, target in zip(steps, ends, ends[1:], strict=False):
        try:
            own = {item_number(before, source): item_number(after, target) for before, after in step.entries}
        except InputError as error:
            raise InputError(str(error), step.place) from None
        own = _by_name(source, target) | own
        entries = own | {before: own.get(after, after) for before, after in entries.items()}
        if step.convert and source.unit:
            try:
                linear = then(linear, conversion(replace(source.unit, relative=relative), target.unit))
            except InputError as error:
                reason = str(error).partition(" Write the value")[0]
                remedy = 'Correct the unit, or set suppressUnitConversion="true".'
                raise InputError(f"{reason} {remedy}", step.place) from None
        linear = then(linear, step.linear)
    if ends[0].items:
        entries = {before: after for before, after in entries.items() if before in ends[0].items.values()}
    return Effect(linear, entries)


def _by_name(source: SsdQuantity, target: SsdQuantity) -> dict[int, int]:
    """An item that no entry names is kept unchanged. It is known by its name, and its number may differ."""
    given = source.items or {}
    taken = target.items or {}
    return {number: taken[name] for name, number in given.items() if taken.get(name, number) != number}
