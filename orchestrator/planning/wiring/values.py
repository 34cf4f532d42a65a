"""A user's value, checked against the variables that it is for and put in their units."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....fmus.runtime.fmi.description import Unit, Variable
from ... import units
from ...errors import InputError, suggest
from .components import PlannedComponent, ScalarSignal
from .selection import Selection, describe_shape


@dataclass(frozen=True)
class Assignment:
    """Values for a variable, or for the `elements` of it."""

    component: PlannedComponent
    variable: Variable
    values: tuple[Any, ...]
    elements: tuple[int, ...] | None


def broadcast_value(value: Any, signals: Selection, name: str) -> list[Any]:
    """One value for each signal, in row-major order. A single value serves for all."""
    if isinstance(value, dict) and value.keys() == {"value", "unit"}:
        return [f"{item!r} {value['unit']}" for item in broadcast_value(value["value"], signals, name)]
    if not isinstance(value, list):
        return [value] * signals.size
    try:
        array = np.array(value, dtype=object)
    except ValueError:
        array = np.empty(0)
    if array.size != signals.size or (array.ndim > 1 and signals.ndim > 1 and array.shape != signals.shape):
        raise InputError(f"{name} {describe_shape(signals)}, but its value {describe_shape(array)}.")
    return list(array.flat)


def difference_unit(unit: Unit | None) -> Unit:
    """The unit for a bias, an offset or a σ, in which 1 °C is 1 K."""
    return units.ANY_DIFFERENCE if unit is None else replace(unit, relative=True)


def number(value: Any, unit: Unit | None) -> float:
    """A user's number or quantity, such as "3 deg", in this unit."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        shown = str(value).lower() if isinstance(value, bool) else str(value)
        raise InputError(f"it must be a number, not {shown:.80}.")
    if isinstance(value, int) and abs(value) > 1e308:
        raise InputError("it is too large for a floating-point number.")
    result = units.quantity(value, unit)
    if math.isnan(result):
        raise InputError("it must be a number, not NaN.")
    return result


def typed_value(value: Any, signal: ScalarSignal, shown: bool = True) -> Any:
    """The value as the FMU takes it. A bare number is in the shown unit, or else in the FMU's own."""
    variable = signal.variable
    if variable.kind == "real":
        bare = not isinstance(value, str) or not units.split_quantity(value)[1]
        result = number(value, signal.unit)
        if bare and shown and signal.to_shown != units.IDENTITY:
            result = units.conversion(signal.shown_unit, signal.unit)(result)
        return _within_limits(result, variable)
    if variable.kind == "integer":
        return _within_limits(_integer(value, variable), variable)
    if variable.kind == "boolean":
        if value not in (True, False):
            raise InputError(f"it must be true or false, not {value!r:.80}.")
        return bool(value)
    if variable.kind == "string" and isinstance(value, str):
        return value
    if variable.kind == "binary" and isinstance(value, bytes | str):
        try:
            return value if isinstance(value, bytes) else bytes.fromhex(value)
        except ValueError:
            raise InputError("it is binary, so it must be written in hexadecimal digits.") from None
    raise InputError(f"it must be text in quotes, not {value!r:.80}.")


def _integer(value: Any, variable: Variable) -> int:
    if variable.items and isinstance(value, str) and value in variable.items:
        return variable.items[value]
    if variable.items and value not in variable.items.values():
        raise InputError(f'it has no choice "{value}".{suggest(str(value), variable.items, "Choose from")}')
    is_whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise InputError(f"it must be a whole number, not {value!r:.80}.")
    limits = np.iinfo(np.dtype("int64" if variable.type == "Enumeration" else variable.type.lower()))
    if not limits.min <= int(value) <= limits.max:
        raise InputError(f"{value} does not fit its type, {variable.type}.")
    return int(value)


def _within_limits(value: Any, variable: Variable) -> Any:
    unit = f" {variable.unit.name}" if variable.unit else ""
    if variable.minimum is not None and value < variable.minimum:
        raise InputError(f"it must be at least {variable.minimum:g}{unit}, not {value:g}.")
    if variable.maximum is not None and value > variable.maximum:
        raise InputError(f"it must be at most {variable.maximum:g}{unit}, not {value:g}.")
    return value


def values_for(value: Any, signals: Selection, name: str) -> dict[ScalarSignal, Any]:
    """Each signal's share of a value, as its FMU takes it. `name` is what the user called the signals."""
    found = {}
    for signal, item in zip(signals.flat, broadcast_value(value, signals, name), strict=True):
        # The FMU's own name for a renamed signal means the FMU's own unit.
        by_own_name = signal.name != signal.variable.name and name.endswith("." + signal.variable.name)
        try:
            found[signal] = typed_value(item, signal, shown=not by_own_name)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return found


def start_variable(signal: ScalarSignal) -> Variable:
    """The variable that takes this signal's value before the run."""
    variable = signal.component.start_values.get(signal.variable.name, signal.variable)
    if variable.takes_start:
        return variable
    if variable.causality == "calculatedParameter" or variable.variability == "constant":
        remedy = "Set what it is computed from, or, if it shapes the model, give it in `build`"
        raise InputError(f"{signal} is frozen or computed, so the FMU would ignore a value. {remedy}.")
    raise InputError(f"{signal} is computed by the FMU and takes no start value. Set a parameter that it follows from.")


def require_tunable(signal: ScalarSignal) -> None:
    """Raises unless the signal can be set during a run."""
    variable = signal.variable
    if variable.causality == "input" or (variable.causality == "parameter" and variable.variability == "tunable"):
        return
    if variable.causality in ("parameter", "structuralParameter", "calculatedParameter"):
        raise InputError(
            f"{signal} is a fixed parameter, which cannot change during a run. Make it an input of the model."
        )
    raise InputError(f"{signal} is computed by the FMU. Only an input or a tunable parameter can be set during a run.")


def assignments(values: Iterable[tuple[ScalarSignal, Variable, Any]]) -> list[Assignment]:
    """One assignment for each variable among these values. A later value of an element replaces an earlier one."""
    variables: dict[tuple[PlannedComponent, str], Variable] = {}
    given: dict[tuple[PlannedComponent, str], dict[int, Any]] = defaultdict(dict)
    for signal, variable, value in values:
        variables.setdefault((signal.component, variable.name), variable)
        given[signal.component, variable.name][signal.element] = value
    found = []
    for (component, name), variable in variables.items():
        by_element = given[component, name]
        elements = tuple(sorted(by_element))
        assignment = Assignment(
            component=component,
            variable=variable,
            values=tuple(by_element[element] for element in elements),
            elements=None if len(elements) == variable.size else elements,
        )
        found.append(assignment)
    return found
