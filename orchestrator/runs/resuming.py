"""Going on from a checkpoint."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pyarrow.parquet as pq

from ..cache import cached, digest
from ..errors import InputError, Place, listing
from ..fmi.archive.unzip import unzip
from ..master.snapshot import ExecutionSnapshot, restore_state
from ..planning.capabilities import not_saved_whole
from ..results.folder import CHECKPOINT, RECORD, open_run
from ..results.parquet_file import RESULTS
from .checkpoint import read_checkpoint
from .output import Destination
from .running import Running
from .stored_system import start_stored


def resumed(source: Path, destination: Destination | None) -> Running:
    """The new run begins with the rows from before the checkpoint, so it equals one that never stopped.

    Every run repeats to the bit. So where the checkpoint or those rows lack something, running up to it again gives it.
    """
    path = source / CHECKPOINT if source.is_dir() else source
    snapshot, interventions, whole = read_checkpoint(path)
    home = _unpacked(path) if whole else _run_folder(path, destination)
    running = start_stored(home, destination)
    try:
        lack = _lacking_states(running, snapshot) or _lacking_rows(home, snapshot)
        if lack is None:
            running.record["interventions"] += interventions
            _restore(running, snapshot, home)
        else:
            running.repeat(interventions)
            running.advance(running.plan.schedule.in_ticks(snapshot.master["elapsed"]))
            running.execution.notes[f"{lack}, so the run was repeated up to the checkpoint."] = None
    except KeyError as error:
        raise InputError(f"it does not fit its system, which has {error}.", Place(str(path))) from None
    return running


def _unpacked(path: Path) -> Path:
    return cached("checkpoints", digest(path), lambda folder: unzip(path, folder, "a checkpoint"))


def _run_folder(path: Path, destination: Destination | None) -> Path:
    home = path.parent
    if not (home / RECORD).exists():
        raise InputError("it belongs in the run folder that it was saved in. Put it back there.", Place(str(path)))
    if destination is not None and destination.folder is not None and destination.folder.resolve() == home.resolve():
        raise InputError("a run cannot be resumed into its own folder. Choose another.", Place(str(home)))
    open_run(home)
    return home


def _lacking_states(running: Running, snapshot: ExecutionSnapshot) -> str | None:
    names = snapshot.master.get("not whole")
    if names is None:
        names = not_saved_whole(running.execution.machine.instances, with_modelica_states=False)
    return f"The checkpoint does not hold all of {listing(names)}" if names else None


def _lacking_rows(home: Path, snapshot: ExecutionSnapshot) -> str | None:
    """A power cut, or a copy that was cut short, can cost a killed run some of its rows."""
    count, last_time, *_ = snapshot.master["holders"]["observers"]
    seen = 0
    with suppress(OSError, ValueError):
        for batch in pq.ParquetFile(home / RESULTS).iter_batches(columns=["time"]):
            if seen + batch.num_rows >= count > seen and batch.column(0)[count - seen - 1].as_py() == last_time:
                return None
            seen += batch.num_rows
    return "Some rows from before the checkpoint were lost"


def _restore(running: Running, snapshot: ExecutionSnapshot, home: Path) -> None:
    with running.guarded(), running.execution.blaming():
        restore_state(running.execution, snapshot)
        left = running.execution.observers.rows
        for batch in pq.ParquetFile(home / RESULTS).iter_batches():
            if left <= 0:
                break
            running.output.sink.write([column.to_numpy(zero_copy_only=False) for column in batch[:left].columns])
            left -= batch.num_rows
