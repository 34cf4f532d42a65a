"""Units: reading their names as FMI, Modelica and people write them, and converting between them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ...fmus.runtime.exact import exact
from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError
from .meanings import factors, readings, remedy

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
_TIME = (0, 0, 1, 0, 0, 0, 0)
_TEMPERATURE = (0, 0, 0, 0, 1, 0, 0)
_WATT = Unit("W", (1, 2, -3, 0, 0, 0, 0))
_LEVELS = {"dBW": 0.0, "dBm": -30.0, "dBmW": -30.0}
"""The units of power in decibels, each with the dBW of its zero."""
_SECONDS = {"": 1, "s": 1, "ms": Fraction(1, 1000), "us": Fraction(1, 10**6), "min": 60, "h": 3600, "d": 86400}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(.*?)\s*", re.DOTALL)
_CYCLE = re.compile(r"turn|revolutions")
_ANGLE = re.compile(r"turn|revolutions|radian|arcminute|arcsecond|degree(?!_[A-Z])")


@dataclass(frozen=True)
class Conversion:
    """y = factor * x + offset."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value if self.factor == 1 and self.offset == 0 else value * self.factor + self.offset


IDENTITY = Conversion()


ANY_DIFFERENCE = Unit("", relative=True)
"""Stands for the unit of a difference in a variable that has none. A quantity becomes SI in it, and 1 °C is 1."""


class ShiftedTemperature(Unit):
    """The unit of a temperature less a number, which may be a temperature again or a difference."""


def defined(unit: Unit) -> Unit | None:
    """The unit with its SI definition: the declared one, or else the one that its name has. None if it is unknown.

    A unit in decibels has no such definition, and a name such as "g" has two. Those come back without `powers`.
    """
    if _in_decibels(unit):
        return Unit(unit.name, relative=unit.relative)
    found = _meanings(unit)
    if len(found) > 1:
        return unit
    return found[0] if found else None


def likeliest(unit: Unit) -> Unit | None:
    """As `defined`, but a name of several meanings has its first, so that "g" is a gram."""
    return next(iter(_meanings(unit)), None)


def named(name: str) -> Unit:
    """The unit that a user's text names."""
    known = defined(Unit(name))
    if known is None:
        raise _unknown(name)
    return known


def is_meant_as_unit(name: str) -> bool:
    """Also of a name such as "ton", which is refused wherever it has to be converted."""
    return defined(Unit(name)) is not None or (name.isalpha() and remedy(name) is not None)


def has_angle(unit: Unit) -> bool:
    """SI gives an angle no dimension, so only the name can tell."""
    return any(_ANGLE.search(factor) for factor in factors(unit.name))


def si_unit(unit: Unit) -> Unit:
    """The coherent SI unit that measures the same, under a name that can be read back."""
    if unit.name in _LEVELS:
        return _WATT
    known = _sole_meaning(unit)
    if known.factor == 1 and not known.offset:
        return known
    assert known.powers is not None
    terms = ["rad"] if has_angle(unit) else []
    for base, power in zip(_BASE_UNITS, known.powers, strict=True):
        if power == 1:
            terms.append(base)
        elif power:
            terms.append(f"{base}{power:g}" if power == int(power) else f"{base}^({power:g})")
    return Unit(".".join(terms) or "1", known.powers, relative=known.relative)


def per_second(unit: Unit | None) -> Unit | None:
    """The unit of a drift."""
    if unit is None or unit == ANY_DIFFERENCE or (known := defined(unit)) is None:
        return unit
    if known.powers is None:
        return Unit(f"{unit.name}/s", relative=True)
    powers = tuple(power - second for power, second in zip(known.powers, _TIME, strict=True))
    return Unit(f"({unit.name})/s", powers, known.factor, relative=True)


def conversion(source: Unit | None, target: Unit | None) -> Conversion:
    """From one unit to another. A missing unit passes. Of a name's meanings, that counts which fits the other unit."""
    if source is None or target is None:
        return IDENTITY
    if source.name == target.name and (source == target or None in (source.powers, target.powers)):
        return IDENTITY
    if _in_decibels(source) or _in_decibels(target):
        return _between_levels(source, target)
    sources = _known_meanings(source)
    targets = _known_meanings(target)
    fitting = [(one, other) for one in sources for other in targets if one.powers == other.powers]
    if not fitting:
        raise InputError(f'"{source.name}" cannot be converted to "{target.name}": they measure different things.')
    for one, other in fitting:
        _refuse_cycles_against_radians(one, other)
    found = [_linear(one, other) for one, other in fitting]
    if not all(_agree(found[0], other) for other in found):
        raise _ambiguous(source.name if len(sources) > 1 else target.name)
    return found[0]


def _meanings(unit: Unit) -> list[Unit]:
    if _in_decibels(unit):
        return []
    if unit.powers is None:
        return [replace(found, relative=found.relative or unit.relative) for found in readings(unit.name)]
    if unit.powers == _TEMPERATURE and not unit.offset and unit.name != "K":
        # OpenModelica declares degC and degF without their offsets.
        for scale in readings(unit.name):
            if scale.offset and math.isclose(scale.factor, unit.factor):
                return [replace(unit, offset=scale.offset)]
    return [unit]


def _known_meanings(unit: Unit) -> list[Unit]:
    found = _meanings(unit)
    if not found:
        raise _unknown(unit.name)
    return found


def _sole_meaning(unit: Unit) -> Unit:
    """Where no other unit can settle it, a name's meanings must all give the same number in SI."""
    if _in_decibels(unit):
        raise InputError(f'"{unit.name}" is ambiguous here: 20 dB is a ratio of 10 or of 100. Write a bare number.')
    found = _known_meanings(unit)
    to_si = [Conversion(meaning.factor, meaning.offset) for meaning in found]
    if not all(_agree(to_si[0], other) for other in to_si):
        raise _ambiguous(unit.name)
    return found[0]


def _unknown(name: str) -> InputError:
    hint = remedy(name) or 'Write units such as "m/s2", "N.m" or "deg/h".'
    return InputError(f'"{name}" is not a known unit. {hint}')


def _ambiguous(name: str) -> InputError:
    hint = remedy(name) or "Put a dot between its factors, and brackets around its denominator."
    return InputError(f'"{name}" is ambiguous here. {hint}')


def _agree(one: Conversion, other: Conversion) -> bool:
    return math.isclose(one.factor, other.factor) and math.isclose(one.offset, other.offset)


def _linear(source: Unit, target: Unit) -> Conversion:
    factor = source.factor / target.factor
    offset = 0.0 if source.relative or target.relative else (source.offset - target.offset) / target.factor
    if offset and any(isinstance(unit, ShiftedTemperature) for unit in (source, target)):
        raise InputError(
            f'"{source.name}" to "{target.name}" is ambiguous: a temperature plus or minus a number may be a '
            "temperature or a difference. Use one unit throughout, or take abs() of a difference."
        )
    # Two definitions of one unit may differ in their last digit.
    return Conversion(1.0 if math.isclose(factor, 1.0, rel_tol=1e-15) else factor, offset)


def _refuse_cycles_against_radians(source: Unit, target: Unit) -> None:
    """A unit without an angle in its name may count turns or radians, which SI does not tell apart."""
    if has_angle(source) == has_angle(target):
        return
    angular, plain = (source, target) if has_angle(source) else (target, source)
    words = factors(plain.name)
    if not any(math.isclose(plain.factor, meaning.factor) for meaning in readings(plain.name)):
        return  # it has a definition of its own, which settles the matter
    of_time_alone = not any(power for power, of_time in zip(plain.powers or (), _TIME, strict=True) if not of_time)
    in_turns = any(_CYCLE.search(factor) for factor in factors(angular.name))
    if any(word.endswith("hertz") for word in words) or (of_time_alone and (in_turns or "minute" in words)):
        raise InputError(
            f'"{source.name}" to "{target.name}" is ambiguous: "{plain.name}" may count turns or radians. '
            "Write the value in the same unit, or on a connection set `convert = false` and a `factor`."
        )


def _in_decibels(unit: Unit) -> bool:
    return unit.name.startswith("dB")


def _between_levels(source: Unit, target: Unit) -> Conversion:
    relative = source.relative or target.relative
    if source.name == target.name:
        return IDENTITY
    if source.name in _LEVELS and target.name in _LEVELS:
        return IDENTITY if relative else Conversion(1.0, _LEVELS[source.name] - _LEVELS[target.name])
    if relative and source.name == "dB" and _in_decibels(target) and "/" not in target.name:
        return IDENTITY
    raise InputError(
        f'"{source.name}" cannot be converted to "{target.name}" here, since decibels are logarithmic. '
        "Write the value in the same unit, or convert it in a Block."
    )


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
    given = Unit(name)
    if unit is None or unit == ANY_DIFFERENCE:
        if name in _LEVELS:
            return _watts(float(number), name)
        known = _sole_meaning(given)
        return Conversion(known.factor, known.offset if unit is None else 0.0)(float(number))
    if name in _LEVELS and not _in_decibels(unit) and not unit.relative:
        return conversion(_WATT, unit)(_watts(float(number), name))
    if unit.name in _LEVELS and not _in_decibels(given) and not unit.relative:
        return _level(conversion(given, _WATT)(float(number)), unit.name)
    return conversion(given, unit)(float(number))


def _watts(level: float, name: str) -> float:
    try:
        return 10 ** ((level + _LEVELS[name]) / 10)
    except OverflowError:
        raise InputError(f"{level:g} {name} is too large for a floating-point number.") from None


def _level(watts: float, name: str) -> float:
    if watts <= 0:
        raise InputError(f"a power of {watts:g} W has no value in {name}.")
    return 10 * math.log10(watts) - _LEVELS[name]


def seconds(value: object) -> Fraction:
    """A time, exactly: 0.1 is 1/10, and "1/60" and "2 min" are what they say."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, str):
        number, name = split_quantity(value)
        if name in _SECONDS:
            return number * _SECONDS[name]
        unit = likeliest(named(name))
        if unit is None or unit.powers != _TIME:
            raise InputError(f'"{value}" is not a time. Write seconds, or a time with its unit, such as "2 min".')
        return number * exact(float(f"{unit.factor:.15g}"))
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f'{value!r} is not a time. Write seconds, a fraction such as "1/60", or "2 min".')
    return Fraction(value) if isinstance(value, int) else exact(value)
