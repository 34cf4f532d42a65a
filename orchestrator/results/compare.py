"""Comparing a run with a reference, a batch of rows at a time."""

import math
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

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

_MOST_SUGGESTIONS = 20
"""Finding the nearest name is slow, so only the first missing columns get one."""


@dataclass(frozen=True)
class Comparison:
    """`differences` has a sentence for each column that differs or is missing. Missing times are under `time`."""

    columns: int
    rows: int
    differences: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether nothing differs."""
        return not self.differences


class _Tolerance(NamedTuple):
    absolute: float
    relative: float


class _ColumnPair(NamedTuple):
    """The run's column for one of the reference's, and the conversion from the reference's unit to the run's."""

    run_name: str
    convert: Conversion


@dataclass
class _ColumnDifferences:
    """How many values of one column differ, the first of them, and the largest error."""

    count: int = 0
    first: str = ""
    largest: float = 0.0
    largest_at: float = math.nan

    def add(self, times: np.ndarray, wrong: np.ndarray, errors: np.ndarray | None, first: str) -> None:
        """Count the rows that are `wrong`. `first` is a sentence on the first of them."""
        self.count += int(wrong.sum())
        self.first = self.first or first
        if errors is not None:
            errors = np.where(wrong & ~np.isnan(errors), errors, 0)
            row = errors.argmax()
            if errors[row] > self.largest:
                self.largest = float(errors[row])
                self.largest_at = float(times[row])

    def __str__(self) -> str:
        count = "1 value differs." if self.count == 1 else f"{self.count:,} values differ."
        largest = f" The largest error is {self.largest:.3g}, at t = {self.largest_at:.15g} s." if self.largest else ""
        return f"{self.first} {count}{largest}"


class _ReferenceCheck:
    """The state of one comparison with a reference, as the rows go by."""

    def __init__(self, pairs: dict[str, _ColumnPair], tolerance: _Tolerance) -> None:
        self._pairs = pairs
        self._tolerance = tolerance
        self.columns = {name: _ColumnDifferences() for name in pairs}
        self.rows = 0
        self.missing_times = 0
        self.first_missing_time = math.nan

    def add(self, expected: pa.RecordBatch, window: pa.RecordBatch | None) -> None:
        """Check some rows of the reference against the run's rows around them."""
        times = floats(expected["time"])
        matched = match_times(times, floats(window["time"]) if window else np.empty(0))
        has_value = _has_value(expected)
        missing = has_value & ~matched.found
        if missing.any() and not self.missing_times:
            self.first_missing_time = times[missing][0]
        self.missing_times += int(missing.sum())
        compared = has_value & matched.found
        self.rows += int(compared.sum())
        if window and compared.any():
            expected = expected.filter(pa.array(compared))
            actual = window.take(matched.nearest[compared])
            for name, pair in self._pairs.items():
                _check_values(
                    column=self.columns[name],
                    times=times[compared],
                    actual=actual[pair.run_name],
                    expected=expected[name],
                    convert=pair.convert,
                    tolerance=self._tolerance,
                )

    def on_missing_times(self) -> dict[str, str]:
        """The entry `time` of the differences, if there is one."""
        if not self.missing_times:
            return {}
        more = f", nor at {self.missing_times - 1:,} more of the reference's times" if self.missing_times > 1 else ""
        return {"time": f"The run has no row at t = {self.first_missing_time:.15g} s{more}."}


def compare(run: Path, reference: Path, *, atol: float = 0.0, rtol: float = 0.0, **reading: Any) -> Comparison:
    """Check that a run meets each of a reference's values within `atol` + `rtol` times its size.

    Parameters
    ----------
    run : Path
        A run folder, or a table.
    reference : Path
        Likewise. It may have fewer rows and columns. Its times are matched, never interpolated.
    atol : float
        The absolute tolerance, in each column's unit in the run.
    rtol : float
        The tolerance relative to the reference's value.
    **reading
        The options with which `read_table` reads the reference.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If a file cannot be read, or the reference has no value to compare.
    """
    for option, tolerance in (("--atol", atol), ("--rtol", rtol)):
        if not 0 <= tolerance < math.inf:
            raise InputError(f"A tolerance is a finite number of at least 0, not {tolerance}.", Place(option))
    with ExitStack() as stack:
        ours = open_stream(run, stack)
        theirs = open_stream(reference, stack, **reading)
        wanted = _recorded_part(ours.schema, theirs.schema, reference) if theirs.is_simulation_result else theirs.schema
        pairs, unpaired = _pair_columns(ours.schema, wanted)
        check = _ReferenceCheck(pairs, _Tolerance(absolute=atol, relative=rtol))
        for expected, window in windows(theirs.rows, ours.rows):
            check.add(expected, window)
    if not check.rows and not check.missing_times:
        message = "The reference has no values to compare. It needs a time column, another column and a row."
        raise InputError(message, Place(str(reference)))
    differences = check.on_missing_times() | unpaired | _sentences(check.columns)
    return Comparison(columns=len(pairs), rows=check.rows, differences=differences)


def identical(first: Path, second: Path) -> Comparison:
    """Whether two runs have the same columns and rows, bit for bit. Any NaN equals any other."""
    with ExitStack() as stack:
        one = open_stream(first, stack)
        other = open_stream(second, stack)
        differences = _unshared_columns(first, one.schema, second, other.schema)
        columns = {name: _ColumnDifferences() for name in one.schema.names if name not in differences}
        first_rows = 0
        second_rows = 0
        for left, right in side_by_side(one.rows, other.rows):
            first_rows += len(left or ())
            second_rows += len(right or ())
            if left and right:
                for name, column in columns.items():
                    _check_bits(column, left["time"], left[name], right[name])
    differences |= _sentences(columns)
    if first_rows != second_rows:
        differences["time"] = f"{first} has {first_rows:,} rows, and {second} has {second_rows:,}."
    return Comparison(
        columns=len(columns.keys() - {"time"}), rows=min(first_rows, second_rows), differences=differences
    )


def _sentences(columns: dict[str, _ColumnDifferences]) -> dict[str, str]:
    return {name: str(column) for name, column in columns.items() if column.count}


def _unshared_columns(first: Path, first_schema: pa.Schema, second: Path, second_schema: pa.Schema) -> dict[str, str]:
    """A sentence for each column that only one run has, or that has another type in each."""
    first_types = {field.name: field.type for field in first_schema}
    second_types = {field.name: field.type for field in second_schema}
    differences = {name: f"Only {first} has this column." for name in first_types if name not in second_types}
    for name, second_type in second_types.items():
        if name not in first_types:
            differences[name] = f"Only {second} has this column."
        elif second_type != first_types[name]:
            differences[name] = f"It is {first_types[name]} in {first}, and {second_type} in {second}."
    return differences


def _has_value(rows: pa.RecordBatch) -> np.ndarray:
    """For each row, whether it has more than a time."""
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


def _pair_columns(run: pa.Schema, reference: pa.Schema) -> tuple[dict[str, _ColumnPair], dict[str, str]]:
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
            hint = suggest(wanted.name, run.names, "It has") if len(differences) < _MOST_SUGGESTIONS else ""
            differences[field.name] = f"The run has no such column.{hint}"
            continue
        own_unit = field_label(own).unit
        try:
            convert = conversion(Unit(wanted.unit) if wanted.unit else None, Unit(own_unit) if own_unit else None)
            pairs[field.name] = _ColumnPair(own.name, convert)
        except InputError as error:
            differences[field.name] = str(error)
    return pairs, differences


def _check_values(
    column: _ColumnDifferences,
    times: np.ndarray,
    actual: pa.Array,
    expected: pa.Array,
    convert: Conversion,
    tolerance: _Tolerance,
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
            allowed = 0 if pa.types.is_boolean(actual.type) else tolerance.absolute + tolerance.relative * abs(want)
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
        column.add(times, wrong, errors, first)


def _integer_errors(actual: pa.Array, expected: pa.Array) -> np.ndarray:
    """Exact even beyond 2**53, where two integers can be one double."""
    one = actual.fill_null(0).to_numpy()
    other = expected.fill_null(0).to_numpy()
    errors = np.maximum(one, other).astype(np.uint64) - np.minimum(one, other).astype(np.uint64)
    return np.where(actual.is_valid().to_numpy(zero_copy_only=False), errors, np.nan)


def _check_bits(column: _ColumnDifferences, time: pa.Array, left: pa.Array, right: pa.Array) -> None:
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
        wrong = np.array([one != other for one, other in zip(left.to_pylist(), right.to_pylist(), strict=True)])
    if wrong.any():
        row = int(wrong.argmax())
        times = floats(time)
        first = (
            f"At t = {times[row]:.15g} s it is {_value(left, row)} in one run and {_value(right, row)} in the other."
        )
        column.add(times, wrong, errors, first)


def _as_text(values: pa.Array) -> pa.Array:
    return as_hex(values) if is_binary(values.type) else values.cast(pa.string())


def _value(values: pa.Array, row: int) -> str:
    value = values[row].as_py()
    if isinstance(value, bool):
        return str(value).lower()
    if value is None:
        return "no value"
    return shown(value) if isinstance(value, str | bytes) else str(value)
