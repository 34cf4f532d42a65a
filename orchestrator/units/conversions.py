"""The linear conversion from one unit to another, which is refused where it could mean two things."""

import math
import re
from dataclasses import dataclass
from typing import Any

from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError
from .definitions import (
    POWER_LEVELS,
    TIME_POWERS,
    ShiftedTemperature,
    ambiguity_error,
    has_angle,
    in_decibels,
    known_meanings,
)
from .meanings import factors, readings

_CYCLE = re.compile(r"turn|revolutions")


@dataclass(frozen=True)
class Conversion:
    """y = factor * x + offset."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        """Convert a number or an array. The identity returns the value itself, so an integer stays one."""
        return value if self.factor == 1 and self.offset == 0 else value * self.factor + self.offset


IDENTITY = Conversion()


def conversion(source: Unit | None, target: Unit | None) -> Conversion:
    """The conversion of values from one unit to another.

    Parameters
    ----------
    source, target
        The two units. If either is None, values pass unchanged. Of a name's several meanings, the one counts
        that fits the other unit: "g" is a gram against "kg", and standard gravity against "m/s2".

    Returns
    -------
    Conversion
        Its offset is zero if either unit is that of a difference.

    Raises
    ------
    InputError
        If a unit is unknown or ambiguous, or if the two measure different things.
    """
    if source is None or target is None:
        return IDENTITY
    if source.name == target.name and (source == target or None in (source.powers, target.powers)):
        return IDENTITY
    if in_decibels(source) or in_decibels(target):
        return _between_levels(source, target)
    sources = known_meanings(source)
    targets = known_meanings(target)
    fitting = [(one, other) for one in sources for other in targets if one.powers == other.powers]
    if not fitting:
        raise InputError(f'"{source.name}" cannot be converted to "{target.name}": they measure different things.')
    for one, other in fitting:
        _refuse_cycles_against_radians(one, other)
    found = [_linear(one, other) for one, other in fitting]
    if not all(_agree(found[0], other) for other in found):
        raise ambiguity_error(source.name if len(sources) > 1 else target.name)
    return found[0]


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
    angular = source if has_angle(source) else target
    plain = target if has_angle(source) else source
    words = factors(plain.name)
    if not any(math.isclose(plain.factor, meaning.factor) for meaning in readings(plain.name)):
        return  # The unit has a definition of its own, which settles the matter.
    of_time_alone = not any(
        power for power, of_time in zip(plain.powers or (), TIME_POWERS, strict=True) if not of_time
    )
    in_turns = any(_CYCLE.search(factor) for factor in factors(angular.name))
    if any(word.endswith("hertz") for word in words) or (of_time_alone and (in_turns or "minute" in words)):
        raise InputError(
            f'"{source.name}" to "{target.name}" is ambiguous: "{plain.name}" may count turns or radians. '
            "Write the value in the same unit, or on a connection set `convert = false` and a `factor`."
        )


def _between_levels(source: Unit, target: Unit) -> Conversion:
    relative = source.relative or target.relative
    if source.name == target.name:
        return IDENTITY
    if source.name in POWER_LEVELS and target.name in POWER_LEVELS:
        return IDENTITY if relative else Conversion(1.0, POWER_LEVELS[source.name] - POWER_LEVELS[target.name])
    if relative and source.name == "dB" and in_decibels(target) and "/" not in target.name:
        return IDENTITY
    raise InputError(
        f'"{source.name}" cannot be converted to "{target.name}" here, since decibels are logarithmic. '
        "Write the value in the same unit, or convert it in a Block."
    )
