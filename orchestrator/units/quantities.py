"""Numbers that users write with a unit, such as "1.6 t" or "1/60 s"."""

import math
import re
from fractions import Fraction

from ...fmus.runtime.exact import exact
from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError
from .conversions import Conversion, conversion
from .definitions import ANY_DIFFERENCE, POWER_LEVELS, TIME_POWERS, WATT, in_decibels, likeliest, named, sole_meaning

_SECONDS = {"": 1, "s": 1, "ms": Fraction(1, 1000), "us": Fraction(1, 10**6), "min": 60, "h": 3600, "d": 86400}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(
    rf"\s*(?P<numerator>{_NUMBER})(?:\s*/\s*(?P<denominator>{_NUMBER}))?\s*(?P<unit>.*?)\s*", re.DOTALL
)
_LONGEST_TEXT = 200


def split_quantity(text: str) -> tuple[Fraction, str]:
    """The exact number and the unit's name in "1.6 t", "1/60" or "2 min"."""
    found = _QUANTITY.fullmatch(text.replace("−", "-")) if len(text) < _LONGEST_TEXT else None
    if found and re.match(r",\d", found["unit"]):
        raise InputError(f'"{text}" has a comma in its number. Write a decimal point, and no thousands separator.')
    if not found or (found["denominator"] and not Fraction(found["denominator"])):
        raise InputError(f'"{text}" is not a number with a unit, such as "1.6 t" or "1/60 s".')
    number = Fraction(found["numerator"]) / Fraction(found["denominator"] or 1)
    if abs(number) > 1e308:
        raise InputError(f'"{text}" is too large for a floating-point number.')
    name = found["unit"]
    if name.startswith("/"):
        name = "1" + name
    return number, name


def quantity(value: float | str, unit: Unit | None) -> float:
    """The number that a user's value comes to in a unit.

    Parameters
    ----------
    value
        A text such as "1.6 t", or a bare number, which is taken to be in `unit` already.
    unit
        The unit of the result. With None, a value that names a unit is converted to SI.

    Returns
    -------
    float
        The value in `unit`.

    Raises
    ------
    InputError
        If the text is no number with a unit, or its unit cannot be converted.
    """
    if not isinstance(value, str):
        return float(value)
    number, name = split_quantity(value)
    if not name:
        return float(number)
    given = Unit(name)
    if unit is None or unit == ANY_DIFFERENCE:
        if name in POWER_LEVELS:
            return _watts(float(number), name)
        known = sole_meaning(given)
        return Conversion(known.factor, known.offset if unit is None else 0.0)(float(number))
    if name in POWER_LEVELS and not in_decibels(unit) and not unit.relative:
        return conversion(WATT, unit)(_watts(float(number), name))
    if unit.name in POWER_LEVELS and not in_decibels(given) and not unit.relative:
        return _level(conversion(given, WATT)(float(number)), unit.name)
    return conversion(given, unit)(float(number))


def _watts(level: float, name: str) -> float:
    try:
        return 10 ** ((level + POWER_LEVELS[name]) / 10)
    except OverflowError:
        raise InputError(f"{level:g} {name} is too large for a floating-point number.") from None


def _level(watts: float, name: str) -> float:
    if watts <= 0:
        raise InputError(f"a power of {watts:g} W has no value in {name}.")
    return 10 * math.log10(watts) - POWER_LEVELS[name]


def seconds(value: object) -> Fraction:
    """A time, exactly: 0.1 is 1/10, and "1/60" and "2 min" are what they say."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, str):
        number, name = split_quantity(value)
        if name in _SECONDS:
            return number * _SECONDS[name]
        unit = likeliest(named(name))
        if unit is None or unit.powers != TIME_POWERS:
            raise InputError(f'"{value}" is not a time. Write seconds, or a time with its unit, such as "2 min".')
        return number * exact(float(f"{unit.factor:.15g}"))
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f'{value!r} is not a time. Write seconds, a fraction such as "1/60", or "2 min".')
    return Fraction(value) if isinstance(value, int) else exact(value)
