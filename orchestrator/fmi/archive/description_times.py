"""A description's times in seconds, whatever the unit of its independent variable."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....fmus.runtime.fmi.description import MODEL_EXCHANGE, ModelDescription, Unit
from ....fmus.runtime.fmi.time_unit import rounded
from ... import units
from ...errors import InputError


def _time_unit(description: ModelDescription) -> float | None:
    """A unit that nothing defines, or the unit 1, says no more than no unit does, which means seconds."""
    unit = next((v.unit for v in description.variables if v.causality == "independent"), None)
    if unit is None or unit.name == "1" or (unit.name == "s" and unit.factor == 1) or units.defined(unit) is None:
        return 1.0
    try:
        return rounded(units.conversion(unit, Unit("s", (0, 0, 1, 0, 0, 0, 0))).factor)
    except InputError:
        return None


def in_seconds(description: ModelDescription) -> ModelDescription:
    """Every time in a description is in the unit of its independent variable."""
    unit = _time_unit(description)
    if unit is None or unit == 1:
        return replace(description, time_unit=unit)

    def seconds(time: Any) -> Any:
        return time and rounded(time * unit)

    interfaces = {name: replace(i, fixed_step=seconds(i.fixed_step)) for name, i in description.interfaces.items()}
    if MODEL_EXCHANGE in interfaces:
        # They would be per its own unit of time. Finite differences use the converted derivatives.
        interfaces[MODEL_EXCHANGE] = replace(interfaces[MODEL_EXCHANGE], directional_derivatives=False)
    times = {key: seconds(value) for key, value in description.experiment.items() if key != "tolerance"}
    variables = tuple(
        replace(v, period=seconds(v.period), shift=seconds(v.shift)) if v.type == "Clock" else v
        for v in description.variables
    )
    experiment = description.experiment | times
    return replace(description, time_unit=unit, interfaces=interfaces, experiment=experiment, variables=variables)
