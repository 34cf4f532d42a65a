"""A table in a Parquet file, such as a run's results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError, Place
from ...text import read_bytes
from ..grid import check_size
from ..names import Label, label

_UNPACKED_OF_ANY_FILE = 64 * 2**20
_UNPACKED_A_BYTE = 200
_BATCH_CELLS = 2**20


def is_parquet(path: Path) -> bool:
    """Whether a file begins as a Parquet file does."""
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
    """Open a Parquet file, and report its absence or damage as bad input."""
    read_bytes(path, 0, head=True)  # This refuses a missing file or a folder in the usual words.
    # Reading ahead would keep the whole file in memory.
    with reading(path), pq.ParquetFile(path, pre_buffer=False, buffer_size=2**16) as file:
        yield file


def batches(file: pq.ParquetFile, names: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
    """The rows of these columns, in flat memory. No batch is empty."""
    every = file.schema_arrow.names
    # Arrow takes a name as a path, so that "a.x" might also bring "a.x.y".
    position = {name: index for index, name in enumerate(every)}
    indices = None if names is None else [position[name] for name in names]
    return batches_at(file, indices)


def batches_at(file: pq.ParquetFile, indices: Sequence[int] | None) -> Iterator[pa.RecordBatch]:
    """As `batches`, by the columns' positions. Finding those takes long in a wide file, so a caller may keep them."""
    size = max(_BATCH_CELLS // (len(indices) if indices else file.metadata.num_columns), 256)
    groups = list(range(file.num_row_groups))
    if file.metadata.num_rows:
        yield from filter(len, file.reader.iter_batches(size, groups, column_indices=indices, use_threads=False))


def field_label(field: pa.Field) -> Label:
    """A column's unit is in its metadata, or else in its name."""
    if field.metadata and b"unit" in field.metadata:
        return Label(field.name, field.metadata[b"unit"].decode(errors="replace") or None)
    return label(field.name) if field.name.endswith(("]", ")")) and " " in field.name else Label(field.name)


def read_parquet(path: Path) -> tuple[list[Label], list[pa.Array]]:
    """The labels and the columns of a file. An index that pandas wrote comes first, and has no name."""
    place = Place(str(path))
    with opened(path) as file:
        _check_size(file, path.stat().st_size, place)
        texts = [
            field.name
            for field in file.schema_arrow
            if field.type in (pa.string(), pa.large_string()) or is_binary(field.type)
        ]
    # As a dictionary, a text that many rows repeat is held once.
    with reading(path), pq.ParquetFile(path, read_dictionary=texts) as file:
        table = file.read()
    labels = [Label("") if field.name.startswith("__index_level_") else field_label(field) for field in table.schema]
    columns = [_plain(column) for column in table.columns]
    order = sorted(range(len(labels)), key=lambda index: bool(labels[index].name))
    return [labels[index] for index in order], [columns[index] for index in order]


def _check_size(file: pq.ParquetFile, size: int, place: Place) -> None:
    metadata = file.metadata
    check_size(metadata.num_rows, metadata.num_columns, size, place)
    for field in file.schema_arrow:
        if pa.types.is_nested(field.type):
            raise _no_plain_values(field_label(field), field.type, place)
    limit = max(_UNPACKED_OF_ANY_FILE, _UNPACKED_A_BYTE * size)
    if sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups)) > limit:
        message = f"The file unpacks to more than {limit // 2**20} MB, the limit for its size. Thin or split it."
        raise InputError(message, place)


def _plain(column: pa.ChunkedArray) -> pa.Array:
    if pa.types.is_dictionary(column.type) and is_number(column.type.value_type):
        column = column.cast(column.type.value_type)
    return column.combine_chunks()


def is_number(kind: pa.DataType) -> bool:
    """Whether a column of this type holds numbers. One that holds only nulls counts as such."""
    return any(
        test(kind) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
    )


def as_hex(values: pa.Array) -> pa.Array:
    """Binary values as text, in the one spelling that CSV files and comparisons share."""
    return pa.array([None if value is None else "0x" + value.hex() for value in values.to_pylist()], pa.string())


def is_binary(kind: pa.DataType) -> bool:
    """Whether a column of this type holds bytes."""
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)


def as_text(values: pa.Array, label: Label, place: Place) -> pa.Array:
    """A column's values as text. One of a type that has no text is refused at `place`."""
    try:
        return as_hex(values) if is_binary(values.type) else values.cast(pa.string())
    except pa.ArrowException:
        raise _no_plain_values(label, values.type, place) from None


def _no_plain_values(label: Label, kind: pa.DataType, place: Place) -> InputError:
    message = f'Column "{label.name}" holds {kind}. Give each number, boolean or string a column of its own.'
    return InputError(message, place)
