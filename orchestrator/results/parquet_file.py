"""The record on disk. Parquet cannot be read until it is closed, so a journal beside it holds the rows meanwhile."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..errors import InputError, Place
from ..recording.columns import Chunk, Lender, RecordColumn, typed_chunk
from ..units import Conversion

RESULTS = "results.parquet"
JOURNAL = "results.journal"
WAITING = "results.waiting"
"""The rows that are not in the journal yet: their count, each column's factor and offset, and then the doubles."""
UNFINISHED = "results.parquet.partial"
_GROUP_VALUES = 1 << 19
_GROUP_ROWS = 1 << 13
"""A row group has at least this many values and rows. Its entry in the footer stays in memory until the end."""
_GROUP_BYTES = 1 << 25
"""Or it has this much text and bytes, of which a row may hold any amount."""
_BUFFER_BYTES = 1 << 20
"""Arrow writes each column by itself, and so many small writes would take twice as long."""


def schema_of(columns: Sequence[RecordColumn]) -> Any:
    def field(column: RecordColumn) -> Any:
        notes = {key: text for key, text in (("unit", column.unit), ("description", column.description)) if text}
        return pa.field(column.name, pa.type_for_alias(column.type), nullable=False, metadata=notes or None)

    return pa.schema([field(column) for column in columns], metadata={"periapse.format": "1"})


def _arrow(values: NDArray[Any], kind: Any) -> Any:
    """`pa.array` would import pandas, which takes longer than a short run."""
    if values.dtype == object:
        return pa.array(values.tolist(), kind)
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def batch_of(schema: Any, chunk: Chunk) -> Any:
    return pa.RecordBatch.from_arrays([_arrow(*pair) for pair in zip(chunk, schema.types, strict=True)], schema=schema)


def _codec(column: Any) -> str:
    """For a long run, from its first rows. Doubles that change at every row would hardly shrink, and slowly."""
    if column.type != pa.float64():
        return "snappy"
    longest = max(column.chunks, key=len)
    values = np.frombuffer(longest.buffers()[1], np.float64, len(longest), 8 * longest.offset)
    return "snappy" if np.count_nonzero(values[1:] == values[:-1]) > len(values) / 4 else "none"


class _Parquet:
    def __init__(self, folder: Path, schema: Any) -> None:
        self.folder = folder
        self.rows = 0
        self.last_time: float | None = None
        self._schema = schema
        self._writer = None
        self._file = pa.output_stream(folder / UNFINISHED, compression=None, buffer_size=_BUFFER_BYTES)
        self._waiting: list[Any] = []
        self._group = max(_GROUP_ROWS, _GROUP_VALUES // len(schema))
        self._unbounded = [k for k, kind in enumerate(schema.types) if kind in (pa.binary(), pa.string())]
        self._bytes = 0

    def add(self, batch: Any) -> None:
        self._waiting.append(batch)
        self.rows += batch.num_rows
        self.last_time = batch.column(0)[-1].as_py() if batch.num_rows else self.last_time
        self._bytes += sum(batch.column(k).nbytes for k in self._unbounded)
        if sum(waiting.num_rows for waiting in self._waiting) >= self._group or self._bytes >= _GROUP_BYTES:
            self._flush(last=False)

    def _flush(self, last: bool) -> None:
        table = pa.Table.from_batches(self._waiting, self._schema)
        self._waiting = []
        self._bytes = 0
        if self._writer is None:
            codecs = "snappy" if last else {name: _codec(table[name]) for name in table.column_names}
            options: dict[str, Any] = {"compression": codecs, "use_dictionary": False, "write_statistics": False}
            self._writer = pq.ParquetWriter(self._file, self._schema, **options)
        if table.num_rows:
            self._writer.write_table(table)
        if last:
            self._writer.close()
            self._file.close()

    def close(self) -> None:
        self._flush(last=True)
        (self.folder / UNFINISHED).replace(self.folder / RESULTS)
        (self.folder / WAITING).unlink(missing_ok=True)
        (self.folder / JOURNAL).unlink()


class ParquetRecorder(Lender):
    """A sink that streams to a run folder. Its lock on the journal shows that the run is alive."""

    def __init__(self, folder: Path, columns: Sequence[RecordColumn]) -> None:
        self.schema = schema_of(columns)
        self._columns = columns
        self._file = (folder / JOURNAL).open("wb", _BUFFER_BYTES)
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(self._file, fcntl.LOCK_EX)
        self._journal = pa.ipc.new_stream(self._file, self.schema)
        self._parquet = _Parquet(folder, self.schema)
        self.write_batch(
            pa.RecordBatch.from_arrays([pa.nulls(0, kind) for kind in self.schema.types], schema=self.schema)
        )

    def buffer(self, capacity: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """It is mapped to a file, so its rows outlive a process that hangs and is killed, or that an FMU crashes."""
        width = len(self._columns)
        path = self._parquet.folder / WAITING
        head = np.array([0, *(x for c in self._columns for x in (c.conversion.factor, c.conversion.offset))], float)
        path.write_bytes(head.tobytes() + bytes(8 * capacity * width))
        try:
            memory = np.asarray(np.memmap(path, float, "r+"))
        except OSError:  # some file systems cannot map
            memory = np.fromfile(path)
        return memory[len(head) :].reshape(capacity, width), memory[:1].view(np.int64)

    def write(self, chunk: Chunk) -> None:
        self.write_batch(batch_of(self.schema, chunk))

    def write_batch(self, batch: Any) -> None:
        self._journal.write_batch(batch)
        self._file.flush()
        self._parquet.add(batch)

    def sync(self) -> None:
        """Waits until the journal is on the disk, as a checkpoint that relies on it must."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        try:
            self._parquet.close()
        finally:
            self._file.close()


def journal_batches(folder: Path) -> Iterator[Any]:
    """Up to the last one that was written whole."""
    with (folder / JOURNAL).open("rb") as file, suppress(pa.ArrowInvalid, OSError):
        yield from pa.ipc.open_stream(file)


def _waiting_batch(folder: Path, schema: Any) -> Any:
    memory = np.fromfile(folder / WAITING)
    width = len(schema)
    conversions = memory[1 : 1 + 2 * width].reshape(width, 2).tolist()
    rows = memory[1 + 2 * width :].reshape(-1, width)[: memory[:1].view(np.int64)[0]]
    kinds = [str(kind).replace("double", "float64") for kind in schema.types]
    columns = [
        RecordColumn("", kind, conversion=Conversion(*pair)) for kind, pair in zip(kinds, conversions, strict=True)
    ]
    return batch_of(schema, typed_chunk(columns, rows, ()))


def is_running(folder: Path) -> bool:
    try:
        with (folder / JOURNAL).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    return False


@dataclass(frozen=True)
class Recovered:
    rows: int
    last_time: float | None
    gap: tuple[float, float] | None
    """The times between which rows are missing, where the journal has lost its end but the newest rows are there."""


def recover(folder: Path, start: float | None) -> Recovered:
    """Make results.parquet from the journal of a killed run, which began at `start`."""
    if is_running(folder):
        raise InputError("this run is still going on. Wait for it, or stop it with Ctrl-C.", Place(str(folder)))
    parquet = schema = gap = None
    last_times = np.empty(0)
    for batch in journal_batches(folder):
        times = np.append(last_times, _times(batch))
        if not np.all(np.diff(times) > 0):  # a power cut leaves zeros where the disk had not been written yet
            break
        schema = batch.schema
        parquet = parquet or _Parquet(folder, schema)
        parquet.add(batch)
        last_times = times[-2:]
    if parquet is not None:
        with suppress(OSError, ValueError):  # it was never made, or not to its end
            waiting = _waiting_batch(folder, schema)
            if len(waiting) and np.all(np.diff(np.append(last_times, _times(waiting))) > 0):
                gap = _gap(last_times, _times(waiting), start)
                parquet.add(waiting)
    parquet = parquet or _Parquet(folder, pa.schema([("time", pa.float64())]))
    parquet.close()
    return Recovered(parquet.rows, parquet.last_time, gap)


def _times(batch: Any) -> NDArray[np.float64]:
    return np.frombuffer(batch.column(0).buffers()[1] or b"", np.float64, len(batch))


def _gap(before: NDArray[np.float64], after: NDArray[np.float64], start: float | None) -> tuple[float, float] | None:
    """Rows are evenly spaced, but for a run's last, which may come sooner."""
    if not len(before):
        return None if start is None or after[0] <= start else (start, float(after[0]))
    spacing = max([*np.diff(before), *np.diff(after[:2])], default=np.inf)
    return (float(before[-1]), float(after[0])) if after[0] - before[-1] > 1.5 * spacing else None
