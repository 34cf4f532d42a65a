"""What a varied name addresses, with its shape, its units and the system's own value."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....fmus.runtime.fmi.description import Unit, element_names
from ... import units
from ...config.document import Node
from ...errors import InputError, Problems
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.selection import Selection
from ...planning.wiring.values import broadcast_value, start_variable, values_for
from ...sampling.parameters import as_array, unit_written
from ...sampling.sampler import Array
from ...system.spec import System
from .paths import system_with, value_in_file


class TargetVariable(NamedTuple):
    """A variable of one component, or some elements of it."""

    component: PlannedComponent
    name: str
    signals: Selection


@dataclass(frozen=True, kw_only=True)
class Target:
    """What one varied name sets."""

    name: str
    shape: tuple[int, ...] = ()
    units: tuple[Unit | None, ...]
    """One for each element."""
    nominal: list[Any] | None = None
    """The system's own value of each element, if it has one."""
    variables: tuple[TargetVariable, ...] = ()
    """Those that take the value. A path has none."""

    @cached_property
    def columns(self) -> list[str]:
        """The summary's column for each element."""
        return list(element_names(self.name, self.shape))

    @property
    def signals(self) -> list[ScalarSignal]:
        """Every element of every variable."""
        return [signal for variable in self.variables for signal in variable.signals.flat]

    @property
    def nominal_numbers(self) -> Array | None:
        """The system's own value, if it is all numbers."""
        numeric = self.nominal is not None and all(isinstance(item, int | float) for item in self.nominal)
        return np.array(self.nominal, dtype=float) if numeric else None

    def check(self, value: Any) -> None:
        """Raises `InputError` unless each of the variables takes this value."""
        for variable in self.variables:
            values_for(value, variable.signals, f"{variable.component.name}.{variable.name}")

    def as_logged(self, value: Any) -> list[Any]:
        """A variable's value as the summary shows it: element by element, and numbers in their columns' units."""
        signals = self.variables[0].signals
        elements = zip(broadcast_value(value, signals, self.name), signals.flat, self.units, strict=True)
        return [_logged_element(item, signal, unit) for item, signal, unit in elements]

    def as_given(self, elements: Sequence[Any]) -> Any:
        """Drawn elements, as a system file would give them. A path takes its unit with it."""
        unit = self.units[0]
        if not self.variables and unit is not None:
            elements = [f"{item!r} {unit.name}" for item in elements]
        if len(self.shape) > 1:
            return np.array(elements, dtype=object).reshape(self.shape).tolist()
        return list(elements) if self.shape else elements[0]


def variable_targets(
    system: System, components: Mapping[str, PlannedComponent], names: Mapping[str, Node], problems: Problems
) -> dict[str, Target]:
    """The target of each of these names of variables.

    A name may lead through subsystems and to several components. So each is set as `--set` would set it, with a `Place`
    object of its own, and the settings that have that very object show where it has arrived.
    """
    markers = {name: Node(0, replace(node.place), node.folder) for name, node in names.items()}
    marked = system_with(system.recipe, markers, problems)
    arrivals: dict[int, list[tuple[PlannedComponent, str]]] = defaultdict(list)
    for component in marked.components.values():
        if component.name in components:
            for setting in component.parameters:
                arrivals[id(setting.place)].append((components[component.name], setting.name))

    targets = {}
    for name, marker in markers.items():
        with problems.at(marker.place):
            variables = [
                TargetVariable(component, variable, component.find(variable, "parameter"))
                for component, variable in arrivals[id(marker.place)]
            ]
            if variables:
                targets[name] = _variable_target(name, variables)
            elif not problems.errors:
                raise InputError(f"{name} is set under another name as well. Keep one.")
    return targets


def path_target(path: str, system: System, written: Any = None, shape: tuple[int, ...] = ()) -> Target:
    """The target of a path, which has no unit of its own and so is drawn in SI units.

    `written` is what the campaign gives for it. That and `shape` count where the system's own value does not tell.
    """
    own = value_in_file(path, system)
    unit = unit_written([own, written])
    nominal = None
    if own is not None:
        with suppress(InputError, TypeError):  # The system's value is no number.
            array = as_array(own, path)
            numbers = [units.quantity(item, None) for item in array.flat]
            shape = array.shape or shape
            nominal = numbers if array.ndim else numbers * math.prod(shape)
    return Target(name=path, shape=shape, units=(unit,) * math.prod(shape), nominal=nominal)


def _variable_target(name: str, variables: Sequence[TargetVariable]) -> Target:
    for variable in variables:
        for signal in variable.signals.flat:
            start_variable(signal)  # This refuses one that cannot be set.
    first = variables[0]
    set_by_system = _start_values_in_system(first.component)
    element_units = []
    nominal = []
    for signal in first.signals.flat:
        # As in the system file, the FMU's own name for a renamed variable means its own unit.
        in_shown_unit = signal.name == signal.variable.name or first.name != signal.variable.name
        defaults = start_variable(signal).start
        value = set_by_system.get(signal, defaults[signal.element] if defaults else None)
        element_units.append(signal.shown_unit if in_shown_unit else signal.unit)
        nominal.append(signal.to_shown(value) if in_shown_unit and isinstance(value, float) else value)
    return Target(
        name=name,
        shape=first.signals.shape,
        units=tuple(element_units),
        nominal=None if None in nominal else nominal,
        variables=tuple(variables),
    )


def _start_values_in_system(component: PlannedComponent) -> dict[ScalarSignal, Any]:
    values: dict[ScalarSignal, Any] = {}
    for setting in component.spec.parameters:
        with suppress(InputError):  # The plan reports it.
            values |= values_for(setting.value, component.find(setting.name), f"{component.name}.{setting.name}")
    return values


def _logged_element(item: Any, signal: ScalarSignal, unit: Unit | None) -> Any:
    variable = signal.variable
    if variable.kind == "real":
        return units.quantity(item, unit)
    if variable.kind == "integer":
        return (variable.items or {})[item] if isinstance(item, str) else int(item)
    if variable.kind == "boolean":
        return bool(item)
    return item.hex() if isinstance(item, bytes) else item
