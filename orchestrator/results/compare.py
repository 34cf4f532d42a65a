"""Comparing a run with a reference, a batch of rows at a time."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...fmus.runtime.description import Unit
from ..errors import InputError, Place, suggest
from ..system.tables import Column, read_table
from ..system.tables.cells import floats, pc
from ..system.tables.names import label, refuse_repeated
from ..system.tables.parquet import as_hex, batches, field_label, is_binary, is_number, is_parquet, opened, reading
from ..system.tables.table import shown
from ..system.tables.times import check_order
from ..system.units import IDENTITY, Conversion, conversion

# Adding 0.001 a million times is off by 2e-11 of the sum. The second bound matters for times such as 1.7e9 + 0.001.
_NOISE_OF_TIME = 1e-9
_NOISE_OF_STEP = 1e-3
_ROUNDING = 4 * np.finfo(float).eps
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


@dataclass(frozen=True)
class _Source:
    """Rows in the order of `time`. A null is no value."""

    schema: pa.Schema
    rows: Iterator[pa.RecordBatch]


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
                self.largest, self.largest_at = float(errors[row]), float(times[row])

    def __str__(self) -> str:
        count = "1 value differs." if self.count == 1 else f"{self.count:,} values differ."
        largest = f" The largest error is {self.largest:.3g}, at t = {self.largest_at:.15g} s." if self.largest else ""
        return f"{self.first} {count}{largest}"


def compare(run: Path, reference: Path, *, atol: float = 0.0, rtol: float = 0.0) -> Comparison:
    """Whether the run meets each of the reference's values within `atol` + `rtol` times its size, in the run's unit."""
    for name, tolerance in (("--atol", atol), ("--rtol", rtol)):
        if not 0 <= tolerance < math.inf:
            raise InputError(f"A tolerance is a finite number of at least 0, not {tolerance}.", Place(name))
    with ExitStack() as stack:
        ours, theirs = _source(run, stack), _source(reference, stack)
        pairs, differences = _pair_columns(ours.schema, theirs.schema)
        tallies = {name: _Tally() for name in pairs}
        rows = missing = 0
        first_missing = math.nan
        for expected, window in _windows(theirs.rows, ours.rows):
            times = floats(expected["time"])
            nearest, found = _match(times, floats(window["time"]) if window else np.empty(0))
            has_value = _has_value(expected)
            if (absent := has_value & ~found).any():
                first_missing = first_missing if missing else times[absent][0]
                missing += int(absent.sum())
            found &= has_value
            rows += int(found.sum())
            if window and found.any():
                expected, actual = expected.filter(pa.array(found)), window.take(nearest[found])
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
        one, other = _source(a, stack), _source(b, stack)
        types, other_types = ({field.name: field.type for field in source.schema} for source in (one, other))
        differences = {name: f"Only {a} has this column." for name in types if name not in other_types}
        for name, kind in other_types.items():
            if name not in types:
                differences[name] = f"Only {b} has this column."
            elif kind != types[name]:
                differences[name] = f"It is {types[name]} in {a}, and {kind} in {b}."
        tallies = {name: _Tally() for name in types if name not in differences}
        counts = [0, 0]
        for left, right in _side_by_side(one.rows, other.rows):
            counts = [counts[0] + len(left or ()), counts[1] + len(right or ())]
            if left and right:
                for name, tally in tallies.items():
                    _check_bits(tally, left["time"], left[name], right[name])
    differences |= {name: str(tally) for name, tally in tallies.items() if tally.count}
    if counts[0] != counts[1]:
        differences["time"] = f"{a} has {counts[0]:,} rows, and {b} has {counts[1]:,}."
    return Comparison(len(tallies.keys() - {"time"}), min(counts), differences)


def _source(path: Path, stack: ExitStack) -> _Source:
    if path.is_dir():
        if not (path / "results.parquet").is_file():
            raise InputError("This folder has no results.parquet. Name a run's folder, or a table.", Place(str(path)))
        path /= "results.parquet"
    if is_parquet(path):
        file = stack.enter_context(opened(path))
        schema = file.schema_arrow
        refuse_repeated(schema.names, Place(str(path)))
        time = schema.field("time") if "time" in schema.names else None
        plain = all(_is_plain(field) for field in schema)
        if time and time.type == pa.float64() and field_label(time).unit in (None, "s") and plain:
            return _Source(schema, _in_order(batches(file), path))
    table = read_table(path)
    columns = {name: column for name, column in table.columns.items() if name != "time"}
    arrays = [_with_nulls(column) for column in columns.values()]
    fields = [
        pa.field(name, array.type, metadata={"unit": column.unit or ""})
        for (name, column), array in zip(columns.items(), arrays, strict=True)
    ]
    schema = pa.schema([pa.field("time", pa.float64()), *fields])
    return _Source(schema, iter([pa.record_batch([pa.array(table.times), *arrays], schema=schema)]))


def _is_plain(field: pa.Field) -> bool:
    """Whether a column is as Periapse writes them. The table reader sorts out any other."""
    kind = field.type
    known = _is_numeric(kind) or is_binary(kind) or kind in (pa.string(), pa.large_string())
    return known and not field.name.startswith("__index_level_")


def _is_numeric(kind: pa.DataType) -> bool:
    return is_number(kind) or pa.types.is_boolean(kind)


def _in_order(rows: Iterator[pa.RecordBatch], path: Path) -> Iterator[pa.RecordBatch]:
    last, start = np.empty(0), 1

    def fault(row: int, message: str) -> InputError:
        return InputError(f"Row {start + row}: {message}", Place(str(path)))

    # Two files are open at once, and damage must be laid to the right one.
    with reading(path):
        for batch in rows:
            times = np.concatenate([last, floats(batch["time"])])
            check_order(times, True, fault)
            last, start = times[-1:], start + len(times) - 1
            yield batch


def _with_nulls(column: Column) -> pa.Array:
    if column.kind == "string":
        return pa.array(column.values, pa.string())
    empty = np.isnan(column.values)
    empty[column.nan_rows] = False
    return pa.array(column.values != 0 if column.kind == "boolean" else column.values, mask=empty)


def _has_value(rows: pa.RecordBatch) -> np.ndarray:
    has_value = np.zeros(len(rows), bool)
    for column in rows.drop_columns("time").columns:
        if column.null_count == 0:
            return np.ones(len(rows), bool)
        has_value |= column.is_valid().to_numpy(zero_copy_only=False)
    return has_value


def _pair_columns(run: pa.Schema, reference: pa.Schema) -> tuple[dict[str, tuple[str, Conversion]], dict[str, str]]:
    """For each of the reference's columns, the run's and the conversion to its unit; or else why there is none."""
    # A variable may be called "speed (m/s)", and is then "speed" to whoever reads it from a header.
    wanted_names = set(reference.names)
    ours = {label(field.name).name: field for field in run if field.name not in wanted_names}
    ours |= {field.name: field for field in run}
    pairs, differences = {}, {}
    for field in reference:
        if field.name == "time":
            continue
        wanted = field_label(field)
        if (own := ours.get(field.name) or ours.get(wanted.name)) is None:
            hint = suggest(wanted.name, run.names, "It has") if len(differences) < _SUGGESTIONS else ""
            differences[field.name] = f"The run has no such column.{hint}"
            continue
        units = (Unit(name) if name else None for name in (wanted.unit, field_label(own).unit))
        try:
            pairs[field.name] = (own.name, conversion(*units))
        except InputError as error:
            differences[field.name] = str(error)
    return pairs, differences


def _windows(
    reference: Iterator[pa.RecordBatch], run: Iterator[pa.RecordBatch]
) -> Iterator[tuple[pa.RecordBatch, pa.RecordBatch | None]]:
    """Rows of the reference, each time with rows of the run that include their neighbours on both sides."""
    window = next(run, None)
    for rows in reference:
        times = floats(rows["time"])
        while len(times):
            covered = int(np.searchsorted(times, window["time"][-1].as_py(), "right")) if window else 0
            if not covered:
                if window and (following := next(run, None)):
                    window = pa.Table.from_batches([window[-2:], following]).combine_chunks().to_batches()[0]
                    continue
                covered = len(times)
            yield rows[:covered], window
            rows, times = rows[covered:], times[covered:]


def _match(wanted: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each wanted time the nearest row, and whether only floating-point noise sets the two apart."""
    if not len(times):
        return np.zeros(len(wanted), np.intp), np.zeros(len(wanted), bool)
    after = np.searchsorted(times, wanted).clip(1, None).clip(None, len(times) - 1)
    before = (after - 1).clip(0, None)
    nearest = np.where(abs(times[after] - wanted) < abs(times[before] - wanted), after, before)
    step = times[after] - times[before]
    noise = np.minimum(_NOISE_OF_TIME * np.maximum(abs(wanted), step), _NOISE_OF_STEP * step)
    return nearest, abs(times[nearest] - wanted) <= np.maximum(noise, _ROUNDING * abs(wanted))


def _side_by_side(
    one: Iterator[pa.RecordBatch], other: Iterator[pa.RecordBatch]
) -> Iterator[tuple[pa.RecordBatch | None, pa.RecordBatch | None]]:
    """Batches of equal length, and then what remains of the longer file."""
    left, right = next(one, None), next(other, None)
    while left or right:
        count = min(len(rows) for rows in (left, right) if rows)
        yield left and left[:count], right and right[:count]
        left = (left and left[count:]) or next(one, None)
        right = (right and right[count:]) or next(other, None)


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
    if _is_numeric(actual.type) and _is_numeric(expected.type):
        have, want = floats(actual), convert(floats(expected))
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.where(have == want, 0, abs(have - want))
            if pa.types.is_integer(actual.type) and actual.type == expected.type and convert == IDENTITY:
                errors = _integer_errors(actual, expected)
            allowed = 0 if pa.types.is_boolean(actual.type) else atol + rtol * abs(want)
            if convert != IDENTITY:
                allowed = allowed + _ROUNDING * (abs(want) + abs(convert.offset))
                expected = pa.array(want)
            wrong = given & (errors != 0) & ~(np.isfinite(errors) & (errors <= allowed))
    else:
        actual, expected = _as_text(actual), _as_text(expected)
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
        one, other = floats(left), floats(right)
        wrong = (one.view(np.uint64) != other.view(np.uint64)) & ~(np.isnan(one) & np.isnan(other))
        with np.errstate(invalid="ignore", over="ignore"):
            errors = abs(one - other)
    elif left.equals(right):
        return
    else:
        wrong = np.array([a != b for a, b in zip(left.to_pylist(), right.to_pylist(), strict=True)])
    if wrong.any():
        row, times = int(wrong.argmax()), floats(time)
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
