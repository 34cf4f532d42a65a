"""The fraction that a floating-point time stands for."""

from fractions import Fraction

_TYPED_DIGITS = 12
"""A number that so many digits give exactly is taken to have been typed."""
_LARGEST_DENOMINATOR = 10**6
"""That of a computed fraction. With a larger one, some fraction would match almost any number."""


def exact(value: float) -> Fraction:
    """The fraction that a number stands for.

    0.1 is 1/10, as it was typed. 0.016666666666666666 is 1/60, as it was computed.
    """
    value = float(value)
    typed = f"{value:.{_TYPED_DIGITS}g}"
    if float(typed) == value:
        return Fraction(typed)
    simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == value else Fraction(repr(value))
