"""Making results.parquet from what a killed run has left: its journal, and the rows that waited for that."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..errors import InputError, Place
from ..platform import is_locked
from .parquet_file import JOURNAL, ResultsWriter, journal_batches, waiting_batch

Times = NDArray[np.float64]


class RowGap(NamedTuple):
    """The times, in s, between which rows are missing."""

    after: float
    before: float


class Recovered(NamedTuple):
    """What could be recovered."""

    rows: int
    last_time: float | None
    gap: RowGap | None
    """There is one where the journal has lost its end, but the newest rows are there."""


def is_running(folder: Path) -> bool:
    """Whether a run is writing there now."""
    return is_locked(folder / JOURNAL)


def recover(folder: Path, start: float | None) -> Recovered:
    """Make results.parquet from the journal of a killed run, which began at `start`."""
    if is_running(folder):
        raise InputError("this run is still going on. Wait for it, or stop it with Ctrl-C.", Place(str(folder)))
    writer = None
    schema = None
    last_times = np.empty(0)
    for batch in journal_batches(folder):
        times = np.append(last_times, _times_of(batch))
        if not _rise(times):  # A power cut leaves zeros where the disk had not been written yet.
            break
        schema = batch.schema
        writer = writer or ResultsWriter(folder, schema)
        writer.add(batch)
        last_times = times[-2:]
    gap = None
    if writer is None:
        writer = ResultsWriter(folder, pa.schema([("time", pa.float64())]))
    else:
        with suppress(OSError, ValueError):  # The file of waiting rows was never made, or not to its end.
            waiting = waiting_batch(folder, schema)
            if len(waiting) and _rise(np.append(last_times, _times_of(waiting))):
                gap = _gap_between(last_times, _times_of(waiting), start)
                writer.add(waiting)
    writer.close()
    return Recovered(rows=writer.rows, last_time=writer.last_time, gap=gap)


def _times_of(batch: Any) -> Times:
    return np.frombuffer(batch.column(0).buffers()[1] or b"", np.float64, len(batch))


def _rise(times: Times) -> bool:
    return bool(np.all(np.diff(times) > 0))


def _gap_between(earlier: Times, later: Times, start: float | None) -> RowGap | None:
    """Rows are evenly spaced, but for a run's last, which may come sooner."""
    if not len(earlier):
        return None if start is None or later[0] <= start else RowGap(start, float(later[0]))
    spacing = max([*np.diff(earlier), *np.diff(later[:2])], default=np.inf)
    if later[0] - earlier[-1] > 1.5 * spacing:
        return RowGap(float(earlier[-1]), float(later[0]))
    return None
