"""A component of an SSD as a component's table, and its variables as the system document names them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....fmus.runtime.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Unit
from ...config.document import Node
from ...errors import InputError, Problems
from ...system.keys import APPLIES
from ...units import IDENTITY, Conversion, conversion, defined
from ..schema.annotations import AnnotatedSettings
from ..schema.layout import kept_xml
from ..schema.package import Location
from ..schema.transformations import alike
from .nodes import node
from .structure import SsdElement
from .wiring import End

INTERFACES = {"CoSimulation": CO_SIMULATION, "ModelExchange": MODEL_EXCHANGE}
ANNOTATED = ("step", "timing", "tolerance", "isolate", "timeout", "build", "names", "units")
"""The keys of an FMU's table that SSP has no words for."""
_OF_A_TABLE = ("description", *APPLIES["table"], "ssp")


def packed_source(annotated: AnnotatedSettings, file: Location) -> dict[str, Any]:
    """A table or an FMU that an annotation names. Like any source it stays within the archive, and is never code."""
    kind = "table" if "table" in annotated.data else "fmu"
    table = {kind: str(file.follow(annotated.get(kind, str, ""), annotated.place).path), **annotated.only(*_OF_A_TABLE)}
    table["ssp"] = annotated.child("ssp").only("xml")
    if "replaces" in annotated.data:
        table["replaces"] = packed_source(annotated.child("replaces"), file)
    return {key: value for key, value in table.items() if value != {}}


def _same(one: Unit | None, other: Unit) -> bool:
    try:
        return one is not None and alike(conversion(one, other), IDENTITY)
    except InputError:
        return False


class SsdComponent:
    """An FMU or a table of an SSD, which gathers its units and parameters until `table` is called."""

    def __init__(self, member: SsdElement, problems: Problems) -> None:
        self.member = member
        annotated = member.settings
        names = annotated.child("names")
        self.document_names: dict[str, str] = {names.get(name, str): name for name in reversed(names.data)}
        """For a variable that the exported system knew by another name, that name."""
        self.units: dict[str, str] = {
            name: annotated.child("units").get(name, str) for name in annotated.child("units").data
        }
        """The units of variables that declare none."""
        self.shown = {name: _unit(annotated.child("shown").child(name)) for name in annotated.child("shown").data}
        """The units that a swapped-out source had."""
        self.by_element = bool(self.document_names or self.units or self.shown)
        """Whether the elements of its arrays may have names or units of their own."""
        self.parameters: dict[str, Node] = {}
        self._take_connector_units(problems)

    def _take_connector_units(self, problems: Problems) -> None:
        """Give variables their connectors' units, and warn where a connector and the FMU disagree."""
        member = self.member
        for name, connector in member.connectors.items():
            variable = member.variable(name)
            unit = connector.quantity.unit
            if member.archive and variable is None:
                message = f'{member.title} has a connector "{name}", but its FMU has no such variable.'
                problems.add(message, connector.tag.place, "warning")
            elif variable is None or variable.unit is None:
                self.give_unit(name, unit)
            elif unit and unit.name != variable.unit.name and not _same(variable.unit, unit):
                message = (
                    f'{member.scope}{name} is taken to be in "{unit.name}", as this connector says, '
                    f'though its FMU declares "{variable.unit.name}".'
                )
                problems.add(message, connector.tag.place, "warning")

    def give_unit(self, name: str, unit: Unit | None) -> None:
        """Give a variable a unit, if its name defines it.

        The key `units` takes only a name, so any other unit is converted by factors instead.
        """
        meant = unit and defined(unit)
        if unit and meant and (unit.powers is None or _same(defined(Unit(unit.name)), replace(meant, name=""))):
            self.units[name] = unit.name

    def name(self, end: End) -> str:
        """A variable's name in the system document."""
        return self.document_names.get(end.local, end.local)

    def unit(self, end: End) -> Unit | None:
        """A variable's unit, as the master will see it."""
        variable = self.member.variable(end.name)
        annotated = self.units.get(end.local) or self.units.get(end.name)
        return (variable and variable.unit) or (Unit(annotated) if annotated else None)

    def shown_unit(self, end: End) -> Unit | None:
        """The unit in which the system document speaks of a variable."""
        return self.shown.get(end.local) or self.unit(end)

    def to_shown(self, end: End) -> Conversion:
        """The conversion from a variable's own unit to its shown unit."""
        return conversion(self.unit(end), self.shown_unit(end))

    def set(self, end: End, value: Node) -> None:
        """Set a parameter or a start value, after all that are set so far."""
        unit = self.unit(end)
        if end.local in self.shown and unit and isinstance(value.value, float):
            value = value.having(f"{value.value!r} {unit.name}")
        self.parameters.pop(self.name(end), None)
        self.parameters[self.name(end)] = value

    def table(self) -> dict[str, Any]:
        """The component's table in the system document."""
        member = self.member
        tag = self.member.tag
        annotated = self.member.settings
        assert member.source is not None
        table: dict[str, Any] = {member.kind: str(member.source.path)}
        if member.kind == "table":
            table["interpolate"] = "linear"  # as in OMSimulator, whose kind of component this is
        wanted = tag.get("implementation", "any")
        if wanted in INTERFACES and member.archive:
            table["interface"] = INTERFACES[wanted]
        elif wanted != "any" and member.archive:
            raise tag.fault(f'Periapse cannot run {member.title} as "{wanted}". Choose CoSimulation or ModelExchange.')
        table |= {key: node(value, annotated.place, tag.file) for key, value in annotated.only(*ANNOTATED).items()}
        if "replaces" in annotated.data:
            table["replaces"] = packed_source(annotated.child("replaces"), tag.file)
        xml = kept_xml(tag)
        optional = {"description": tag.get("description"), "units": self.units, "parameters": self.parameters}
        return table | {key: value for key, value in {**optional, "ssp": xml and {"xml": xml}}.items() if value}


def _unit(annotated: AnnotatedSettings) -> Unit:
    powers = annotated.get("powers", list | None)
    numbers = int | float
    factor = annotated.get("factor", numbers, 1.0) or 1.0
    offset = annotated.get("offset", numbers, 0.0)
    return Unit(
        annotated.get("name", str, ""), powers and tuple(powers), factor, offset, annotated.get("relative", bool)
    )
