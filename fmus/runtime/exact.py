"""The fraction that a floating-point time stands for."""

from fractions import Fraction

_TYPED_DIGITS = 12


def exact(value: float) -> Fraction:
    """0.1 is 1/10, as it was typed; 0.016666666666666666 is 1/60, as it was computed."""
    value = float(value)
    typed = f"{value:.{_TYPED_DIGITS}g}"
    if float(typed) == value:
        return Fraction(typed)
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value))
