"""Going on from a checkpoint."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pyarrow.parquet as pq

from ..cache import cached, digest
from ..errors import InputError, Place, listing
from ..master.snapshot import ExecutionSnapshot, restore_state
from ..planning.capabilities import not_saved_whole
from ..results.folder import CHECKPOINT, RECORD, open_run
from ..results.parquet_file import RESULTS
from ..unzip import unzip
from . import checkpoint_format_1
from .checkpoint import Checkpoint, read_checkpoint
from .output import Destination
from .running import Running
from .starting import start_stored


def resume_run(source: Path, destination: Destination | None) -> Running:
    """Bring a new run to the checkpoint, with the rows from before it, so that it equals one that never stopped.

    Every run repeats to the bit. So where the checkpoint or those rows lack something, running up to it again gives it.

    Parameters
    ----------
    source : Path
        A checkpoint file, or a run folder that has one.
    destination : Destination or None
        Where the new run goes. With None it stays in memory.

    Returns
    -------
    Running

    Raises
    ------
    InputError
        If the checkpoint is missing or damaged, or does not belong to the system beside it.
    """
    path = source / CHECKPOINT if source.is_dir() else source
    checkpoint = read_checkpoint(path)
    folder = _unpacked(path) if checkpoint.is_whole else _run_folder_of(path, destination)
    running = start_stored(folder, destination)
    try:
        lack = _lacking_states(running, checkpoint) or _lacking_rows(folder, checkpoint.snapshot)
        if lack is None:
            _restore(running, checkpoint, folder)
        else:
            _repeat(running, checkpoint)
            running.execution.notes[f"{lack}, so the run was repeated up to the checkpoint."] = None
    except KeyError as error:
        raise InputError(f"it does not fit its system, which has {error}.", Place(str(path))) from None
    return running


def _unpacked(path: Path) -> Path:
    return cached("checkpoints", digest(path), lambda folder: unzip(path, folder, "a checkpoint"))


def _run_folder_of(path: Path, destination: Destination | None) -> Path:
    folder = path.parent
    if not (folder / RECORD).exists():
        raise InputError("it belongs in the run folder that it was saved in. Put it back there.", Place(str(path)))
    if destination is not None and destination.folder is not None and destination.folder.resolve() == folder.resolve():
        raise InputError("a run cannot be resumed into its own folder. Choose another.", Place(str(folder)))
    open_run(folder)  # This recovers the rows of a run that was killed.
    return folder


def _lacking_states(running: Running, checkpoint: Checkpoint) -> str | None:
    names = checkpoint.snapshot.master.get("not whole")
    if names is None:  # Periapse 0.1.0 did not say.
        names = not_saved_whole(running.execution.state.instances, with_modelica_states=False)
    if checkpoint.format == 1:
        names = [*names, *checkpoint_format_1.metrics_at_other_ticks(checkpoint.snapshot, running.plan)]
    return f"The checkpoint does not hold all of {listing(names)}" if names else None


def _lacking_rows(folder: Path, snapshot: ExecutionSnapshot) -> str | None:
    """A power cut, or a copy that was cut short, can cost a killed run some of its rows."""
    count, last_time, *_ = snapshot.master["holders"]["observers"]
    last_row = count - 1
    with suppress(OSError, ValueError):
        for batch in pq.ParquetFile(folder / RESULTS).iter_batches(columns=["time"]):
            if 0 <= last_row < batch.num_rows and batch.column(0)[last_row].as_py() == last_time:
                return None
            last_row -= batch.num_rows
    return "Some rows from before the checkpoint were lost"


def _restore(running: Running, checkpoint: Checkpoint, folder: Path) -> None:
    execution = running.execution
    running.record["interventions"] += checkpoint.interventions
    with running.guarded(), execution.blaming():
        snapshot = checkpoint.snapshot
        if checkpoint.format == 1:
            snapshot = checkpoint_format_1.migrated(snapshot, running.plan)
        restore_state(execution, snapshot)
        rows_left = execution.observers.rows
        for batch in pq.ParquetFile(folder / RESULTS).iter_batches():
            if rows_left <= 0:
                break
            running.output.sink.write([column.to_numpy(zero_copy_only=False) for column in batch[:rows_left].columns])
            rows_left -= batch.num_rows


def _repeat(running: Running, checkpoint: Checkpoint) -> None:
    running.repeat(checkpoint.interventions)
    running.advance(running.plan.schedule.in_ticks(checkpoint.snapshot.master["elapsed"]))
