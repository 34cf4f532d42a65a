"""Units: reading their names as FMI, Modelica and people write them, and converting between them."""

from .conversions import IDENTITY, Conversion, conversion
from .definitions import (
    ANY_DIFFERENCE,
    ShiftedTemperature,
    defined,
    has_angle,
    is_meant_as_unit,
    likeliest,
    named,
    per_second,
    si_unit,
)
from .quantities import quantity, seconds, split_quantity

__all__ = [
    "ANY_DIFFERENCE",
    "IDENTITY",
    "Conversion",
    "ShiftedTemperature",
    "conversion",
    "defined",
    "has_angle",
    "is_meant_as_unit",
    "likeliest",
    "named",
    "per_second",
    "quantity",
    "seconds",
    "si_unit",
    "split_quantity",
]
