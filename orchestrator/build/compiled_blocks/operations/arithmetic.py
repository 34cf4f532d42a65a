"""Python's operators on single numbers. Where C differs, as in `//`, `%` and division by zero, Python's way is kept."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.scalars import INT32, INT64, Bounds, Kind, Precedence, Scalar, Untranslatable, as_scalar, call, widened
from ..writing.flow import logical, negated
from ..writing.writer import Writer

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
ZERO = as_scalar(0)
_LARGEST = as_scalar(9.2e18)
"""Just under 2**63, by more than a double's rounding."""
_OVERFLOW = "OverflowError: an integer needs more than the 64 bits that it has in a compiled Block"


def binary(writer: Writer, symbol: str, left: Scalar, right: Scalar) -> Scalar:
    """The result of an operator of `OPERATORS`."""
    if left.constant is not None and right.constant is not None:
        try:
            with np.errstate(all="ignore"):
                return as_scalar(OPERATORS[symbol](left.constant, right.constant))
        except ArithmeticError as error:
            writer.raise_if(as_scalar(True), f"{type(error).__name__}: {error}")
        except (TypeError, ValueError) as error:
            raise Untranslatable(str(error)) from None
    is_numpy = _either_is_numpy(left, right)
    if symbol in COMPARISONS:
        result = compared(symbol, left, right)
    elif symbol in ("&", "|", "^", "<<", ">>"):
        result = _bitwise(writer, symbol, left, right)
    elif left.kind == right.kind == Kind.BOOL and is_numpy is not False and symbol != "/":
        if not is_numpy or symbol not in ("+", "*"):
            raise Untranslatable(f"NumPy and Python differ on {symbol} of two truth values. Convert one with int()")
        result = logical("||" if symbol == "+" else "&&", left, right)
    else:
        kind = max(left.kind, right.kind, Kind.FLOAT if symbol == "/" else Kind.INT)
        if symbol == "**" and right.constant is not None and right.constant < 0 and not is_numpy:
            kind = Kind.FLOAT
        result = _arithmetic(writer, symbol, widened(left, kind), widened(right, kind), bool(is_numpy))
    return result if result.constant is not None else replace(result, is_numpy=is_numpy)


def _either_is_numpy(left: Scalar, right: Scalar) -> bool | None:
    if left.is_numpy or right.is_numpy:
        return True
    return None if None in (left.is_numpy, right.is_numpy) else False


def compared(symbol: str, left: Scalar, right: Scalar) -> Scalar:
    """The result of a comparison."""
    if left.constant is not None and right.constant is not None:
        return as_scalar(bool(OPERATORS[symbol](left.constant, right.constant)))
    if Kind.SYMBOL in (left.kind, right.kind):
        if symbol not in ("==", "!="):
            raise Untranslatable("texts and Enums can be compared with == and != only")
        if left.kind != right.kind:
            return as_scalar(symbol == "!=")
    elif left.kind != right.kind:
        kind = max(left.kind, right.kind)
        return compared(symbol, widened(left, kind), widened(right, kind))
    operands = [each.operand(Precedence.SUM) for each in (left, right)]
    result = Scalar(f" {symbol} ".join(operands), Kind.BOOL, Precedence.COMPARISON)
    # Only these are each other's opposites, since any comparison of a NaN's size is false.
    opposite = {"==": " != ", "!=": " == "}.get(symbol)
    return replace(result, opposite=replace(result, text=opposite.join(operands))) if opposite else result


def is_true(scalar: Scalar) -> Scalar:
    """What `bool` gives."""
    if scalar.constant is not None:
        return as_scalar(bool(scalar.constant))
    if scalar.kind == Kind.SYMBOL:
        raise Untranslatable("compare a text or an Enum with ==, and do not test its truth")
    return scalar if scalar.kind == Kind.BOOL else compared("!=", scalar, ZERO)


def infix(symbol: str, left: Scalar, right: Scalar) -> Scalar:
    """C's own + - * / or %, for operands of one kind. The order of the operations is kept, and so is the rounding."""
    precedence = Precedence.SUM if symbol in "+-" else Precedence.PRODUCT
    return Scalar(f"{left.operand(precedence)} {symbol} {right.operand(precedence + 1)}", left.kind, precedence)


def _arithmetic(writer: Writer, symbol: str, left: Scalar, right: Scalar, is_numpy: bool) -> Scalar:
    if left.kind == Kind.SYMBOL:
        raise Untranslatable("a text or an Enum can be kept and compared, but not computed with")
    if symbol == "**":
        return _power(writer, left, right, is_numpy)
    if symbol in ("+", "-", "*"):
        return infix(symbol, left, right) if left.kind == Kind.FLOAT else _whole(writer, symbol, left, right)
    if not is_numpy and right.bounds.lowest <= 0 <= right.bounds.highest:
        right = writer.simple(right, "divisor")
        writer.raise_if(compared("==", right, ZERO), "ZeroDivisionError: division by zero")
    if symbol == "/":
        return infix(symbol, left, right)
    name = "floor_divide" if symbol == "//" else "modulo"
    if left.kind == Kind.FLOAT:
        return call(name, left, right)
    result = call(f"whole_{name}", left, right, kind=Kind.INT)
    if symbol == "%" and right.bounds.lowest > 0:
        return replace(result, bounds=Bounds(0, right.bounds.highest - 1))
    return result


def _whole(writer: Writer, symbol: str, left: Scalar, right: Scalar) -> Scalar:
    """A sum, difference or product of integers. Python's never overflow, so one that does here fails the run."""
    if left.bounds.within(INT64) and right.bounds.within(INT64):
        corners = [OPERATORS[symbol](one, other) for one in left.bounds for other in right.bounds]
        bounds = Bounds(min(corners), max(corners))
        if bounds.within(INT64):
            return replace(infix(symbol, left, right), bounds=bounds)
    # Every other operation leaves a margin of 2e16, which a counter cannot use up.
    counts = symbol != "*" and any(each.constant is not None and each.bounds.within(INT32) for each in (left, right))
    if not counts:
        left = writer.simple(left)
        right = writer.simple(right)
        _check_size(writer, infix(symbol, widened(left, Kind.FLOAT), widened(right, Kind.FLOAT)))
    return infix(symbol, left, right)


def _check_size(writer: Writer, estimate: Scalar) -> None:
    writer.raise_if(compared(">", call("fabs", estimate), _LARGEST), _OVERFLOW)


def _power(writer: Writer, base: Scalar, exponent: Scalar, is_numpy: bool) -> Scalar:
    if base.kind == Kind.INT:
        base = writer.simple(base, "base")
        exponent = writer.simple(exponent, "exponent")
        negative = "ValueError: a negative power of an integer is no integer. Make the base a float"
        writer.raise_if(compared("<", exponent, ZERO), negative)
        _check_size(writer, call("pow", widened(base, Kind.FLOAT), widened(exponent, Kind.FLOAT)))
        return call("whole_power", base, exponent, kind=Kind.INT)
    if not is_numpy:
        base = writer.simple(base, "base")
        exponent = writer.simple(exponent, "exponent")
    result = call("square", base) if exponent.constant == 2 else call("pow", base, exponent)
    if is_numpy:
        return result
    result = writer.variable(result, "power")
    writer.raise_if(went_wrong(result, base, exponent), "ArithmeticError: the power is no finite real number")
    return result


def is_finite(scalar: Scalar) -> Scalar:
    """What `math.isfinite` gives."""
    if scalar.constant is not None or scalar.kind != Kind.FLOAT:
        return as_scalar(scalar.constant is None or math.isfinite(scalar.constant))
    return classified("isfinite", scalar)


def classified(macro: str, scalar: Scalar) -> Scalar:
    """The result of C's `isnan` or one of its like, which may give any integer for true."""
    return Scalar(f"(bool){macro}({widened(scalar, Kind.FLOAT).text})", Kind.BOOL, Precedence.UNARY)


def went_wrong(result: Scalar, *arguments: Scalar) -> Scalar:
    """Whether finite arguments have given a result that is not finite, where Python raises an exception."""
    condition = negated(is_finite(result))
    for argument in arguments:
        condition = logical("&&", condition, is_finite(argument))
    return condition


def _bitwise(writer: Writer, symbol: str, left: Scalar, right: Scalar) -> Scalar:
    if max(left.kind, right.kind) > Kind.INT:
        raise Untranslatable(f"{symbol} needs integers or truth values")
    if left.kind == right.kind == Kind.BOOL and symbol in "&|^":
        return compared("!=", left, right) if symbol == "^" else logical(symbol * 2, left, right)
    left = widened(left, Kind.INT)
    right = widened(right, Kind.INT)
    if symbol in "&|^":
        text = f"{left.operand(Precedence.UNARY)} {symbol} {right.operand(Precedence.UNARY)}"
        return Scalar(text, Kind.INT, Precedence.BITWISE)
    factor = binary(writer, "**", as_scalar(2), right)
    return binary(writer, "*" if symbol == "<<" else "//", left, factor)


def unary(writer: Writer, symbol: str, scalar: Scalar) -> Scalar:
    """The result of -, + or ~."""
    if scalar.kind == Kind.BOOL and scalar.is_numpy is not False:
        if symbol != "~" or not scalar.is_numpy:
            raise Untranslatable(f"NumPy and Python differ on {symbol} of a truth value. Use `not`, or int()")
        opposite = negated(scalar)
        return replace(opposite, is_numpy=True) if opposite.constant is None else as_scalar(np.bool_(opposite.constant))
    scalar = widened(scalar, Kind.FLOAT if scalar.kind == Kind.FLOAT else Kind.INT)
    if symbol == "+":
        return scalar
    if symbol == "~":
        if scalar.kind != Kind.INT:
            raise Untranslatable("~ needs an integer or a truth value")
        return binary(writer, "-", as_scalar(-1), scalar)
    if scalar.constant is not None:
        return as_scalar(-scalar.constant)
    bounds = Bounds(-scalar.bounds.highest, -scalar.bounds.lowest)
    return Scalar(f"-{scalar.operand(Precedence.CALL)}", scalar.kind, Precedence.UNARY, scalar.is_numpy, bounds)


def converted(writer: Writer, scalar: Scalar, kind: Kind) -> Scalar:
    """What `float`, `int` or `bool` gives, but that one of NumPy's scalars stays one."""
    if kind >= scalar.kind or scalar.kind == Kind.SYMBOL:
        return widened(scalar, kind)
    if scalar.constant is not None and (kind == Kind.BOOL or abs(scalar.constant) < _LARGEST.constant):
        return as_scalar((kind.dtype if scalar.is_numpy else (bool, int)[kind])(scalar.constant))
    if kind == Kind.BOOL:
        return replace(is_true(scalar), is_numpy=scalar.is_numpy)
    scalar = writer.simple(scalar)
    fits = compared("<", call("fabs", scalar), _LARGEST)
    writer.raise_if(
        negated(fits), "ValueError: cannot convert a float that is NaN, infinite or too large to an integer"
    )
    return Scalar(f"(int64_t){scalar.operand(Precedence.UNARY)}", kind, Precedence.UNARY, scalar.is_numpy)
