"""From an expression's tree to a function of many ticks at once."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError, Problems, suggest
from ..units import IDENTITY, Conversion, ShiftedTemperature, conversion, named, quantity, si_unit, split_quantity
from .dimensions import LITERAL, SECOND, Measure, into, keeps_quantities, measure_of, passed
from .functions import FUNCTIONS, OPERATORS, Array, Function, installed
from .one_tick import OneTick, of_numbers, of_vector
from .syntax import Tree, parse

Lookup = Callable[[str], tuple[Array, list[Unit | None], list[Conversion]]]
"""For a name: an array of the rows that hold it, and for each element its unit and how to get there from the row."""
Apply = Callable[[Array], Array]

_CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0, "True": 1.0, "False": 0.0, "inf": math.inf}


@dataclass(frozen=True)
class Expression:
    """It takes an array with a row for each signal, row 0 being the time, and a column for each tick."""

    apply: Apply
    shape: tuple[int, ...]
    measure: Measure
    constant: bool = False
    shortcut: OneTick | None = None

    def __call__(self, rows: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.apply(rows), (*self.shape, rows.shape[1]))

    def at_one_tick(self) -> OneTick:
        """Of an expression that gives a single value."""
        return self.shortcut or self._by_arrays

    def _by_arrays(self, row: Sequence[float]) -> float:
        with np.errstate(all="ignore"):
            return float(self.apply(np.array(row)[:, None])[0])

    def converted(self, convert: Conversion) -> Expression:
        if convert == IDENTITY:
            return self
        if self.constant and not self.shape:
            return replace(_constant(convert(float(self(np.zeros((1, 1)))[0]))), measure=self.measure)
        return replace(self, apply=lambda rows: convert(self.apply(rows)), shortcut=None)

    def expressed_in(self, unit: Unit) -> Expression:
        return self.converted(into(self.measure, unit))


def compile_expression(text: str, lookup: Lookup, components: Iterable[str] = ()) -> Expression:
    return _in_si(_compile(parse(text, components), lookup))


def _constant(value: float) -> Expression:
    array = np.array([value])
    return Expression(lambda _rows: array, (), replace(LITERAL, gain=value), True, lambda _row: value)


def _quantity(text: str) -> Expression:
    """A number with its unit, which stays as it is written until it meets a signal."""
    number, name = split_quantity(text)
    if not name:
        return _constant(float(number))
    return replace(_constant(float(number)), measure=Measure(named(name), quantity=True))


def _in_si(operand: Expression, relative: bool = False) -> Expression:
    """A quantity that no signal lends a unit is in SI, as it is on a variable without one."""
    unit = operand.measure.unit
    if not operand.measure.quantity or unit is None:
        return operand
    coherent = replace(si_unit(unit), relative=relative or unit.relative)
    if isinstance(unit, ShiftedTemperature) or unit == coherent:
        return operand
    measure = replace(operand.measure, unit=coherent)
    if operand.shape:
        return replace(operand.converted(conversion(unit, coherent)), measure=measure)
    value = float(operand(np.zeros((1, 1)))[0])
    return replace(_constant(quantity(f"{value!r} {unit.name}", coherent)), measure=measure)


def _compile(tree: Tree, lookup: Lookup) -> Expression:
    if tree.kind == "number":
        return _constant(float(tree.text))
    if tree.kind == "quantity":
        return _quantity(tree.text)
    if tree.kind == "name":
        return _name(tree.text, lookup)
    problems = Problems()
    operands = []
    for operand in tree.operands:
        with problems.at(None):
            operands.append(_compile(operand, lookup))
    if len(operands) < len(tree.operands):
        raise InputError(problems)
    if tree.kind == "index":
        return _applied(_indexing(tree.text, operands[0].shape), operands, f"[{tree.text}]")
    if tree.kind == "array":
        if len({operand.shape for operand in operands}) > 1:
            raise InputError("the elements of an array must have one shape.")
        return _applied(Function(lambda *items: np.stack(np.broadcast_arrays(*items)), "same"), operands, "[ ]")
    if tree.kind == "operator":
        return _applied(OPERATORS[tree.text], operands, tree.text)
    function = FUNCTIONS.get(tree.text) or installed(tree.text)
    if function is None:
        raise InputError(f'there is no function "{tree.text}".{suggest(tree.text, FUNCTIONS)}')
    if not function.least <= len(operands) <= function.most:
        raise InputError(
            f"{tree.text} takes {function.least} argument{'s' * (function.least > 1)}, not {len(operands)}."
        )
    return _applied(function, operands, tree.text)


def _name(name: str, lookup: Lookup) -> Expression:
    if name in _CONSTANTS:
        return _constant(_CONSTANTS[name])
    if name == "time":
        return Expression(lambda rows: rows[0], (), Measure(SECOND), shortcut=itemgetter(0))
    places, units, shown = lookup(name)
    measure, aligned = passed("same", [measure_of(unit) for unit in units])
    if all(convert == IDENTITY for convert in (*shown, *aligned)):
        # With one index, `itemgetter` gives a number, and with more a tuple.
        shortcut = itemgetter(*places.ravel().tolist()) if not places.shape or places.size > 1 else None
        return Expression(lambda rows: rows[places], places.shape, measure, shortcut=shortcut)
    pairs = [(then.factor * first.factor, then(first.offset)) for first, then in zip(shown, aligned, strict=True)]
    factors, offsets = np.array(pairs).T.reshape(2, *places.shape, 1)
    return Expression(lambda rows: rows[places] * factors + offsets, places.shape, measure)


def _indexing(text: str, shape: tuple[int, ...]) -> Function:
    chosen: list[Any] = []
    indices = text.split(",")
    for index, length in zip(indices, shape, strict=False):
        found = re.fullmatch(r"(\d*)(:?)(\d*)", index) if index else None
        if found:
            low = int(found[1] or 1)
            high = int((found[3] or length) if found[2] else found[1])
            if 1 <= low <= high <= length:
                chosen.append(slice(low - 1, high) if found[2] else low - 1)
    if len(chosen) != len(indices):
        raise InputError(f"[{text}] does not fit {_described(shape)}. Indices are whole numbers from 1.")
    return Function(lambda x: x[tuple(chosen)], "same")


def _described(shape: tuple[int, ...]) -> str:
    return f"an array of {' × '.join(map(str, shape))}" if shape else "a single value"


def _applied(function: Function, operands: list[Expression], symbol: str) -> Expression:
    if not keeps_quantities(function.unit, [operand.measure for operand in operands]):
        operands = [_in_si(operand, relative=function.unit == "sum" and i > 0) for i, operand in enumerate(operands)]
    last = operands[-1]
    fixed = function.unit == "power" and last.constant and not last.shape
    exponent = float(last(np.zeros((1, 1)))[0]) if fixed else None
    measure, conversions = passed(function.unit, [operand.measure for operand in operands], exponent)
    converted = [operand.converted(convert) for operand, convert in zip(operands, conversions, strict=True)]
    parts = [operand.apply for operand in converted]
    try:
        with np.errstate(all="ignore"):
            trial = np.asarray(function.apply(*(np.ones((*operand.shape, 1)) for operand in operands)))
    except (ValueError, TypeError, IndexError) as error:
        given = " and ".join(_described(operand.shape) for operand in operands)
        reason = "" if "broadcast" in str(error) else f": {error}"
        raise InputError(f"{symbol} cannot take {given}{reason}.") from None
    apply = function.apply
    constant = all(operand.constant for operand in operands)
    shape = trial.shape[:-1]
    shortcut = _shortcut(symbol, converted)
    result = Expression(
        lambda rows: np.asarray(apply(*[p(rows) for p in parts]), float), shape, measure, constant, shortcut
    )
    return (
        _constant(float(result(np.zeros((1, 1)))[0])) if constant and measure.literal and not result.shape else result
    )


def _shortcut(symbol: str, operands: list[Expression]) -> OneTick | None:
    if not any(operand.shape for operand in operands):
        return of_numbers(symbol, [operand.at_one_tick() for operand in operands])
    return operands[0].shortcut and of_vector(symbol, operands[0].shortcut)
