"""What a unit is in SI, by its declaration or by its name, and the units that derive from it."""

import math
import re
from dataclasses import replace

from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError
from .meanings import factors, readings, remedy

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
TIME_POWERS = (0, 0, 1, 0, 0, 0, 0)
"""The exponents of the base units in a time, in the order of `_BASE_UNITS`."""
_TEMPERATURE = (0, 0, 0, 0, 1, 0, 0)
WATT = Unit("W", (1, 2, -3, 0, 0, 0, 0))
POWER_LEVELS = {"dBW": 0.0, "dBm": -30.0, "dBmW": -30.0}
"""The units of power in decibels, each with the dBW of its zero."""

_ANGLE = re.compile(r"turn|revolutions|radian|arcminute|arcsecond|degree(?!_[A-Z])")
ANY_DIFFERENCE = Unit("", relative=True)
"""Stands for the unit of a difference in a variable that has none. A quantity becomes SI in it, and 1 °C is 1."""


class ShiftedTemperature(Unit):
    """The unit of a temperature less a number, which may be a temperature again or a difference."""


def defined(unit: Unit) -> Unit | None:
    """The unit with its SI definition: the declared one, or else the one that its name has. None if it is unknown.

    A unit in decibels has no such definition, and a name such as "g" has two. Those come back without `powers`.
    """
    if in_decibels(unit):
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
        raise _unknown_unit_error(name)
    return known


def is_meant_as_unit(name: str) -> bool:
    """Whether a name is that of a unit, even of one such as "ton", which is refused wherever it is converted."""
    return defined(Unit(name)) is not None or (name.isalpha() and remedy(name) is not None)


def has_angle(unit: Unit) -> bool:
    """Whether a unit has an angle in it. SI gives an angle no dimension, so only the name can tell."""
    return any(_ANGLE.search(factor) for factor in factors(unit.name))


def in_decibels(unit: Unit) -> bool:
    """Whether a unit is logarithmic, as dB and dBm are."""
    return unit.name.startswith("dB")


def si_unit(unit: Unit) -> Unit:
    """The coherent SI unit that measures the same, under a name that can be read back."""
    if unit.name in POWER_LEVELS:
        return WATT
    known = sole_meaning(unit)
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
    """The unit of a drift in a value that has this unit."""
    if unit is None or unit == ANY_DIFFERENCE:
        return unit
    known = defined(unit)
    if known is None:
        return unit
    if known.powers is None:
        return Unit(f"{unit.name}/s", relative=True)
    powers = tuple(power - second for power, second in zip(known.powers, TIME_POWERS, strict=True))
    return Unit(f"({unit.name})/s", powers, known.factor, relative=True)


def known_meanings(unit: Unit) -> list[Unit]:
    """The definitions that a unit may have, the likeliest first. An unknown unit is refused."""
    found = _meanings(unit)
    if not found:
        raise _unknown_unit_error(unit.name)
    return found


def sole_meaning(unit: Unit) -> Unit:
    """A unit's definition where no other unit can settle it. All its meanings must give the same number in SI."""
    if in_decibels(unit):
        raise InputError(f'"{unit.name}" is ambiguous here: 20 dB is a ratio of 10 or of 100. Write a bare number.')
    found = known_meanings(unit)
    first = found[0]
    for other in found:
        if not (math.isclose(first.factor, other.factor) and math.isclose(first.offset, other.offset)):
            raise ambiguity_error(unit.name)
    return first


def ambiguity_error(name: str) -> InputError:
    """The error to raise for a name of several meanings, with what to write in its place."""
    hint = remedy(name) or "Put a dot between its factors, and brackets around its denominator."
    return InputError(f'"{name}" is ambiguous here. {hint}')


def _unknown_unit_error(name: str) -> InputError:
    hint = remedy(name) or 'Write units such as "m/s2", "N.m" or "deg/h".'
    return InputError(f'"{name}" is not a known unit. {hint}')


def _meanings(unit: Unit) -> list[Unit]:
    if in_decibels(unit):
        return []
    if unit.powers is None:
        return [replace(found, relative=found.relative or unit.relative) for found in readings(unit.name)]
    if unit.powers == _TEMPERATURE and not unit.offset and unit.name != "K":
        # OpenModelica declares degC and degF without their offsets.
        for scale in readings(unit.name):
            if scale.offset and math.isclose(scale.factor, unit.factor):
                return [replace(unit, offset=scale.offset)]
    return [unit]
