"""Python's built-in functions, and the module `math`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..model.arrays import Array
from ..model.containers import FixedList, LocalList, Zipped
from ..model.scalars import (
    NOT_NEGATIVE,
    Kind,
    Scalar,
    Untranslatable,
    as_python,
    as_scalar,
    call,
    known_or_scalar,
    widened,
)
from ..writing.flow import logical, negated, selected
from ..writing.writer import Writer
from . import arithmetic, operators
from .arithmetic import ZERO, classified, compared, converted, infix
from .indexing import changeable_items, get_item
from .registry import FUNCTIONS, Translation, translates
from .sequences import elementwise, items_of, known, length_of, present, refuse_effects, single, truth_of

_DOMAIN_ERROR = "ValueError: math domain error"
_ONE = as_scalar(1.0)


def real(writer: Writer, value: Any) -> Scalar:
    """A number as the functions of `math` take it."""
    return as_python(widened(single(writer, value), Kind.FLOAT))


def _is_negative(x: Scalar) -> Scalar:
    return as_scalar(False) if x.bounds.within(NOT_NEGATIVE) else compared("<", x, ZERO)


_OUTSIDE_DOMAIN: dict[str, Callable[[Scalar], Scalar]] = {
    "sqrt": _is_negative,
    **dict.fromkeys(("log", "log2", "log10"), lambda x: compared("<=", x, ZERO)),
    "log1p": lambda x: compared("<=", x, as_scalar(-1.0)),
    **dict.fromkeys(("sin", "cos", "tan"), functools.partial(classified, "isinf")),
    **dict.fromkeys(("asin", "acos"), lambda x: compared(">", call("fabs", x), _ONE)),
    "acosh": lambda x: compared("<", x, _ONE),
    "atanh": lambda x: compared(">=", call("fabs", x), _ONE),
}
_MAY_OVERFLOW = ("exp", "exp2", "expm1", "sinh", "cosh", "pow", "fmod", "remainder")
_ALWAYS_DEFINED = ("atan", "atan2", "tanh", "asinh", "cbrt", "erf", "erfc", "fabs", "copysign")


def _of_math(name: str, writer: Writer, *values: Any) -> Scalar:
    """A function that C has under the same name. Where C gives NaN or infinity, Python raises an exception."""
    arguments = [real(writer, value) for value in values]
    if len(arguments) != (2 if name in ("pow", "fmod", "remainder", "atan2", "copysign") else 1):
        raise Untranslatable(f"math.{name} does not take {len(arguments)} arguments in a compiled Block")
    if name in _ALWAYS_DEFINED:
        return call(name, *arguments)
    arguments = [writer.simple(argument, "argument") for argument in arguments]
    if name in _OUTSIDE_DOMAIN:
        writer.raise_if(_OUTSIDE_DOMAIN[name](arguments[0]), _DOMAIN_ERROR)
        return call(name, *arguments)
    result = writer.variable(call(name, *arguments), "result")
    if name in ("fmod", "remainder"):
        is_undefined = classified("isnan", result)
        for argument in arguments:
            is_undefined = logical("&&", is_undefined, negated(classified("isnan", argument)))
        writer.raise_if(is_undefined, _DOMAIN_ERROR)
    else:
        exception = _DOMAIN_ERROR if name == "pow" else "OverflowError: math range error"
        writer.raise_if(arithmetic.went_wrong(result, *arguments), exception)
    return result


for _name in (*_OUTSIDE_DOMAIN, *_MAY_OVERFLOW, *_ALWAYS_DEFINED):
    FUNCTIONS[getattr(math, _name)] = functools.partial(_of_math, _name)


def _classify(macro: str, writer: Writer, value: Any) -> Scalar:
    return classified(macro, real(writer, value))


for _name in ("isnan", "isinf", "isfinite"):
    FUNCTIONS[getattr(math, _name)] = functools.partial(_classify, _name)


def _rounded(function: str, writer: Writer, value: Any) -> Scalar:
    scalar = as_python(single(writer, value))
    return converted(writer, call(function, scalar) if scalar.kind == Kind.FLOAT else scalar, Kind.INT)


for _function, _name in ((math.floor, "floor"), (math.ceil, "ceil"), (math.trunc, "trunc"), (round, "rint")):
    FUNCTIONS[_function] = functools.partial(_rounded, _name)


@translates(math.hypot)
def _hypot(writer: Writer, *values: Any) -> Scalar:
    listed = ", ".join(real(writer, value).text for value in values)
    length = call("euclidean_length", Scalar(f"(const double[]){{{listed}}}", Kind.FLOAT), as_scalar(len(values)))
    return replace(length, bounds=NOT_NEGATIVE)


@translates(math.dist)
def _distance(writer: Writer, one: Any, other: Any) -> Scalar:
    pairs = _zip(writer, one, other, strict=True)
    return _hypot(writer, *(infix("-", real(writer, a), real(writer, b)) for a, b in items_of(writer, pairs)))


@translates(math.radians)
def _radians(writer: Writer, value: Any) -> Scalar:
    return infix("*", real(writer, value), as_scalar(math.pi / 180))


@translates(math.degrees)
def _degrees(writer: Writer, value: Any) -> Scalar:
    return infix("*", real(writer, value), as_scalar(180 / math.pi))


@translates(math.isclose)
def _is_close(writer: Writer, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Scalar:
    return call("is_close", *(real(writer, value) for value in (a, b, rel_tol, abs_tol)), kind=Kind.BOOL)


def _convert(kind: Kind, writer: Writer, value: Any) -> Any:
    scalar = truth_of(writer, value) if kind == Kind.BOOL else converted(writer, single(writer, value), kind)
    return known_or_scalar(as_python(scalar))


for _function, _kind in ((bool, Kind.BOOL), (int, Kind.INT), (float, Kind.FLOAT)):
    FUNCTIONS[_function] = functools.partial(_convert, _kind)


def magnitude(scalar: Scalar) -> Scalar:
    """What `abs` gives."""
    if scalar.constant is not None:
        return as_scalar(abs(scalar.constant))
    if scalar.kind == Kind.BOOL:
        return scalar if scalar.is_numpy else widened(scalar, Kind.INT)
    function = "fabs" if scalar.kind == Kind.FLOAT else "whole_abs"
    return replace(call(function, scalar, kind=scalar.kind, is_numpy=scalar.is_numpy), bounds=NOT_NEGATIVE)


@translates(abs)
def _abs(writer: Writer, value: Any) -> Any:
    value = present(writer, value)
    if isinstance(value, Array):
        return elementwise(writer, magnitude, (value,))
    return known_or_scalar(magnitude(single(writer, value)))


def _extreme(symbol: str, writer: Writer, *values: Any) -> Any:
    """Python keeps what it has unless the next is beyond it, so a NaN counts only if it comes first."""
    candidates = items_of(writer, values[0]) if len(values) == 1 else values
    if not candidates:
        raise Untranslatable("min and max need at least one number")
    best = single(writer, candidates[0])
    for candidate in candidates[1:]:
        best = writer.simple(best, "largest" if symbol == ">" else "least")
        other = writer.simple(single(writer, candidate))
        best = selected(compared(symbol, other, best), other, best)
    return known_or_scalar(best)


FUNCTIONS[max] = functools.partial(_extreme, ">")
FUNCTIONS[min] = functools.partial(_extreme, "<")


def _accumulated(symbol: str, writer: Writer, values: Any, start: Any) -> Any:
    return functools.reduce(functools.partial(operators.binary, writer, symbol), items_of(writer, values), start)


@translates(sum)
def _sum(writer: Writer, values: Any, start: Any = 0) -> Any:
    return _accumulated("+", writer, values, start)


@translates(math.prod)
def _product(writer: Writer, values: Any, *, start: Any = 1) -> Any:
    return _accumulated("*", writer, values, start)


def _any_or_all(symbol: str, writer: Writer, values: Any) -> Any:
    refuse_effects(values, "any or all")
    truths = [truth_of(writer, item) for item in items_of(writer, values)]
    result = functools.reduce(functools.partial(logical, symbol), truths, as_scalar(symbol == "&&"))
    return known_or_scalar(as_python(result))


FUNCTIONS[any] = functools.partial(_any_or_all, "||")
FUNCTIONS[all] = functools.partial(_any_or_all, "&&")


@translates(pow)
def _pow(writer: Writer, base: Any, exponent: Any) -> Any:
    return operators.binary(writer, "**", base, exponent)


@translates(divmod)
def _divmod(writer: Writer, dividend: Any, divisor: Any) -> tuple[Any, ...]:
    return writer.members([operators.binary(writer, symbol, dividend, divisor) for symbol in ("//", "%")])


@translates(len)
def _len(writer: Writer, value: Any) -> int:
    return length_of(writer, present(writer, value))


@translates(tuple)
def _tuple(writer: Writer, values: Any = ()) -> tuple[Any, ...]:
    return writer.members(items_of(writer, values))


@translates(list)
def _list(writer: Writer, values: Any = ()) -> LocalList:
    return writer.new_list(items_of(writer, values))


@translates(zip)
def _zip(writer: Writer, *sequences: Any, strict: Any = False) -> Zipped:
    for sequence in sequences:
        refuse_effects(sequence, "zip")
    parts = Zipped(writer.members([present(writer, sequence) for sequence in sequences]))
    if known(writer, strict, "`strict`") and len({length_of(writer, part) for part in parts}) > 1:
        raise Untranslatable("the sequences differ in length")
    return parts


@translates(enumerate)
def _enumerate(writer: Writer, values: Any, start: Any = 0) -> Zipped:
    first = known(writer, start, "the start of enumerate")
    return _zip(writer, range(first, first + length_of(writer, present(writer, values))), values)


@translates(reversed)
def _reversed(writer: Writer, values: Any) -> Any:
    if isinstance(values, LocalList):
        values.is_fixed = True  # The iterator would see a change, and the copy below would not.
    return get_item(writer, values, slice(None, None, -1))


def _append(writer: Writer, target: LocalList | FixedList, item: Any) -> None:
    operators.augmented(writer, "+", target, (writer.named(item, "item"),))


def _extend(writer: Writer, target: LocalList | FixedList, items: Any) -> None:
    operators.augmented(writer, "+", target, items)


def _pop(writer: Writer, target: LocalList | FixedList, index: Any = -1) -> Any:
    items = list(changeable_items(writer, target))
    item = get_item(writer, target, index)
    del items[known(writer, index, "the index of pop")]
    writer.bindings.values[target] = tuple(items)
    return item


LIST_METHODS: dict[str, Translation] = {"append": _append, "extend": _extend, "pop": _pop, "copy": _list}
