"""NumPy's functions of each element, and its reductions. None of them raises an exception for a value."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.arrays import Array, object_array
from ..model.scalars import Bounds, Kind, Scalar, Untranslatable, as_numpy, as_scalar, call, widened
from ..writing.flow import logical, negated, selected
from ..writing.writer import Writer
from . import arithmetic, operators
from .arithmetic import classified, compared, infix, is_true
from .python_functions import magnitude
from .registry import ARRAY_METHODS, FUNCTIONS, translates
from .sequences import array_or_number, as_array, as_kind, elementwise, known

_C_FUNCTIONS = {
    **{getattr(np, name): name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt", "cbrt", "hypot")},
    **{getattr(np, name): name for name in ("exp", "exp2", "expm1", "log", "log2", "log10", "log1p")},
    **{getattr(np, name): name for name in ("fabs", "copysign", "rint")},
    **{getattr(np, f"arc{name}"): f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
_OPERATORS = {
    np.add: "+",
    np.subtract: "-",
    np.multiply: "*",
    np.divide: "/",
    np.floor_divide: "//",
    np.mod: "%",
    np.power: "**",
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
}


def _of_floats(function: str, *scalars: Scalar) -> Scalar:
    return call(function, *(widened(scalar, Kind.FLOAT) for scalar in scalars))


def _of_one_kind(function: str, *scalars: Scalar) -> Scalar:
    """A helper that has one version for floats and one for integers."""
    kind = max(scalar.kind for scalar in scalars)
    if kind == Kind.BOOL:
        raise Untranslatable("this function does not take truth values. Use .any(), .all() or .astype(int)")
    name = function if kind == Kind.FLOAT else f"whole_{function.replace('fm', 'm').replace('imum', '')}"
    return call(name, *(widened(scalar, kind) for scalar in scalars), kind=kind)


def _to_whole(function: str, scalar: Scalar) -> Scalar:
    return call(function, scalar) if scalar.kind == Kind.FLOAT else scalar


def _scaled(factor: float, scalar: Scalar) -> Scalar:
    return infix("*", widened(scalar, Kind.FLOAT), as_scalar(factor))


_maximum = functools.partial(_of_one_kind, "maximum")
_minimum = functools.partial(_of_one_kind, "minimum")
_OF_SCALARS: dict[Any, Callable[..., Scalar]] = {
    **{function: functools.partial(_of_floats, name) for function, name in _C_FUNCTIONS.items()},
    **{getattr(np, name): functools.partial(_of_one_kind, name) for name in ("fmax", "fmin", "sign", "fmod")},
    **{getattr(np, name): functools.partial(_to_whole, name) for name in ("floor", "ceil", "trunc")},
    **{getattr(np, name): functools.partial(classified, name) for name in ("isnan", "isinf", "isfinite", "signbit")},
    **dict.fromkeys((np.radians, np.deg2rad), functools.partial(_scaled, math.pi / 180)),
    **dict.fromkeys((np.degrees, np.rad2deg), functools.partial(_scaled, 180 / math.pi)),
    np.maximum: _maximum,
    np.minimum: _minimum,
    np.abs: magnitude,
    np.logical_and: lambda one, other: logical("&&", is_true(one), is_true(other)),
    np.logical_or: lambda one, other: logical("||", is_true(one), is_true(other)),
    np.logical_xor: lambda one, other: compared("!=", is_true(one), is_true(other)),
    np.logical_not: lambda scalar: negated(is_true(scalar)),
}


def _ufunc(ufunc: np.ufunc, writer: Writer, *operands: Any) -> Any:
    if len(operands) != ufunc.nin:
        raise Untranslatable(f"np.{ufunc.__name__} takes no `out` in a compiled Block. Assign its result")
    function = _OF_SCALARS.get(ufunc) or functools.partial(arithmetic.binary, writer, _OPERATORS[ufunc])
    return elementwise(writer, function, operands)


for _function in (*_OF_SCALARS, *_OPERATORS):
    FUNCTIONS[_function] = functools.partial(_ufunc, _function)


@translates(np.negative)
def _negative(writer: Writer, values: Any) -> Any:
    return elementwise(writer, functools.partial(arithmetic.unary, writer, "-"), (values,))


@translates(np.square)
def _square(writer: Writer, values: Any) -> Any:
    return _ufunc(np.power, writer, values, 2)


@translates(np.round, np.around, method="round")
def _round(writer: Writer, values: Any) -> Any:
    return elementwise(writer, functools.partial(_to_whole, "rint"), (values,))


@translates(np.where)
def _where(writer: Writer, condition: Any, first: Any, second: Any) -> Any:
    return elementwise(writer, lambda test, one, other: selected(is_true(test), one, other), (condition, first, second))


@translates(np.clip)
def _clip_function(
    writer: Writer, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    return _clip(writer, a, min if a_min is None else a_min, max if a_max is None else a_max)


@translates(method="clip")
def _clip(writer: Writer, values: Any, min: Any = None, max: Any = None) -> Any:
    values = elementwise(writer, as_numpy, (values,))
    if min is not None:
        values = elementwise(writer, _maximum, (values, min))
    return values if max is None else elementwise(writer, _minimum, (values, max))


@translates(np.nan_to_num)
def _nan_to_num(writer: Writer, values: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    substitutes = (nan, largest if posinf is None else posinf, -largest if neginf is None else neginf)
    if as_array(writer, values).kind != Kind.FLOAT:
        return elementwise(writer, as_numpy, (values,))
    return elementwise(writer, functools.partial(_of_floats, "finite_or"), (values, *substitutes))


@translates(np.isclose)
def _is_close(writer: Writer, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    def is_near(*scalars: Scalar) -> Scalar:
        return call("is_near", *(widened(scalar, Kind.FLOAT) for scalar in scalars), kind=Kind.BOOL)

    return elementwise(writer, is_near, (a, b, rtol, atol))


@translates(np.allclose)
def _all_close(writer: Writer, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return FUNCTIONS[bool](writer, FUNCTIONS[np.all](writer, _is_close(writer, a, b, rtol, atol)))


@translates(np.array_equal)
def _array_equal(writer: Writer, one: Any, other: Any) -> Any:
    if as_array(writer, one).shape != as_array(writer, other).shape:
        return False
    return FUNCTIONS[bool](writer, FUNCTIONS[np.all](writer, _ufunc(np.equal, writer, one, other)))


@translates(np.interp)
def _interpolate(writer: Writer, x: Any, xp: Any, fp: Any) -> Any:
    tables = [as_kind(writer, as_array(writer, table), Kind.FLOAT) for table in (xp, fp)]
    if len(tables[0].shape) != 1 or tables[0].shape != tables[1].shape or not tables[0].flat:
        raise Untranslatable("np.interp needs two vectors of one length")
    pointers = [Scalar(writer.copy(table, "table").storage.token, Kind.FLOAT) for table in tables]
    length = as_scalar(tables[0].shape[0])
    return elementwise(writer, lambda at: call("interpolated", widened(at, Kind.FLOAT), *pointers, length), (x,))


Reducer = Callable[[Writer, list[Scalar]], Scalar]


def reduced(reducer: Reducer, writer: Writer, values: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    """Apply a function of a list of scalars along some axes, or to all elements."""
    array = as_array(writer, values)
    axis = known(writer, axis, "the axis")
    ndim = len(array.shape)
    try:
        axes = range(ndim) if axis is None else np.lib.array_utils.normalize_axis_tuple(axis, ndim)
    except (ValueError, TypeError) as error:
        raise Untranslatable(str(error)) from None
    moved = np.moveaxis(array.elements, list(axes), range(ndim - len(axes), ndim))
    shape = moved.shape[: ndim - len(axes)]
    results = [as_numpy(reducer(writer, list(moved[(*index, ...)].flat))) for index in np.ndindex(shape)]
    if known(writer, keepdims, "`keepdims`"):
        shape = tuple(1 if number in axes else length for number, length in enumerate(array.shape))
    return array_or_number(object_array(results, shape), results[0].kind if results else array.kind)


def _counted(terms: list[Scalar]) -> list[Scalar]:
    return [widened(term, max(term.kind, Kind.INT)) for term in terms]


def _sum(writer: Writer, terms: list[Scalar]) -> Scalar:
    return operators.sum_of(writer, _counted(terms), Kind.FLOAT)


def _product(writer: Writer, terms: list[Scalar]) -> Scalar:
    multiply = functools.partial(arithmetic.binary, writer, "*")
    return functools.reduce(multiply, _counted(terms)) if terms else as_scalar(1.0)


def _mean(writer: Writer, terms: list[Scalar]) -> Scalar:
    return arithmetic.binary(writer, "/", _sum(writer, terms), as_scalar(len(terms)))


def sum_of_squares(writer: Writer, terms: list[Scalar]) -> Scalar:
    """Of floats."""
    return _sum(writer, [as_numpy(_of_floats("square", term)) for term in terms])


def _variance(writer: Writer, terms: list[Scalar]) -> Scalar:
    mean = writer.simple(_mean(writer, terms), "mean")
    deviations = [arithmetic.binary(writer, "-", term, mean) for term in terms]
    return arithmetic.binary(writer, "/", sum_of_squares(writer, deviations), as_scalar(len(terms)))


def _extreme(choose: Callable[..., Scalar], _writer: Writer, terms: list[Scalar]) -> Scalar:
    if not terms:
        raise Untranslatable("an empty array has no extreme")
    return functools.reduce(choose, terms)


def _position(function: str, _writer: Writer, terms: list[Scalar]) -> Scalar:
    if not terms:
        raise Untranslatable("an empty array has no extreme")
    listed = ", ".join(widened(term, Kind.FLOAT).text for term in terms)
    found = call(function, Scalar(f"(const double[]){{{listed}}}", Kind.FLOAT), as_scalar(len(terms)), kind=Kind.INT)
    return replace(found, bounds=Bounds(0, len(terms) - 1))


def _any_or_all(symbol: str, _writer: Writer, terms: list[Scalar]) -> Scalar:
    return functools.reduce(functools.partial(logical, symbol), map(is_true, terms), as_scalar(symbol == "&&"))


_REDUCERS: dict[str, Reducer] = {
    "sum": _sum,
    "prod": _product,
    "mean": _mean,
    "var": _variance,
    "std": lambda writer, terms: call("sqrt", _variance(writer, terms)),
    "max": functools.partial(_extreme, _maximum),
    "min": functools.partial(_extreme, _minimum),
    "argmax": functools.partial(_position, "position_of_largest"),
    "argmin": functools.partial(_position, "position_of_least"),
    "any": functools.partial(_any_or_all, "||"),
    "all": functools.partial(_any_or_all, "&&"),
}
for _name, _reducer in _REDUCERS.items():
    ARRAY_METHODS[_name] = functools.partial(reduced, _reducer)
    FUNCTIONS[getattr(np, _name)] = ARRAY_METHODS[_name]
FUNCTIONS[np.amax] = ARRAY_METHODS["max"]
FUNCTIONS[np.amin] = ARRAY_METHODS["min"]
FUNCTIONS[np.count_nonzero] = functools.partial(reduced, lambda writer, terms: _sum(writer, list(map(is_true, terms))))


def _vector(writer: Writer, values: Any, function: str) -> Array:
    array = as_array(writer, values)
    if len(array.shape) != 1:
        raise Untranslatable(f"np.{function} takes only a vector in a compiled Block")
    return writer.reusable(array)


@translates(np.cumsum, method="cumsum")
def _cumulative_sum(writer: Writer, values: Any) -> Any:
    terms = _counted(_vector(writer, values, "cumsum").flat)
    sums = itertools.accumulate(terms, lambda total, term: writer.simple(_sum(writer, [total, term]), "total"))
    return as_array(writer, tuple(sums))


@translates(np.diff)
def _difference(writer: Writer, values: Any) -> Any:
    terms = tuple(_vector(writer, values, "diff").flat)
    return _ufunc(np.subtract, writer, terms[1:], terms[:-1])


@translates(np.polyval)
def _polynomial(writer: Writer, coefficients: Any, x: Any) -> Any:
    x = writer.named(elementwise(writer, as_numpy, (x,)), "x")
    value: Any = 0
    for coefficient in _vector(writer, coefficients, "polyval").flat:
        value = operators.binary(writer, "+", operators.binary(writer, "*", value, x), coefficient)
    return value


@translates(np.sort)
def _sort(writer: Writer, values: Any) -> Any:
    """By a network of exchanges. A NaN goes to the end, as in NumPy."""
    terms = _vector(writer, values, "sort").flat
    for end in range(1, len(terms)):
        for upper in range(end, 0, -1):
            pair = terms[upper - 1 : upper + 1]
            terms[upper - 1] = writer.variable(_of_one_kind("fmin", *pair), "lower")
            terms[upper] = writer.variable(_maximum(*pair), "upper")
    return as_array(writer, tuple(terms))


@translates(np.median)
def _median(writer: Writer, values: Any) -> Any:
    ordered = _sort(writer, values).flat
    middle = _mean(writer, ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1])
    return as_numpy(selected(classified("isnan", ordered[-1]), ordered[-1], middle))
