"""An FMU's variables as connectors and parameters, with the units and enumerations that they need."""

from __future__ import annotations

import base64
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....fmus.runtime.fmi.description import ModelDescription, Unit, Variable, element_names
from ...build.products import TableProduct
from ...build.python.exporting.description_xml import base_unit, xml_value
from ...fmi.archive.xml_file import Element
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ..reading.structure import as_declared
from .elements import add, section

_OLD_NAMES = {"Float64": "Real", "Int32": "Integer"}


@dataclass(frozen=True)
class Address:
    """A scalar in an FMU: a variable, and in an FMI 3 array the indices, from 1."""

    variable: Variable
    index: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.variable.name}[{','.join(map(str, self.index))}]" if self.index else self.variable.name


def exported_description(part: PlannedComponent) -> ModelDescription:
    assert not isinstance(part.product, TableProduct)
    return as_declared(part.product.archive)


def addresses(part: PlannedComponent, variable: Variable) -> list[Address]:
    """One for each element. A Block's array is a row of scalars in its FMU."""
    known = exported_description(part).by_name
    if variable.name not in known:
        return [Address(known[name]) for name in element_names(variable.name, variable.shape)]
    indices = itertools.product(*(range(1, length + 1) for length in variable.shape))
    return [Address(known[variable.name], index) for index in indices]


class Addresses(dict[ScalarSignal, Address]):
    def __init__(self, parts: Sequence[PlannedComponent]) -> None:
        super().__init__()
        for part in parts:
            places = {variable.name: addresses(part, variable) for variable in part.description.variables}
            self.update({s: places[s.variable.name][s.element] for s in part.own_scalars.by_name.values()})


def type_name(variable: Variable, fmi: int) -> str:
    """Before FMI 3, a Block's binary port is a string of base64."""
    return "String" if variable.type == "Binary" and fmi < 3 else _OLD_NAMES.get(variable.type, variable.type)


def add_dimensions(parent: Element, variable: Variable) -> None:
    for length in variable.shape:
        add(parent, "ssc:Dimension", size=length)


class DefinitionsWriter:
    """Those of one SSD or one parameter set, in each of which a name has one meaning."""

    def __init__(self, root: Element, prefix: str) -> None:
        self.root = root
        self.prefix = prefix
        self._units: dict[str, dict[str, str]] = {}
        self._enumerations: dict[tuple[tuple[str, int], ...], str] = {}

    def unit(self, unit: Unit | None) -> str | None:
        """Its name, or None where SSP cannot define it, as with a root. The FMU's own unit then holds."""
        base = unit and base_unit(replace(unit, relative=False))
        if unit is None or base is None:
            return None
        if unit.name not in self._units:
            self._units[unit.name] = base
            add(add(section(self.root, f"{self.prefix}:Units"), "ssc:Unit", name=unit.name), "ssc:BaseUnit", **base)
        return unit.name if self._units[unit.name] == base else None

    def enumeration(self, items: dict[str, int]) -> str:
        key = tuple(items.items())
        if key not in self._enumerations:
            name = self._enumerations[key] = f"Enumeration{len(self._enumerations) + 1}"
            element = add(section(self.root, f"{self.prefix}:Enumerations"), "ssc:Enumeration", name=name)
            for item, value in key:
                add(element, "ssc:Item", name=item, value=value)
        return self._enumerations[key]

    def add_type(self, connector: Element, variable: Variable, unit: Unit | None, fmi: int) -> str | None:
        """Returns the unit's name, if it could be written."""
        kind = type_name(variable, fmi)
        name = self.unit(unit) if variable.kind == "real" else None
        if kind == "Enumeration" and variable.items:
            add(connector, "ssc:Enumeration", name=self.enumeration(variable.items))
        else:
            add(connector, "ssc:Integer" if kind == "Enumeration" else f"ssc:{kind}", unit=name)
        return name


def add_parameter(parameters: Element, variable: Variable, values: Sequence[Any], fmi: int) -> None:
    """The values are in the FMU's own unit. They name none, so that no tool converts them."""
    kind = type_name(variable, fmi)
    element = add(parameters, "ssv:Parameter", name=variable.name)
    if kind == "Enumeration" and variable.items:
        names = {number: name for name, number in variable.items.items()}
        texts = [names[value] for value in values]
    elif variable.kind == "binary":
        texts = [value.hex() if kind == "Binary" else base64.b64encode(value).decode() for value in values]
    else:
        kind = "Integer" if kind == "Enumeration" else kind
        texts = [xml_value(value) for value in values]
    if variable.shape and kind in ("String", "Enumeration", "Binary"):
        typed = add(element, f"ssv:{kind}")
        for text in texts:
            add(typed, "ssv:Value", value=text)
    else:
        add(element, f"ssv:{kind}", value=" ".join(texts))
    add_dimensions(element, variable)
