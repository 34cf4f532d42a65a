"""The commonest operations on plain floats, for a condition that is tested tick by tick.

NumPy takes many times as long over one value. Each gives exactly what its twin in `functions.py` gives.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

OneTick = Callable[[Sequence[float]], Any]
"""From the signals at one tick to a number, or to a tuple for a vector."""

_UNARY: dict[str, Callable[[float], float]] = {"-": operator.neg, "abs": abs, "not": lambda x: float(not x)}
_BINARY = {
    "+": operator.add, "-": operator.sub, "*": operator.mul,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
}  # fmt: skip


def _norm(vector: Sequence[float]) -> float:
    total = 0.0
    for element in vector:  # `sum` compensates its rounding from Python 3.12 on
        total += element * element
    return math.sqrt(total)


def of_numbers(symbol: str, operands: Sequence[OneTick]) -> OneTick | None:
    """An operation on single numbers, or None if it is left to NumPy."""
    first = operands[0]
    second = operands[-1]
    if len(operands) == 1:
        unary = _UNARY.get(symbol)
        return unary and (lambda row: unary(first(row)))
    if symbol == "and":
        return lambda row: 1.0 if first(row) and second(row) else 0.0
    if symbol == "or":
        return lambda row: 1.0 if first(row) or second(row) else 0.0
    binary = _BINARY.get(symbol)
    return binary and (lambda row: float(binary(first(row), second(row))))


def of_vector(symbol: str, vector: OneTick) -> OneTick | None:
    """An operation on one vector, or None if it is left to NumPy."""
    return (lambda row: _norm(vector(row))) if symbol == "norm" else None
