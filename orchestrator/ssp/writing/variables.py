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


def exported_description(component: PlannedComponent) -> ModelDescription:
    """The model description of the FMU that is packed for a component."""
    assert not isinstance(component.product, TableProduct)
    return as_declared(component.product.archive)


def addresses(component: PlannedComponent, variable: Variable) -> list[Address]:
    """The address of each element of a variable. A Block's array is a row of scalars in its FMU."""
    known = exported_description(component).by_name
    if variable.name not in known:
        return [Address(known[name]) for name in element_names(variable.name, variable.shape)]
    indices = itertools.product(*(range(1, length + 1) for length in variable.shape))
    return [Address(known[variable.name], index) for index in indices]


class Addresses(dict[ScalarSignal, Address]):
    """Where each scalar signal of some components lies in its FMU."""

    def __init__(self, components: Sequence[PlannedComponent]) -> None:
        super().__init__()
        for component in components:
            places = {variable.name: addresses(component, variable) for variable in component.description.variables}
            for signal in component.own_scalars.by_name.values():
                self[signal] = places[signal.variable.name][signal.element]


def type_name(variable: Variable, fmi_version: int) -> str:
    """SSP's name for a variable's type. Before FMI 3, a Block's binary port is a string of base64."""
    return "String" if variable.type == "Binary" and fmi_version < 3 else _OLD_NAMES.get(variable.type, variable.type)


def add_dimensions(parent: Element, variable: Variable) -> None:
    """Append a <Dimension> for each axis of an array."""
    for length in variable.shape:
        add(parent, "ssc:Dimension", size=length)


class DefinitionsWriter:
    """Writes the units and enumerations of one SSD or parameter set, in which a name has one meaning."""

    def __init__(self, root: Element, prefix: str) -> None:
        self.root = root
        self.prefix = prefix
        self._units: dict[str, dict[str, str]] = {}
        self._enumerations: dict[tuple[tuple[str, int], ...], str] = {}

    def unit(self, unit: Unit | None) -> str | None:
        """Define a unit, and return its name.

        Where SSP cannot define it, as with a root, this returns None, and the FMU's own unit holds.
        """
        base = unit and base_unit(replace(unit, relative=False))
        if unit is None or base is None:
            return None
        if unit.name not in self._units:
            self._units[unit.name] = base
            add(add(section(self.root, f"{self.prefix}:Units"), "ssc:Unit", name=unit.name), "ssc:BaseUnit", **base)
        return unit.name if self._units[unit.name] == base else None

    def enumeration(self, items: dict[str, int]) -> str:
        """Define an enumeration with these items, unless there is one, and return its name."""
        key = tuple(items.items())
        if key not in self._enumerations:
            name = f"Enumeration{len(self._enumerations) + 1}"
            self._enumerations[key] = name
            element = add(section(self.root, f"{self.prefix}:Enumerations"), "ssc:Enumeration", name=name)
            for item, value in key:
                add(element, "ssc:Item", name=item, value=value)
        return self._enumerations[key]

    def add_type(self, connector: Element, variable: Variable, unit: Unit | None, fmi_version: int) -> str | None:
        """Give a connector its type, and return the unit's name if the unit could be written."""
        kind = type_name(variable, fmi_version)
        name = self.unit(unit) if variable.kind == "real" else None
        if kind == "Enumeration" and variable.items:
            add(connector, "ssc:Enumeration", name=self.enumeration(variable.items))
        else:
            add(connector, "ssc:Integer" if kind == "Enumeration" else f"ssc:{kind}", unit=name)
        return name


def add_parameter(parameters: Element, variable: Variable, values: Sequence[Any], fmi_version: int) -> None:
    """Append a <Parameter>. Its values are in the FMU's own unit and name none, so that no tool converts them."""
    kind = type_name(variable, fmi_version)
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
