"""How units pass through an expression, so that a metric can be given in any unit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...fmus.runtime.description import Unit
from ..errors import InputError
from ..system.units import IDENTITY, Conversion, conversion, defined

_NONE = (0,) * 7
RADIAN, DEGREE, ONE = Unit("rad", _NONE), Unit("deg", _NONE, math.pi / 180), Unit("1", _NONE)
SECOND = Unit("s", (0, 0, 1, 0, 0, 0, 0))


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


LITERAL = Measure(literal=True)


def measure_of(unit: Unit | None) -> Measure:
    return Measure(unit and defined(unit))


def _towards(measure: Measure, unit: Unit | None) -> Conversion:
    if measure.unit is None or unit is None or measure.unit.powers != unit.powers:
        return IDENTITY
    return conversion(replace(measure.unit, name="a"), replace(unit, name="b"))


def _power(measure: Measure, exponent: float) -> Measure:
    unit, usable = measure.unit, measure.gain > 0 and abs(exponent * math.log(measure.gain)) < 700
    measure = replace(measure, gain=measure.gain**exponent if usable else 1.0)
    if unit is None or unit.powers is None or not abs(exponent) < 10:
        return replace(measure, unit=None)
    powers = tuple(power * exponent for power in unit.powers)
    return replace(measure, unit=Unit(f"({unit.name})^{exponent:g}", powers, unit.factor**exponent))


def _product(a: Measure, b: Measure) -> Measure:
    if a.literal or b.literal:
        return replace(b if a.literal else a, scaled=True, gain=a.gain * b.gain)
    if a.unit is None or b.unit is None or a.unit.powers is None or b.unit.powers is None:
        return Measure()
    powers = tuple(x + y for x, y in zip(a.unit.powers, b.unit.powers, strict=True))
    return Measure(
        Unit(f"{a.unit.name}·{b.unit.name}", powers, a.unit.factor * b.unit.factor), scaled=a.scaled or b.scaled
    )


def passed(rule: str, measures: Sequence[Measure], exponent: float | None = None) -> tuple[Measure, list[Conversion]]:
    """The result's measure, and the conversion that each operand needs first."""
    first, unchanged = measures[0], [IDENTITY] * len(measures)
    if rule == "chosen":
        result, conversions = passed("same", measures[1:])
        return result, [IDENTITY, *conversions]
    if rule == "difference":
        result, conversions = passed("same", measures)
        if result.unit and len(measures) == 2 and all(measure.unit for measure in measures):
            result = replace(result, unit=replace(result.unit, relative=True))  # 1 K of it is 1 °C
        return result, conversions
    if rule in ("same", "compared"):
        known = [measure for measure in measures if measure.unit]
        lead = known[0] if known else LITERAL if all(measure.literal for measure in measures) else Measure()
        mixed = len({measure.unit.powers for measure in known if measure.unit}) > 1
        result = Measure(ONE) if rule == "compared" else replace(lead, scaled=mixed or any(m.scaled for m in known))
        return result, [_towards(measure, lead.unit) for measure in measures]
    if rule in ("of angle", "degrees"):
        result = Measure(DEGREE) if rule == "degrees" else LITERAL if first.literal else Measure(ONE)
        return result, [_towards(first, RADIAN)]
    if rule == "radians":
        return LITERAL if first.literal else Measure(RADIAN), unchanged
    if rule == "angle":
        return Measure(RADIAN), passed("same", measures)[1]
    if all(measure.literal for measure in measures):
        return LITERAL, unchanged
    if rule in ("product", "quotient"):
        return _product(first, measures[1] if rule == "product" else _power(measures[1], -1)), unchanged
    if rule == "root" or (rule == "power" and exponent is not None):
        return _power(first, 0.5 if exponent is None else exponent), unchanged
    return {"number": Measure(ONE), "last": measures[-1]}.get(rule, Measure()), unchanged


def into(measure: Measure, unit: Unit) -> Conversion:
    """To a metric's unit. A value of unknown unit is taken to be in it."""
    if measure.unit is None:
        return IDENTITY
    if measure.unit.powers != unit.powers and measure.scaled:
        return Conversion(measure.unit.factor / unit.factor)
    try:
        found = conversion(measure.unit, unit)
    except InputError as error:
        raise InputError(f"its expression is in another unit: {error}") from None
    if found.factor != 1 and math.isclose(measure.gain, found.factor, rel_tol=1e-3):
        raise InputError(f"it multiplies by {measure.gain:.6g}, and `unit` converts by as much again. Leave that out.")
    return found
