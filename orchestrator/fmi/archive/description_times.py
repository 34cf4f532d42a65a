"""A description's times in seconds, whatever the unit of its independent variable."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....fmus.runtime.fmi.description import MODEL_EXCHANGE, ModelDescription, Unit
from ....fmus.runtime.fmi.time_unit import rounded
from ... import units
from ...errors import InputError

_SECOND = Unit("s", powers=(0, 0, 1, 0, 0, 0, 0))


def _seconds_per_unit(description: ModelDescription) -> float | None:
    """The unit of the independent variable in seconds, or None if that is no time."""
    unit = next((variable.unit for variable in description.variables if variable.causality == "independent"), None)
    # A unit that nothing defines, or the unit 1, says no more than no unit does, which means seconds.
    if unit is None or unit.name == "1" or (unit.name == "s" and unit.factor == 1) or units.defined(unit) is None:
        return 1.0
    try:
        return rounded(units.conversion(unit, _SECOND).factor)
    except InputError:
        return None


def in_seconds(description: ModelDescription) -> ModelDescription:
    """Convert a description as it was read, whose every time is in the unit of its independent variable."""
    seconds_per_unit = _seconds_per_unit(description)
    description = replace(description, time_unit=seconds_per_unit)
    if seconds_per_unit is None or seconds_per_unit == 1:
        return description

    def seconds(time: Any) -> Any:
        return time and rounded(time * seconds_per_unit)

    interfaces = {
        name: replace(interface, fixed_step=seconds(interface.fixed_step))
        for name, interface in description.interfaces.items()
    }
    if MODEL_EXCHANGE in interfaces:
        # Directional derivatives would be per the FMU's own unit. Finite differences use the converted derivatives.
        interfaces[MODEL_EXCHANGE] = replace(interfaces[MODEL_EXCHANGE], directional_derivatives=False)
    experiment = {key: value if key == "tolerance" else seconds(value) for key, value in description.experiment.items()}
    variables = tuple(
        replace(variable, period=seconds(variable.period), shift=seconds(variable.shift))
        if variable.type == "Clock"
        else variable
        for variable in description.variables
    )
    return replace(description, interfaces=interfaces, experiment=experiment, variables=variables)
