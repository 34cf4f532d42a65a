"""How units pass through an expression, so that a metric can be given in any unit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError
from ..units import IDENTITY, Conversion, ShiftedTemperature, conversion, defined, has_angle, likeliest

_DIMENSIONLESS = (0,) * 7
RADIAN = Unit("rad", _DIMENSIONLESS)
DEGREE = Unit("deg", _DIMENSIONLESS, math.pi / 180)
ONE = Unit("1", _DIMENSIONLESS)
SECOND = Unit("s", (0, 0, 1, 0, 0, 0, 0))
_TEMPERATURE = (0, 0, 0, 0, 1, 0, 0)
_COLDEST = 20.0
"""Kelvin, that of liquid hydrogen. A smaller number that is subtracted from a temperature is taken for a margin."""
_ICE_POINT = 273.0
"""Kelvin, rounded down as people do."""
_IN_ONE_UNIT = ("same", "size", "sum", "difference", "compared")
"""The rules of those functions whose operands are all brought to one unit."""


@dataclass(frozen=True)
class Measure:
    """A value's unit, where it is known."""

    unit: Unit | None = None
    literal: bool = False
    """A written number, which takes the unit of what it is added to or compared with."""
    scaled: bool = False
    """A written number was multiplied in, and may have had a unit of its own."""
    gain: float = 1.0
    """A single written number's value, or the product of those that were multiplied in."""
    quantity: bool = False
    """A written number with its unit, which is converted to the unit of what it is added to or compared with."""
    guessed: bool = False
    """A unit of several meanings, such as "g", was multiplied in with its likeliest."""
    known_factor: Unit | None = None
    """Of a product with a value of unknown unit, the unit of the rest."""


LITERAL = Measure(literal=True)


def measure_of(unit: Unit | None) -> Measure:
    """The measure of a signal that has this unit."""
    return Measure(unit and defined(unit))


def keeps_quantities(rule: str, measures: Sequence[Measure]) -> bool:
    """Whether the quantities among these operands meet a signal with a unit, or are only given a sign."""
    if rule == "difference" and len(measures) == 1:
        return True
    if rule not in ("chosen", *_IN_ONE_UNIT):
        return False
    operands = measures[1:] if rule == "chosen" else measures
    return any(measure.unit and not measure.quantity for measure in operands)


def passed(rule: str, measures: Sequence[Measure], exponent: float | None = None) -> tuple[Measure, list[Conversion]]:
    """The measure of a function's result, and the conversion that each operand needs first.

    `rule` is the function's `unit_rule`:

    - same, sum, difference: the operands are brought to one unit, which the result has.
    - size: likewise, but the result is a difference. compared: likewise, but the result is a plain number.
    - chosen: as "same" for all operands but the first, which is a condition.
    - of angle: the operand is brought to radians. angle: the result is in radians.
    - degrees, radians: the result is in that unit.
    - product, quotient, root, power: the units combine as the values do. `exponent` is a power's, if constant.
    - number, last, unknown: the result is a plain number, has the last operand's unit, or has no known unit.
    """
    first = measures[0]
    unchanged = [IDENTITY] * len(measures)
    if rule == "chosen":
        result, conversions = _in_one_unit(measures[1:])
        return result, [IDENTITY, *conversions]
    if rule in ("sum", "difference") and len(measures) == 2:
        return _added(first, measures[1], subtracted=rule == "difference")
    if rule in _IN_ONE_UNIT:
        result, conversions = _in_one_unit(measures)
        if rule == "size":
            result = _as_difference(result)
        return Measure(ONE) if rule == "compared" else result, conversions
    if rule == "of angle":
        is_number = first.unit is not None and first.unit.powers == _DIMENSIONLESS
        to_radians = Conversion(first.unit.factor) if first.unit and is_number else IDENTITY
        return LITERAL if first.literal else Measure(ONE), [to_radians]
    if rule == "degrees":
        return _in_angle_unit(first, RADIAN, DEGREE)
    if rule == "radians":
        return (LITERAL, unchanged) if first.literal else _in_angle_unit(first, DEGREE, RADIAN)
    if rule == "angle":
        return Measure(RADIAN), _in_one_unit(measures)[1]
    if all(measure.literal for measure in measures):
        return LITERAL, unchanged
    if rule in ("product", "quotient"):
        return _product(first, measures[1] if rule == "product" else _power(measures[1], -1)), unchanged
    if rule == "root" or (rule == "power" and exponent is not None):
        return _power(first, 0.5 if exponent is None else exponent), unchanged
    return {"number": Measure(ONE), "last": measures[-1]}.get(rule, Measure()), unchanged


def into(measure: Measure, unit: Unit) -> Conversion:
    """The conversion of a value to a metric's unit. A value of unknown unit is taken to be in it."""
    if measure.unit is None:
        _refuse_half_known(measure.known_factor, unit)
        return IDENTITY
    both_defined = measure.unit.powers is not None and unit.powers is not None
    if both_defined and measure.unit.powers != unit.powers and measure.scaled and not measure.guessed:
        return Conversion(measure.unit.factor / unit.factor)
    try:
        found = conversion(measure.unit, unit)
    except InputError as error:
        raise InputError(f"its expression is in another unit: {error}") from None
    if found.factor != 1 and math.isclose(measure.gain, found.factor, rel_tol=1e-3):
        raise InputError(f"it multiplies by {measure.gain:.6g}, and `unit` converts by as much again. Leave that out.")
    return found


def _refuse_half_known(known: Unit | None, unit: Unit) -> None:
    """A gain without a unit times a length in km may be in km still, or in whatever the gain makes of it."""
    if known and known.name != "1" and known.powers == unit.powers and not math.isclose(known.factor, unit.factor):
        raise InputError(
            f'it multiplies a value in "{known.name}" by one without a unit, so it cannot be converted to '
            f'"{unit.name}". Give that one a unit with its component\'s `units`, such as "1".'
        )


def _in_one_unit(measures: Sequence[Measure]) -> tuple[Measure, list[Conversion]]:
    """All are converted to the unit of the first signal that has one."""
    signals = [measure for measure in measures if measure.unit and not measure.quantity]
    if not signals:
        return _without_signals(measures), [IDENTITY] * len(measures)
    lead = signals[0]
    conversions = [_towards(measure, lead) for measure in measures]
    mixed = None in conversions
    result = replace(lead, scaled=mixed or any(measure.scaled for measure in signals))
    return result, [found or IDENTITY for found in conversions]


def _without_signals(measures: Sequence[Measure]) -> Measure:
    if all(measure.literal for measure in measures):
        return LITERAL
    if all(measure.literal or measure.quantity for measure in measures):
        return next(measure for measure in measures if measure.quantity)
    return Measure(known_factor=next((measure.known_factor for measure in measures if measure.known_factor), None))


def _towards(measure: Measure, lead: Measure) -> Conversion | None:
    """The conversion to the unit of `lead`, or None where the two measure different things, as a cost's terms may."""
    own = measure.unit
    if own is None or lead.unit is None:
        return IDENTITY
    if own.powers is not None and lead.unit.powers is not None:
        if own.powers != lead.unit.powers:
            if measure.quantity and not lead.scaled:
                return conversion(own, lead.unit)  # This raises the error that says why it cannot be.
            return Conversion(own.factor) if measure.quantity else None
        if measure.scaled or lead.scaled:
            # In `2 * pi * frequency - rate` the author has seen to turns and radians, which go by the names.
            return conversion(replace(own, name="one"), replace(lead.unit, name="other"))
    return conversion(own, lead.unit)


def _as_difference(measure: Measure) -> Measure:
    """The measure of a difference of such values, in which 1 K is 1 °C."""
    unit = measure.unit
    return replace(measure, unit=unit and Unit(unit.name, unit.powers, unit.factor, unit.offset, relative=True))


def _is_difference(measure: Measure) -> bool:
    return measure.unit is not None and measure.unit.relative


def _added(left: Measure, right: Measure, subtracted: bool) -> tuple[Measure, list[Conversion]]:
    """Two temperatures are a difference apart. A temperature and a difference make a temperature."""
    if not subtracted and left.quantity != right.quantity:
        left = _as_difference(left) if left.quantity else left
        right = _as_difference(right) if right.quantity else right
    if (
        not subtracted
        and _is_difference(left)
        and right.unit
        and not right.quantity
        and not _is_difference(right)
        and right.unit.offset
    ):
        result, conversions = _in_one_unit([right, left])
        return result, conversions[::-1]
    result, conversions = _in_one_unit([left, right])
    unit = result.unit
    if unit is None:
        return result, conversions
    if left.unit and right.unit and not result.quantity:
        relative = (
            _is_difference(left) == _is_difference(right)
            if subtracted
            else _is_difference(left) and _is_difference(right)
        )
        return replace(result, unit=replace(unit, relative=relative)), conversions
    if (
        unit.powers == _TEMPERATURE
        and not unit.relative
        and _may_change_scale(unit, right if left.unit else left, subtracted)
    ):
        result = replace(result, unit=ShiftedTemperature(unit.name, unit.powers, unit.factor, unit.offset))
    return result, conversions


def _may_change_scale(unit: Unit, term: Measure, subtracted: bool) -> bool:
    """Whether a term may be a temperature that is subtracted, or the offset of a conversion by hand."""
    if not term.literal:
        return subtracted
    if subtracted:
        return unit.factor * term.gain + unit.offset >= _COLDEST
    return abs(term.gain) >= _ICE_POINT


def _in_angle_unit(measure: Measure, taken: Unit, given: Unit) -> tuple[Measure, list[Conversion]]:
    """For `degrees` and `radians`, which take an angle in one unit, or its rate, and give it in the other."""
    unit = measure.unit
    if unit is None or unit.powers is None or not has_angle(unit):
        return Measure(given), [IDENTITY]
    seconds = unit.powers[2]
    name = {0.0: given.name, -1.0: f"{given.name}/s"}.get(seconds, f"{given.name}·({unit.name})")
    return Measure(Unit(name, unit.powers, given.factor)), [Conversion(unit.factor / taken.factor)]


def _as_factor(measure: Measure) -> Measure:
    """A product needs its factors' definitions, and a quantity in it counts as a written number does."""
    measure = replace(measure, quantity=False, scaled=measure.scaled or measure.quantity)
    if measure.unit is None or measure.unit.powers is not None:
        return measure
    return replace(measure, unit=likeliest(measure.unit), guessed=True)


def _power(measure: Measure, exponent: float) -> Measure:
    # A float overflows a little above exp(700).
    usable = measure.gain > 0 and abs(exponent * math.log(measure.gain)) < 700
    measure = replace(_as_factor(measure), gain=measure.gain**exponent if usable else 1.0, known_factor=None)
    unit = measure.unit
    if unit is None or unit.powers is None or not abs(exponent) < 10:
        return replace(measure, unit=None)
    powers = tuple(power * exponent for power in unit.powers)
    return replace(measure, unit=Unit(f"({unit.name})^{exponent:g}", powers, unit.factor**exponent))


def _product(left: Measure, right: Measure) -> Measure:
    if left.literal or right.literal:
        return replace(right if left.literal else left, scaled=True, gain=left.gain * right.gain)
    left = _as_factor(left)
    right = _as_factor(right)
    if left.unit is None or right.unit is None or left.unit.powers is None or right.unit.powers is None:
        return Measure(known_factor=left.unit or right.unit or left.known_factor or right.known_factor)
    powers = tuple(x + y for x, y in zip(left.unit.powers, right.unit.powers, strict=True))
    unit = Unit(f"{left.unit.name}·{right.unit.name}", powers, left.unit.factor * right.unit.factor)
    return Measure(unit, scaled=left.scaled or right.scaled, guessed=left.guessed or right.guessed)
