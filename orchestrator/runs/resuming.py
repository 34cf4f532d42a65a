"""Going on from a checkpoint."""

from __future__ import annotations

from pathlib import Path

import pyarrow.parquet as pq

from ..build.cache import cached, digest
from ..errors import InputError, Place
from ..fmi.unzip import unzip
from ..master.instances import Manner
from ..master.snapshot import return_to
from ..results.folder import CHECKPOINT, RECORD, REPLAY, open_run
from ..results.parquet_file import RESULTS
from ..system.loading import Changes
from ..system.targets import SYSTEM_FILE
from .api import started
from .checkpoint import read_checkpoint
from .output import Destination
from .running import Running


def resumed(source: Path, destination: Destination | None) -> Running:
    """The new run begins with the rows from before the checkpoint, so it equals one that never stopped."""
    path = source / CHECKPOINT if source.is_dir() else source
    snapshot, interventions, whole = read_checkpoint(path)
    home = (
        cached("checkpoints", digest(path), lambda folder: unzip(path, folder, "a checkpoint"))
        if whole
        else path.parent
    )
    if not whole:
        if not (home / RECORD).exists():
            raise InputError("it belongs in the run folder that it was saved in. Put it back there.", Place(str(path)))
        if (
            destination is not None
            and destination.folder is not None
            and destination.folder.resolve() == home.resolve()
        ):
            raise InputError("a run cannot be resumed into its own folder. Choose another.", Place(str(home)))
        open_run(home)
    try:
        earlier = pq.ParquetFile(home / RESULTS)
    except (OSError, ValueError) as error:
        raise InputError(f"the rows before the checkpoint cannot be read: {error}.", Place(str(home))) from None
    running = started(home / REPLAY / SYSTEM_FILE, Changes(), True, Manner(), destination)
    running.record["interventions"] += interventions
    with running.guarded(), running.execution.blaming():
        try:
            return_to(running.execution, snapshot)
        except KeyError as error:
            if running.execution.culprit() is not None:
                raise
            raise InputError(f"it does not fit its system, which has {error}.", Place(str(path))) from None
        left = running.execution.observers.rows
        for batch in earlier.iter_batches():
            if left > 0:
                running.output.sink.write(
                    [column.to_numpy(zero_copy_only=False) for column in batch.slice(0, left).columns]
                )
            left -= batch.num_rows
    return running
