"""The sections <UnitDefinitions> and <TypeDefinitions> of a model description, which its variables refer to."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ....fmus.runtime.fmi.description import Unit
from .description_document import DescriptionDocument
from .xml_file import Element, number

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
_INHERITED_ATTRIBUTES = (
    "unit",
    "relativeQuantity",
    "nominal",
    "min",
    "max",
    "intervalVariability",
    "intervalDecimal",
    "intervalCounter",
    "shiftDecimal",
    "shiftCounter",
    "resolution",
)


class DeclaredType(NamedTuple):
    """What a variable inherits from its `declaredType`."""

    attributes: dict[str, str]
    items: dict[str, int] | None
    """An enumeration's values, by their names."""


class TypeDefinitions:
    """A description's units and types, by name."""

    def __init__(self, document: DescriptionDocument) -> None:
        self._document = document
        self._units = _read_units(document)
        self._type_elements = _type_elements(document)
        self._types: dict[str | None, DeclaredType] = {}

    def unit(self, name: str, relative: bool) -> Unit | None:
        """None for an empty name. A unit that the file does not define is known by its name alone."""
        if not name:
            return None
        return replace(self._units.get(name) or Unit(name), relative=relative)

    def declared_type(self, name: str | None) -> DeclaredType:
        """It is read once, however many variables have it. No name, or an unknown one, gives nothing to inherit."""
        if name not in self._types:
            self._types[name] = self._read_type(name)
        return self._types[name]

    def _read_type(self, name: str | None) -> DeclaredType:
        element = self._type_elements.get(name)
        if element is None:
            if name:
                self._document.warn(f'its type "{name}" is not defined')
            return DeclaredType(attributes={}, items=None)
        attributes = {key: element.get(key) for key in _INHERITED_ATTRIBUTES if key in element.attrib}
        # In FMI 1, an item's value is its position.
        numbered_items = enumerate(element.iterfind("Item"), start=1)
        items = {item.get("name"): int(item.get("value", position)) for position, item in numbered_items}
        return DeclaredType(attributes=attributes, items=items or None)


def _read_units(document: DescriptionDocument) -> dict[str, Unit]:
    units = {}
    for element in document.each("UnitDefinitions/Unit"):
        base_unit = element.find("BaseUnit")
        if base_unit is None:
            continue
        name = element.get("name")
        units[name] = Unit(
            name=name,
            powers=tuple(float(base_unit.get(symbol, 0)) for symbol in _BASE_UNITS),
            factor=number(base_unit, "factor") or 1.0,
            offset=number(base_unit, "offset") or 0.0,
        )
    return units


def _type_elements(document: DescriptionDocument) -> dict[str | None, Element]:
    """The element that has each type's attributes. Before FMI 3, that is a child of the one that has its name."""
    definitions = document.root.iterfind("TypeDefinitions/*")
    if document.version == 3:
        return {definition.get("name"): definition for definition in definitions}
    return {definition.get("name"): definition[0] for definition in definitions if len(definition)}
