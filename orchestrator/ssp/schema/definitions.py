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
    """The whole number that a text of `tag` spells."""
    try:
        return int(text)
    except ValueError:
        raise tag.fault(f'this <{tag.kind}> needs a whole number, not "{text:.80}".') from None


def type_of(tag: Tag) -> Tag | None:
    """The child that gives the type of a connector or a parameter, such as <Real>."""
    for child in tag.each():
        refers_to_clock = child.kind == "Clock" and child.has("name")
        if child.kind in TYPES and not refers_to_clock:
            return child
    return None


class SsdDefinitions:
    """The units and enumerations that are in force in one file, by their names."""

    def __init__(self, root: Tag, outer: SsdDefinitions | None = None) -> None:
        """`outer` are those of the file in which `root` stands inline."""
        self.units: dict[str, Unit] = dict(outer.units) if outer else {}
        self.enumerations: dict[str, dict[str, int]] = dict(outer.enumerations) if outer else {}
        self.units |= {tag.need("name"): _unit(tag) for tag in root.each("Units/Unit")}
        for tag in root.each("Enumerations/Enumeration"):
            items = {item.need("name"): whole(item, item.need("value")) for item in tag.each("Item")}
            self.enumerations[tag.need("name")] = items

    def quantity(self, typed: Tag | None) -> SsdQuantity:
        """The unit and the enumeration items that a type such as <Real unit="m"> refers to."""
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
