"""The units and enumerations that a file defines, and the types that refer to them."""

from __future__ import annotations

from dataclasses import dataclass

from ....fmus.runtime.fmi.description import Unit
from ...units import defined
from .markup import Tag

REALS = ("Real", "Float64", "Float32")
INTEGERS = ("Integer", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)))
TYPES = (*REALS, *INTEGERS, "Boolean", "String", "Enumeration", "Binary", "Clock")
_BASES = ("kg", "m", "s", "A", "K", "mol", "cd")


@dataclass(frozen=True)
class SsdQuantity:
    """What a transformation needs to know of the value at one of its ends."""

    unit: Unit | None = None
    items: dict[str, int] | None = None


def whole(tag: Tag, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise tag.fault(f'this <{tag.kind}> needs a whole number, not "{text:.80}".') from None


def type_of(tag: Tag) -> Tag | None:
    """A <Clock> with a name is a reference to one, and no type."""
    return next((t for t in tag.each() if t.kind in TYPES and not (t.kind == "Clock" and t.has("name"))), None)


class SsdDefinitions:
    def __init__(self, root: Tag, outer: SsdDefinitions | None = None) -> None:
        """`outer` are those of the file in which `root` stands inline."""
        self.units: dict[str, Unit] = dict(outer.units) if outer else {}
        self.enumerations: dict[str, dict[str, int]] = dict(outer.enumerations) if outer else {}
        self.units |= {tag.need("name"): _unit(tag) for tag in root.each("Units/Unit")}
        for tag in root.each("Enumerations/Enumeration"):
            items = {item.need("name"): whole(item, item.need("value")) for item in tag.each("Item")}
            self.enumerations[tag.need("name")] = items

    def quantity(self, typed: Tag | None) -> SsdQuantity:
        if typed is None:
            return SsdQuantity()
        name = typed.get("unit").strip()
        # A unit that the file does not define goes by its name, which some tools write as "[m]".
        bare = name.removeprefix("[").removesuffix("]")
        unit = self.units.get(name) or (Unit(bare) if bare not in ("", "-") else None)
        return SsdQuantity(unit, self.enumerations.get(typed.get("name")))


def _unit(tag: Tag) -> Unit:
    by_name = Unit(tag.need("name"))
    base = tag.first("BaseUnit")
    # OMSimulator writes an empty <BaseUnit/> for any unit whose definition it does not know.
    if base is None or (not base.element.attrib and (by_name.name == "1" or defined(by_name))):
        return by_name
    factor = base.number("factor", 1.0)
    if not factor:
        raise base.fault(f'the unit "{by_name.name}" has a factor of 0. Give its size in SI units.')
    return Unit(by_name.name, tuple(base.number(key, 0.0) for key in _BASES), factor, base.number("offset", 0.0))
