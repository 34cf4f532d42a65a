"""Units: reading their names as FMI, Modelica and people write them, and converting between them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...fmus.runtime.description import Unit
from ...fmus.runtime.exact import exact
from ..errors import InputError
from .unit_names import unit_from_name

_TIME = (0, 0, 1, 0, 0, 0, 0)
_SECONDS = {"": 1, "s": 1, "ms": Fraction(1, 1000), "us": Fraction(1, 10**6), "min": 60, "h": 3600, "d": 86400}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(.*?)\s*", re.DOTALL)
_ANGLE = re.compile(r"rad|deg|°|rpm|rev|turn|arc", re.IGNORECASE)
_HERTZ = re.compile(r"Hz|hertz")


@dataclass(frozen=True)
class Conversion:
    """y = factor * x + offset."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value if self.factor == 1 and self.offset == 0 else value * self.factor + self.offset


IDENTITY = Conversion()


def defined(unit: Unit) -> Unit | None:
    """The unit with its SI definition: the declared one, or else the one that its name has."""
    return unit if unit.powers is not None else unit_from_name(unit.name)


def _understood(unit: Unit) -> Unit:
    if (known := defined(unit)) is None:
        raise InputError(f'"{unit.name}" is not a known unit. Write units such as "m/s2", "N.m" or "deg/h".')
    return known


def named(name: str) -> Unit:
    """The unit that a user's text names."""
    return _understood(Unit(name))


def conversion(source: Unit | None, target: Unit | None) -> Conversion:
    """From one unit to another. A missing unit passes."""
    if source is None or target is None:
        return IDENTITY
    if source.name == target.name and (source == target or None in (source.powers, target.powers)):
        return IDENTITY
    for one, other in ((source, target), (target, source)):
        if _HERTZ.search(one.name) and _ANGLE.search(other.name) and not _ANGLE.search(one.name):
            raise InputError(
                f'"{source.name}" to "{target.name}" is ambiguous: a hertz may be 1 or 2π rad/s. '
                "Write the value in the same unit, or on a connection set `convert = false` and a `factor`."
            )
    relative = source.relative or target.relative
    source, target = _understood(source), _understood(target)
    if source.powers != target.powers:
        raise InputError(f'"{source.name}" cannot be converted to "{target.name}": they measure different things.')
    factor = source.factor / target.factor
    offset = 0.0 if relative else (source.offset - target.offset) / target.factor
    # Two definitions of one unit may differ in their last digit.
    return Conversion(1.0 if math.isclose(factor, 1.0, rel_tol=1e-15) else factor, offset)


def split_quantity(text: str) -> tuple[Fraction, str]:
    """The exact number and the unit's name in "1.6 t", "1/60" or "2 min"."""
    found = _QUANTITY.fullmatch(text.replace("−", "-")) if len(text) < 200 else None
    if found and re.match(r",\d", found[3]):
        raise InputError(f'"{text}" has a comma in its number. Write a decimal point, and no thousands separator.')
    if not found or (found[2] and not Fraction(found[2])):
        raise InputError(f'"{text}" is not a number with a unit, such as "1.6 t" or "1/60 s".')
    number = Fraction(found[1]) / Fraction(found[2] or 1)
    if abs(number) > 1e308:
        raise InputError(f'"{text}" is too large for a floating-point number.')
    return number, "1" + found[3] if found[3].startswith("/") else found[3]


def quantity(value: float | str, unit: Unit | None) -> float:
    """A number in `unit`. A bare number is taken to be in it; where there is none, a quantity becomes SI."""
    if not isinstance(value, str):
        return float(value)
    number, name = split_quantity(value)
    if not name:
        return float(number)
    if unit is None:
        given = named(name)
        return Conversion(given.factor, given.offset)(float(number))
    return conversion(Unit(name), unit)(float(number))


def seconds(value: object) -> Fraction:
    """A time, exactly: 0.1 is 1/10, and "1/60" and "2 min" are what they say."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, str):
        number, name = split_quantity(value)
        if name in _SECONDS:
            return number * _SECONDS[name]
        unit = named(name)
        if unit.powers != _TIME:
            raise InputError(f'"{value}" is not a time. Write seconds, or a time with its unit, such as "2 min".')
        return number * exact(float(f"{unit.factor:.15g}"))
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f'{value!r} is not a time. Write seconds, a fraction such as "1/60", or "2 min".')
    return Fraction(value) if isinstance(value, int) else exact(value)
