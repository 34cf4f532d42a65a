"""A table in a Parquet file, such as a run's results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError, Place
from ..text import read_bytes
from .cells import Cells, floats, real_column
from .names import Label, label, no_time_column, refuse_repeated, time_index, time_unit
from .table import Column, Fault, Table
from .times import check_order, elapsed, in_seconds, times_in_text

LIMIT = 100_000_000
"""Cells, which take 800 MB as doubles. A file's size says little, since Parquet is compressed."""

_BATCH_CELLS = 2**20


def is_parquet(path: Path) -> bool:
    return read_bytes(path, 4, head=True) == b"PAR1"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a Parquet file's damage as bad input, wherever in the block it is met."""
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        # Arrow's own errors have no number. A full disk has one, and is not this file's fault.
        if isinstance(error, OSError) and error.errno is not None:
            raise
        message = f"The Parquet file is damaged or cut short. Write or copy it again. ({str(error).strip()})"
        raise InputError(message, Place(str(path))) from None


@contextmanager
def opened(path: Path) -> Iterator[pq.ParquetFile]:
    read_bytes(path, 0, head=True)
    # Reading ahead would keep the whole file in memory.
    with reading(path), pq.ParquetFile(path, pre_buffer=False, buffer_size=2**16) as file:
        yield file


def batches(file: pq.ParquetFile, names: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
    """The rows of these columns, in flat memory. No batch is empty."""
    every = file.schema_arrow.names
    # Arrow takes a name as a path, so that "a.x" might also bring "a.x.y".
    position = {name: index for index, name in enumerate(every)}
    indices = None if names is None else [position[name] for name in names]
    size = max(_BATCH_CELLS // len(indices or every), 256)
    groups = list(range(file.num_row_groups))
    if file.metadata.num_rows:
        yield from filter(len, file.reader.iter_batches(size, groups, column_indices=indices, use_threads=False))


def field_label(field: pa.Field) -> Label:
    """A column's unit is in its metadata, or else in its name."""
    if field.metadata and b"unit" in field.metadata:
        return Label(field.name, field.metadata[b"unit"].decode(errors="replace") or None)
    return label(field.name) if field.name.endswith(("]", ")")) and " " in field.name else Label(field.name)


def read_parquet(path: Path, time: str | None, repeated_times: bool) -> Table:
    place = Place(str(path))

    def fault(row: int, message: str) -> InputError:
        return InputError(f"Row {row + 1}: {message}", place)

    with opened(path) as file:
        if file.metadata.num_rows * file.metadata.num_columns > LIMIT:
            raise InputError(f"The table has more than the limit of {LIMIT:,} cells. Thin or split it.", place)
        refuse_repeated([field_label(field).name for field in file.schema_arrow], place)
        table = file.read()
    labels = [field_label(field) for field in table.schema]
    if (index := time_index(table.column_names, time)) is None:
        raise no_time_column(table.column_names, time, place)
    if table.num_rows == 0:
        raise InputError("The table has no rows. Add at least one.", place)
    clock = labels[index] if labels[index].unit else label(labels[index].name)
    times = _times(_plain(table.column(index)), clock, fault, place)
    check_order(times, repeated_times, fault)
    columns = {
        label.name: _column(_plain(values), label, place)
        for position, (label, values) in enumerate(zip(labels, table.columns, strict=True))
        if position != index and not label.name.startswith("__index_level_")
    }
    return Table(times, columns)


def _plain(column: pa.ChunkedArray) -> pa.Array:
    return (column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column).combine_chunks()


def is_number(kind: pa.DataType) -> bool:
    return any(
        test(kind) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
    )


def _times(values: pa.Array, label: Label, fault: Fault, place: Place) -> np.ndarray:
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("s"))
    if pa.types.is_timestamp(values.type):
        return elapsed(values)
    if pa.types.is_duration(values.type):
        return in_seconds(floats(values.cast(pa.int64())), values.type.unit, place)
    if is_number(values.type):
        return in_seconds(floats(values), time_unit(label), place)
    return times_in_text(Cells(_text(values, label, place), label.name, fault), time_unit(label), ".", place)


def _column(values: pa.Array, label: Label, place: Place) -> Column:
    if is_number(values.type):
        return real_column(values, label.unit)
    if pa.types.is_boolean(values.type):
        return Column(floats(values), label.unit, "boolean")
    return Column(np.array(_text(values, label, place).to_pylist(), dtype=object), label.unit, "string")


def as_hex(values: pa.Array) -> pa.Array:
    """Binary values as text, in the one spelling that CSV files and comparisons share."""
    return pa.array([None if value is None else "0x" + value.hex() for value in values.to_pylist()], pa.string())


def is_binary(kind: pa.DataType) -> bool:
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)


def _text(values: pa.Array, label: Label, place: Place) -> pa.Array:
    try:
        return as_hex(values) if is_binary(values.type) else values.cast(pa.string())
    except pa.ArrowException:
        message = f'Column "{label.name}" holds {values.type}. Give each number, boolean or string a column of its own.'
        raise InputError(message, place) from None
