"""One FMU as a <Component>."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any

from ....fmus.runtime.fmi.description import Variable
from ...fmi.archive.xml_file import Element
from ...planning.seeds import seeded_parameters, stream_seed
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.values import Assignment
from ..reading.components import ANNOTATED, INTERFACES
from ..schema.annotations import HINT
from .elements import add, graft, kept_element, qualified, section
from .variables import Addresses, DefinitionsWriter, add_dimensions, add_parameter, addresses, exported_description

_IMPLEMENTATIONS = {interface: name for name, interface in INTERFACES.items()}
_KINDS = ("input", "output", "parameter", "calculatedParameter", "structuralParameter")
_UNSET = {"real": 0.0, "integer": 0, "boolean": False, "string": "", "binary": b""}


class ComponentWriter:
    """Fills one <Component>. Call `write_connectors`, `write_parameters` and `finish`, in that order."""

    def __init__(self, component: PlannedComponent, element: Element, table: dict[str, Any], places: Addresses) -> None:
        """`table` is the component's in the bundle."""
        self.component = component
        self.element = element
        self.table = table
        self.places = places
        self.description = exported_description(component)
        self.kept = kept_element(table.get("ssp"), component.spec.place)
        self.settings = {key: table[key] for key in (*ANNOTATED, "replaces") if key in table}
        self.signals: dict[str, list[ScalarSignal]] = {}
        """The scalar signals of each of the FMU's variables."""
        for signal in component.own_scalars.by_name.values():
            self.signals.setdefault(places[signal].variable.name, []).append(signal)
        element.set("implementation", _IMPLEMENTATIONS[str(component.interface)])

    def write_connectors(self, connected: set[ScalarSignal], definitions: DefinitionsWriter) -> None:
        """Write connectors for inputs and outputs, and for whatever else is connected, laid out or given a unit."""
        laid_out = () if self.kept is None else self.kept.iterfind(f"*/{qualified('ssd:Connector')}")
        wanted = {connector.get("name") for connector in laid_out}
        unwritten_units = {}
        for name, signals in self.signals.items():
            variable = self.description.by_name[name]
            given = {
                str(self.places[signal]): signal.unit.name for signal in signals if signal.unit and not variable.unit
            }
            # libcosim stops at any other type, even on a connector that nothing uses.
            usual = variable.causality in ("input", "output") and variable.type not in ("Enumeration", "Clock")
            if usual or given or name in wanted or not connected.isdisjoint(signals):
                kind = variable.causality if variable.causality in _KINDS else "local"
                connector = add(section(self.element, "ssd:Connectors"), "ssd:Connector", name=name, kind=kind)
                unit = signals[0].unit if len({signal.unit for signal in signals}) == 1 else None
                if not definitions.add_type(connector, variable, unit, self.description.version):
                    unwritten_units |= given
                add_dimensions(connector, variable)
        self.settings["units"] = unwritten_units

    def write_parameters(self, starts: Iterable[Assignment], seed: int) -> list[Variable]:
        """Write the start values as one inline set, which is the only form that every tool reads.

        Returns the variables that were given a value.
        """
        values: dict[str, list[Any]] = {}
        stream = stream_seed(seed, self.component.name)
        seeded = seeded_parameters(self.description, stream)
        if seeded:
            self.settings["seed"] = stream
            values = {name: [value] for name, value in seeded.items()}
        for start in starts:
            places = addresses(self.component, start.variable)
            for element, value in zip(start.elements or range(len(places)), start.values, strict=True):
                variable = places[element].variable
                defaults = variable.start or [_UNSET[variable.kind]] * variable.size
                whole = values.setdefault(variable.name, list(defaults))
                whole[element if variable.shape else 0] = value
        if values:
            binding = add(add(self.element, "ssd:ParameterBindings"), "ssd:ParameterBinding")
            version = "2.0" if self.description.version == 3 else "1.0"
            holder = add(binding, "ssd:ParameterValues")
            parameter_set = add(holder, "ssv:ParameterSet", version=version, name="parameters")
            parameters = add(parameter_set, "ssv:Parameters")
            for name, own in values.items():
                add_parameter(parameters, self.description.by_name[name], own, self.description.version)
        return [self.description.by_name[name] for name in values]

    def finish(self, path: list[str]) -> dict[str, Any]:
        """Returns its settings. They go in the system's annotation, since OMSimulator 2 refuses one on a component."""
        component = self.component
        settings = self.settings
        if path != [self.element.get("name")]:
            settings["path"] = path
        signals = component.scalars.by_name
        renamed = [name for name in signals if component.own_scalars.by_name.get(name) is not signals[name]]
        # Of a variable's several names, the first is the one that it is recorded under.
        renamed.sort(key=lambda name: name != signals[name].name)
        settings["names"] = {name: str(self.places[signals[name]]) for name in renamed}
        shown = {
            str(self.places[signal]): signal.shown_unit
            for signal in component.signals
            if signal.shown_unit != signal.unit
        }
        settings["shown"] = {name: dataclasses.asdict(unit) for name, unit in shown.items() if unit}
        graft(self.element, self.kept)
        for hint in self.element.iter(f"{{*}}{HINT}"):
            hint.set("value", repr(float(component.step)))
        return {key: value for key, value in settings.items() if value != {}}
