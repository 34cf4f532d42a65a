"""One run of a batch again, from the batch folder alone, with all its rows and its report."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, suggest
from ..execution.dask_worker import SupervisorHandle
from ..execution.messages import BatchOptions, RunOutcome, Task
from ..results.folder import RECORD, check_free, open_run, write_record
from ..runs.record import provenance
from ..runs.replay import Replay
from .result import BatchResult
from .storage.block_inputs import BatchInputs
from .storage.folder import BatchFolder
from .storage.ownership import is_run_of
from .storage.summary import summary_of

_RECORDING_ALLOWANCE = 2.0
"""Writing a run folder takes time that a run in the batch did not need: so many seconds, and this factor."""


@dataclass(frozen=True)
class BatchReplay:
    replay: Replay
    folder: Path
    cause: str | None
    died: bool
    """Whether its process crashed or was ended."""


def worst_run(path: Path, metric: str) -> int:
    """The first that the batch's report lists for this metric."""
    folder = BatchFolder(path)
    record = folder.record()
    if metric not in record["metrics"]:
        hint = suggest(metric, record["metrics"], "Its metrics are")
        raise InputError(f'this batch has no metric "{metric}".{hint}', folder.place)
    with folder.journal() as journal:
        result = BatchResult(path, record, summary_of(journal.pages(), record))
    if not len(result.table) or not len(worst := result.worst(metric, 1)):
        raise InputError("none of its runs has completed. Choose one that failed with --run.", folder.place)
    return int(worst["run"].iloc[0])


def replay_run(path: Path, run: int | None, out: Path | None, overwrite: bool) -> BatchReplay:
    """It takes place in a process of its own, so a run that crashed or hung does so again, and harms nothing."""
    folder = BatchFolder(path)
    record = folder.record()
    total = record["runs"] * record["points"]
    if run is None or not 0 <= run < total:
        raise InputError(f"this batch has the runs 0 to {total - 1}. Choose one with --run or --worst.", folder.place)
    with folder.journal() as journal:
        entry = journal.entry(run)
        if entry is None:
            raise InputError(f"run {run} has not ended yet. Resume the batch first.", folder.place)
        if not entry.job.pack:
            raise InputError(f"run {run} never began: {entry.outcome.cause}", folder.place)
        pack = journal.pack(entry.job.pack)
    lost = [name for name in pack.files if not folder.has_stored(name)]
    if lost:
        raise InputError(f"{folder.store.name}/{lost[0]}, which this run needs, is lost or damaged.", folder.place)
    target = out or folder.runs / str(run)
    check_free(target, overwrite or (out is None and is_run_of(record, target)))
    timeout = record["timeout"]
    if timeout is not None and entry.outcome.digest is not None:
        timeout = (timeout + _RECORDING_ALLOWANCE) * _RECORDING_ALLOWANCE
    terms = BatchOptions(timeout, record["memory"] if entry.outcome.digest is None else None, out=target.absolute())
    runner = SupervisorHandle(quiet=False)
    try:
        with BatchInputs(folder).store_for_replay(pack.files) as store:
            [outcome] = runner.perform(Task(terms, store, {pack.key: pack}, [entry.job]))
    finally:
        runner.dismiss()
    then = record["provenance"]
    versions = {name: (then[name], now) for name, now in provenance().items() if then.get(name, now) != now}
    rows = _finish(target, outcome)
    replay = Replay(rows, _differences(entry.outcome, outcome), versions)
    return BatchReplay(replay, target, outcome.cause, outcome.digest is None)


def _finish(folder: Path, outcome: RunOutcome) -> int:
    """Recovers the rows of a run whose process died, and writes the report. Returns the number of rows."""
    from ..report import write_report

    if not (folder / RECORD).is_file():
        return 0
    record = open_run(folder)
    if outcome.digest is None:
        error = {"message": outcome.cause, "component": None, "time": None}
        write_record(folder, record | {"status": outcome.status, "ending": None, "error": error})
    write_report(folder)
    return record["rows"]


def _differences(then: RunOutcome, now: RunOutcome) -> dict[str, str]:
    if then.status != now.status:
        return {"status": f"It was {then.status}, and is now {now.status}. {then.cause or now.cause}"}
    if (then.digest is None or now.digest is None) and then.cause != now.cause:
        return {"cause": f"Then: {then.cause} Now: {now.cause}"}
    found = {} if then.digest == now.digest else {"rows": "They are not those that the batch saw."}
    for name, (value, _) in then.metrics.items():
        again = now.metrics.get(name, (None,))[0]
        if again != value:
            found[name] = f"The metric was {value!r}, and is now {again!r}."
    return found
