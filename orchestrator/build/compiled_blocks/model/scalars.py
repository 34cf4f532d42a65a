"""A number, as a C expression."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np


class Untranslatable(Exception):
    """C cannot do as Python does here. The message is for the user, and the interpreter adds the line."""


class Kind(enum.IntEnum):
    """The type of a scalar. Of two numbers, the one of the higher kind decides the kind of their sum."""

    BOOL = 0
    INT = 1
    FLOAT = 2
    SYMBOL = 3
    """A text or a member of an Enum, such as the name of a mode. It can be kept and compared."""

    @property
    def c_type(self) -> str:
        """The type of a C variable that holds one."""
        return ("bool", "int64_t", "double", "int")[self]

    @property
    def dtype(self) -> Any:
        """The type of an element of a NumPy array of them."""
        return (np.bool_, np.int64, np.float64, object)[self]


class Precedence(enum.IntEnum):
    """How tightly the outermost operator of a C expression binds."""

    CONDITIONAL = enum.auto()
    OR = enum.auto()
    AND = enum.auto()
    BITWISE = enum.auto()
    COMPARISON = enum.auto()
    SUM = enum.auto()
    PRODUCT = enum.auto()
    UNARY = enum.auto()
    CALL = enum.auto()
    NAME = enum.auto()


class Bounds(NamedTuple):
    """What a number is known to lie within. It saves the checks of an index and of an overflow."""

    lowest: float = -math.inf
    highest: float = math.inf

    def within(self, other: Bounds) -> bool:
        """Whether all of this range is in the other."""
        return other.lowest <= self.lowest and self.highest <= other.highest


INT32 = Bounds(-(2**31), 2**31 - 1)
INT64 = Bounds(-(2**63) + 1, 2**63 - 1)
NOT_NEGATIVE = Bounds(0, math.inf)


@dataclass(frozen=True)
class Scalar:
    """A C expression without side effects. Variables appear in its text as the tokens of their `Storage`."""

    text: str
    kind: Kind
    precedence: Precedence = Precedence.NAME
    is_numpy: bool | None = False
    """Whether it is one of NumPy's scalars, which divide by zero without an exception. None where paths differ."""
    bounds: Bounds = Bounds()  # noqa: RUF009 - it cannot change
    constant: Any = None
    """Its value, if that is known before the run."""
    is_fixed: bool = False
    """Whether it is a variable that no assignment will change."""
    opposite: Scalar | None = None
    """For a truth value, its opposite, where that needs no `!`."""

    @property
    def is_simple(self) -> bool:
        """Whether it costs nothing to write it twice."""
        return self.precedence == Precedence.NAME or self.constant is not None

    def operand(self, precedence: int) -> str:
        """Its text, in parentheses unless it binds at least so tightly."""
        return self.text if self.precedence >= precedence else f"({self.text})"


def is_number(value: Any) -> bool:
    """Whether it is a single number, known or not."""
    if isinstance(value, Scalar):
        return value.kind != Kind.SYMBOL
    return isinstance(value, int | float | np.number | np.bool_)


def is_scalar(value: Any) -> bool:
    """Whether it is a single number or a symbol, known or not."""
    return is_number(value) or isinstance(value, Scalar | str | enum.Enum)


def kind_of_dtype(dtype: Any) -> Kind:
    """The kind of NumPy's type. Narrower types round and wrap in ways that are not reproduced."""
    for kind in (Kind.BOOL, Kind.INT, Kind.FLOAT):
        if np.dtype(dtype) == kind.dtype:
            return kind
    raise Untranslatable(f"its numbers are float64, int64 or bool, and not {np.dtype(dtype)}")


def as_scalar(value: Any) -> Scalar:
    """A Scalar as it is, or a known number or symbol as a literal."""
    if isinstance(value, Scalar):
        return value
    if not is_number(value):
        return Scalar(_symbol_name(value), Kind.SYMBOL, constant=value)
    is_numpy = isinstance(value, np.generic)
    if isinstance(value, bool | np.bool_):
        return Scalar("true" if value else "false", Kind.BOOL, Precedence.NAME, is_numpy, Bounds(0, 1), value)
    kind = kind_of_dtype(value.dtype) if is_numpy else Kind.INT if isinstance(value, int) else Kind.FLOAT
    number = int(value) if kind == Kind.INT else float(value)
    bounds = Bounds() if number != number else Bounds(number, number)
    if kind == Kind.INT and not bounds.within(INT64):
        raise Untranslatable(f"the integer {number} needs more than 64 bits")
    text = repr(number).replace("inf", "INFINITY").replace("nan", "NAN")
    precedence = Precedence.UNARY if text.startswith("-") else Precedence.NAME
    return Scalar(text, kind, precedence, is_numpy, bounds, value)


def _symbol_name(value: Any) -> str:
    """The C constant of a text or of a member of an Enum. Equal symbols have the same one, and no others do."""
    if isinstance(value, str):
        prefix = "TEXT"
        name = str.__str__(value)
    elif isinstance(value, enum.Enum) and not isinstance(value, enum.Flag):
        prefix = "MEMBER"
        name = f"{type(value).__name__}_{value.name}"
    else:
        raise Untranslatable(f"a number is needed here, and not a {type(value).__name__}")
    if name.isascii() and name.isidentifier():
        return f"{prefix}_{name}"
    return f"{prefix}_0x{name.encode().hex()}"


def known_or_scalar(scalar: Scalar) -> Any:
    """The value of a literal, and any other Scalar as it is."""
    return scalar if scalar.constant is None else scalar.constant


def widened(scalar: Scalar, kind: Kind) -> Scalar:
    """The same number as one of a kind that is no lower."""
    if scalar.kind == kind:
        return scalar
    if Kind.SYMBOL in (scalar.kind, kind):
        raise Untranslatable("a text or an Enum can be kept and compared, but it is no number")
    if scalar.constant is not None:
        convert = kind.dtype if scalar.is_numpy else (bool, int, float)[kind]
        return as_scalar(convert(scalar.constant))
    text = f"({kind.c_type}){scalar.operand(Precedence.UNARY)}"
    precedence = Precedence.NAME if scalar.is_simple else Precedence.UNARY
    bounds = Bounds(0, 1) if scalar.kind == Kind.BOOL else scalar.bounds
    return Scalar(text, kind, precedence, scalar.is_numpy, bounds)


def as_numpy(scalar: Scalar) -> Scalar:
    """The same number as an element of an array."""
    if scalar.kind == Kind.SYMBOL:
        raise Untranslatable("an array holds numbers, and not texts or Enums")
    if scalar.constant is not None:
        return as_scalar(scalar.kind.dtype(scalar.constant))
    return scalar if scalar.is_numpy else replace(scalar, is_numpy=True)


def as_python(scalar: Scalar) -> Scalar:
    """The same number as `item` and `tolist` give it."""
    if isinstance(scalar.constant, np.generic):
        return as_scalar(scalar.constant.item())
    return replace(scalar, is_numpy=False)


def call(function: str, *arguments: Scalar, kind: Kind = Kind.FLOAT, is_numpy: bool | None = False) -> Scalar:
    """The result of a C function."""
    listed = ", ".join(argument.text for argument in arguments)
    return Scalar(f"{function}({listed})", kind, Precedence.CALL, is_numpy)
