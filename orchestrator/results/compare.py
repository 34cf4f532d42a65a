"""Comparing a run with a reference, a batch of rows at a time."""

import math
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...fmus.runtime.fmi.description import Unit
from ..errors import InputError, Place, suggest
from ..tables.cells import floats, pc
from ..tables.formats.parquet import as_hex, field_label, is_binary
from ..tables.names import label
from ..tables.table import shown
from ..units import IDENTITY, Conversion, conversion
from .streams import ROUNDING, is_numeric, match_times, open_stream, side_by_side, windows

_SUGGESTIONS = 20


@dataclass(frozen=True)
class Comparison:
    """`differences` has a sentence for each column that differs or is missing. Missing times are under `time`."""

    columns: int
    rows: int
    differences: dict[str, str]

    @property
    def passed(self) -> bool:
        return not self.differences


@dataclass
class _Tally:
    count: int = 0
    first: str = ""
    largest: float = 0.0
    largest_at: float = math.nan

    def add(self, times: np.ndarray, wrong: np.ndarray, errors: np.ndarray | None, first: str) -> None:
        self.count += int(wrong.sum())
        self.first = self.first or first
        if errors is not None:
            errors = np.where(wrong & ~np.isnan(errors), errors, 0)
            if errors[row := errors.argmax()] > self.largest:
                self.largest = float(errors[row])
                self.largest_at = float(times[row])

    def __str__(self) -> str:
        count = "1 value differs." if self.count == 1 else f"{self.count:,} values differ."
        largest = f" The largest error is {self.largest:.3g}, at t = {self.largest_at:.15g} s." if self.largest else ""
        return f"{self.first} {count}{largest}"


def compare(run: Path, reference: Path, *, atol: float = 0.0, rtol: float = 0.0, **reading: Any) -> Comparison:
    """Whether the run meets each of the reference's values within `atol` + `rtol` times its size, in the run's unit.

    `reading` holds the options with which `read_table` reads the reference.
    """
    for name, tolerance in (("--atol", atol), ("--rtol", rtol)):
        if not 0 <= tolerance < math.inf:
            raise InputError(f"A tolerance is a finite number of at least 0, not {tolerance}.", Place(name))
    with ExitStack() as stack:
        ours = open_stream(run, stack)
        theirs = open_stream(reference, stack, **reading)
        wanted = _recorded_part(ours.schema, theirs.schema, reference) if theirs.is_simulation_result else theirs.schema
        pairs, differences = _pair_columns(ours.schema, wanted)
        tallies = {name: _Tally() for name in pairs}
        rows = missing = 0
        first_missing = math.nan
        for expected, window in windows(theirs.rows, ours.rows):
            times = floats(expected["time"])
            nearest, found = match_times(times, floats(window["time"]) if window else np.empty(0))
            has_value = _has_value(expected)
            absent = has_value & ~found
            if absent.any():
                first_missing = first_missing if missing else times[absent][0]
                missing += int(absent.sum())
            found &= has_value
            rows += int(found.sum())
            if window and found.any():
                expected = expected.filter(pa.array(found))
                actual = window.take(nearest[found])
                for name, (own_name, convert) in pairs.items():
                    _check(tallies[name], times[found], actual[own_name], expected[name], convert, atol, rtol)
    if not rows and not missing:
        message = "The reference has no values to compare. It needs a time column, another column and a row."
        raise InputError(message, Place(str(reference)))
    if missing:
        more = f", nor at {missing - 1:,} more of the reference's times" if missing > 1 else ""
        differences = {"time": f"The run has no row at t = {first_missing:.15g} s{more}.", **differences}
    return Comparison(len(pairs), rows, differences | {name: str(t) for name, t in tallies.items() if t.count})


def identical(a: Path, b: Path) -> Comparison:
    """Whether two runs have the same columns and rows, bit for bit. Any NaN equals any other."""
    with ExitStack() as stack:
        one = open_stream(a, stack)
        other = open_stream(b, stack)
        types, other_types = ({field.name: field.type for field in source.schema} for source in (one, other))
        differences = {name: f"Only {a} has this column." for name in types if name not in other_types}
        for name, kind in other_types.items():
            if name not in types:
                differences[name] = f"Only {b} has this column."
            elif kind != types[name]:
                differences[name] = f"It is {types[name]} in {a}, and {kind} in {b}."
        tallies = {name: _Tally() for name in types if name not in differences}
        counts = [0, 0]
        for left, right in side_by_side(one.rows, other.rows):
            counts = [counts[0] + len(left or ()), counts[1] + len(right or ())]
            if left and right:
                for name, tally in tallies.items():
                    _check_bits(tally, left["time"], left[name], right[name])
    differences |= {name: str(tally) for name, tally in tallies.items() if tally.count}
    if counts[0] != counts[1]:
        differences["time"] = f"{a} has {counts[0]:,} rows, and {b} has {counts[1]:,}."
    return Comparison(len(tallies.keys() - {"time"}), min(counts), differences)


def _has_value(rows: pa.RecordBatch) -> np.ndarray:
    has_value = np.zeros(len(rows), bool)
    for column in rows.drop_columns("time").columns:
        if column.null_count == 0:
            return np.ones(len(rows), bool)
        has_value |= column.is_valid().to_numpy(zero_copy_only=False)
    return has_value


def _without_components(run: pa.Schema) -> dict[str, pa.Field]:
    """A model's own result has `h` for the run's `ball.h`. That will do where only one component has an `h`."""
    found = defaultdict(list)
    for field in run:
        found[field.name.partition(".")[2]].append(field)
    return {name: fields[0] for name, fields in found.items() if name and len(fields) == 1}


def _recorded_part(run: pa.Schema, result: pa.Schema, path: Path) -> pa.Schema:
    """Of all the variables in a simulation's result, those that the run recorded."""
    recorded = {*run.names, *(name.partition(".")[2] for name in run.names)} - {"time"}
    shared = [field for field in result if field.name in recorded]
    if not shared:
        raise InputError("The run recorded none of this result's variables. Name some in [record].", Place(str(path)))
    return pa.schema(shared)


def _pair_columns(run: pa.Schema, reference: pa.Schema) -> tuple[dict[str, tuple[str, Conversion]], dict[str, str]]:
    """For each of the reference's columns, the run's and the conversion to its unit; or else why there is none."""
    # A variable may be called "speed (m/s)", and is then "speed" to whoever reads it from a header.
    wanted_names = set(reference.names)
    ours = {label(field.name).name: field for field in run if field.name not in wanted_names}
    ours |= {field.name: field for field in run}
    ours = _without_components(run) | ours
    pairs = {}
    differences = {}
    for field in reference:
        if field.name == "time":
            continue
        wanted = field_label(field)
        own = ours.get(field.name) or ours.get(wanted.name)
        if own is None:
            hint = suggest(wanted.name, run.names, "It has") if len(differences) < _SUGGESTIONS else ""
            differences[field.name] = f"The run has no such column.{hint}"
            continue
        units = (Unit(name) if name else None for name in (wanted.unit, field_label(own).unit))
        try:
            pairs[field.name] = (own.name, conversion(*units))
        except InputError as error:
            differences[field.name] = str(error)
    return pairs, differences


def _check(
    tally: _Tally,
    times: np.ndarray,
    actual: pa.Array,
    expected: pa.Array,
    convert: Conversion,
    atol: float,
    rtol: float,
) -> None:
    given = expected.is_valid().to_numpy(zero_copy_only=False)
    errors = None
    if is_numeric(actual.type) and is_numeric(expected.type):
        have = floats(actual)
        want = convert(floats(expected))
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.where(have == want, 0, abs(have - want))
            if pa.types.is_integer(actual.type) and actual.type == expected.type and convert == IDENTITY:
                errors = _integer_errors(actual, expected)
            allowed = 0 if pa.types.is_boolean(actual.type) else atol + rtol * abs(want)
            if convert != IDENTITY:
                allowed = allowed + ROUNDING * (abs(want) + abs(convert.offset))
                expected = pa.array(want)
            wrong = given & (errors != 0) & ~(np.isfinite(errors) & (errors <= allowed))
    else:
        actual = _as_text(actual)
        expected = _as_text(expected)
        wrong = given & pc.not_equal(actual, expected).fill_null(True).to_numpy(zero_copy_only=False)
    if wrong.any():
        row = int(wrong.argmax())
        first = (
            f"At t = {times[row]:.15g} s the run has {_value(actual, row)} and the reference {_value(expected, row)}."
        )
        tally.add(times, wrong, errors, first)


def _integer_errors(actual: pa.Array, expected: pa.Array) -> np.ndarray:
    """Exact even beyond 2**53, where two integers can be one double."""
    one, other = (values.fill_null(0).to_numpy() for values in (actual, expected))
    errors = np.maximum(one, other).astype(np.uint64) - np.minimum(one, other).astype(np.uint64)
    return np.where(actual.is_valid().to_numpy(zero_copy_only=False), errors, np.nan)


def _check_bits(tally: _Tally, time: pa.Array, left: pa.Array, right: pa.Array) -> None:
    errors = None
    if pa.types.is_floating(left.type):
        one = floats(left)
        other = floats(right)
        wrong = (one.view(np.uint64) != other.view(np.uint64)) & ~(np.isnan(one) & np.isnan(other))
        with np.errstate(invalid="ignore", over="ignore"):
            errors = abs(one - other)
    elif left.equals(right):
        return
    else:
        wrong = np.array([a != b for a, b in zip(left.to_pylist(), right.to_pylist(), strict=True)])
    if wrong.any():
        row = int(wrong.argmax())
        times = floats(time)
        first = (
            f"At t = {times[row]:.15g} s it is {_value(left, row)} in one run and {_value(right, row)} in the other."
        )
        tally.add(times, wrong, errors, first)


def _as_text(values: pa.Array) -> pa.Array:
    return as_hex(values) if is_binary(values.type) else values.cast(pa.string())


def _value(values: pa.Array, row: int) -> str:
    value = values[row].as_py()
    if isinstance(value, bool):
        return str(value).lower()
    return "no value" if value is None else shown(value) if isinstance(value, str | bytes) else str(value)
