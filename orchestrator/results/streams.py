"""A run or a table as a stream of rows, and two such streams brought side by side."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError, Place
from ..tables import TableColumn, read_table
from ..tables.cells import floats
from ..tables.formats.parquet import batches, field_label, is_binary, is_number, is_parquet, opened, reading
from ..tables.names import refuse_repeated
from ..tables.timestamps.times import check_order

# Adding 0.001 a million times is off by 2e-11 of the sum. The second bound matters for times such as 1.7e9 + 0.001.
_NOISE_OF_TIME = 1e-9
_NOISE_OF_STEP = 1e-3
ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Stream:
    """Rows in the order of `time`. A null is no value."""

    schema: pa.Schema
    rows: Iterator[pa.RecordBatch]
    is_simulation_result: bool = False
    """It has every variable of a model, under the model's own names."""


def open_stream(path: Path, stack: ExitStack, **options: Any) -> Stream:
    """The rows of a run folder or a table. `stack` closes the file, and `options` are those of `read_table`."""
    if path.is_dir():
        if not (path / "results.parquet").is_file():
            raise InputError("This folder has no results.parquet. Name a run's folder, or a table.", Place(str(path)))
        path /= "results.parquet"
    if is_parquet(path) and all(option is None for option in options.values()):
        file = stack.enter_context(opened(path))
        refuse_repeated(file.schema_arrow.names, Place(str(path)))
        if _is_as_we_write(file.schema_arrow):
            return Stream(file.schema_arrow, _in_order(batches(file), path))
    return _stream_of_table(path, options)


def _is_as_we_write(schema: pa.Schema) -> bool:
    """Such a file is streamed as it is, however large. The table reader sorts out any other."""
    if "time" not in schema.names:
        return False
    time = schema.field("time")
    in_seconds = time.type == pa.float64() and field_label(time).unit in (None, "s")
    return in_seconds and all(_is_plain(field) for field in schema)


def _stream_of_table(path: Path, options: dict[str, Any]) -> Stream:
    table = read_table(path, **options)
    fields = [pa.field("time", pa.float64())]
    arrays = [pa.array(table.times)]
    for name, column in table.columns.items():
        if name != "time":
            array = _with_nulls(column)
            fields.append(pa.field(name, array.type, metadata={"unit": column.unit or ""}))
            arrays.append(array)
    schema = pa.schema(fields)
    rows = pa.record_batch(arrays, schema=schema)
    if table.is_simulation_result:
        rows = rows.filter(pa.array(_between_events(table.times)))
    return Stream(schema, iter([rows]), table.is_simulation_result)


def _between_events(times: np.ndarray) -> np.ndarray:
    """Which rows of a simulation another one can share. An event has several, and so have the start and the end."""
    is_last = np.diff(times, append=np.inf) > 0
    is_first = np.diff(times, prepend=-np.inf) > 0
    return is_last & (is_first | (times == times[0]) | (times == times[-1]))


def _is_plain(field: pa.Field) -> bool:
    """Whether a column is as Periapse writes them."""
    kind = field.type
    known = is_numeric(kind) or is_binary(kind) or kind in (pa.string(), pa.large_string())
    return known and not field.name.startswith("__index_level_")


def is_numeric(kind: pa.DataType) -> bool:
    """Whether its values can be compared as numbers, as booleans can."""
    return is_number(kind) or pa.types.is_boolean(kind)


def _in_order(rows: Iterator[pa.RecordBatch], path: Path) -> Iterator[pa.RecordBatch]:
    """The same batches. It raises InputError where the times do not rise."""
    last = np.empty(0)
    start = 1

    def error_at(row: int, message: str) -> InputError:
        return InputError(f"Row {start + row}: {message}", Place(str(path)))

    # Two files are open at once, and damage must be laid to the right one.
    with reading(path):
        for batch in rows:
            times = np.concatenate([last, floats(batch["time"])])
            check_order(times, True, error_at)
            last = times[-1:]
            start = start + len(times) - 1
            yield batch


def _with_nulls(column: TableColumn) -> pa.Array:
    if column.kind == "string":
        return pa.array(column.values, pa.string())
    empty = np.isnan(column.values)
    empty[column.nan_rows] = False
    return pa.array(column.values != 0 if column.kind == "boolean" else column.values, mask=empty)


def windows(
    reference: Iterator[pa.RecordBatch], run: Iterator[pa.RecordBatch]
) -> Iterator[tuple[pa.RecordBatch, pa.RecordBatch | None]]:
    """Rows of the reference, each time with rows of the run that include their neighbours on both sides."""
    window = next(run, None)
    for rows in reference:
        times = floats(rows["time"])
        while len(times):
            covered = int(np.searchsorted(times, window["time"][-1].as_py(), "right")) if window else 0
            if not covered:
                following = next(run, None) if window else None
                if window and following:
                    window = pa.Table.from_batches([window[-2:], following]).combine_chunks().to_batches()[0]
                    continue
                covered = len(times)
            yield rows[:covered], window
            rows = rows[covered:]
            times = times[covered:]


class MatchedTimes(NamedTuple):
    """For each wanted time the nearest row, and whether only floating-point noise sets the two apart."""

    nearest: np.ndarray
    found: np.ndarray


def match_times(wanted: np.ndarray, times: np.ndarray) -> MatchedTimes:
    """Find the wanted times among those of some rows, which rise."""
    if not len(times):
        return MatchedTimes(np.zeros(len(wanted), np.intp), np.zeros(len(wanted), bool))
    after = np.searchsorted(times, wanted).clip(1, None).clip(None, len(times) - 1)
    before = (after - 1).clip(0, None)
    nearest = np.where(abs(times[after] - wanted) < abs(times[before] - wanted), after, before)
    step = times[after] - times[before]
    noise = np.minimum(_NOISE_OF_TIME * np.maximum(abs(wanted), step), _NOISE_OF_STEP * step)
    allowed = np.maximum(noise, ROUNDING * abs(wanted))
    return MatchedTimes(nearest, found=abs(times[nearest] - wanted) <= allowed)


def side_by_side(
    one: Iterator[pa.RecordBatch], other: Iterator[pa.RecordBatch]
) -> Iterator[tuple[pa.RecordBatch | None, pa.RecordBatch | None]]:
    """Batches of equal length, and then what remains of the longer file."""
    left = next(one, None)
    right = next(other, None)
    while left or right:
        count = min(len(rows) for rows in (left, right) if rows)
        yield left and left[:count], right and right[:count]
        left = (left and left[count:]) or next(one, None)
        right = (right and right[count:]) or next(other, None)
