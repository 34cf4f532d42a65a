"""Running a stored run again, and verifying it."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

from ...fmus.runtime.exact import exact
from ..errors import InputError, Place, SimulationError
from ..results.compare import identical
from ..results.folder import REPLAY, open_run
from ..system.keys import SYSTEM_FILE
from .output import Destination
from .record import provenance
from .result import Result
from .starting import start_stored


@dataclass(frozen=True)
class Replay:
    """How a replay compares with its run.

    Attributes
    ----------
    rows : int
        The number of the replay's rows.
    differences : dict of str to str
        A sentence for each column, metric or status that came out otherwise.
    versions : dict of str to (str, str)
        For what has another version now than it had then, the old one and the new one.
    """

    rows: int
    differences: dict[str, str]
    versions: dict[str, tuple[str, str]]

    @property
    def identical(self) -> bool:
        """Whether every bit is the same."""
        return not self.differences


def replay(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None, overwrite: bool = False) -> Replay:
    """Run again from the folder's own copy of the system, and compare every bit.

    Parameters
    ----------
    folder : str or path
        A run folder.
    out : str or path, optional
        A folder in which to keep the new run.
    overwrite : bool
        Whether to replace an earlier run in that folder.

    Returns
    -------
    Replay
        A replay that fails raises nothing, and is compared like any other.

    Raises
    ------
    InputError
        If the folder holds no run, or none that can be replayed.
    """
    folder = Path(folder)
    old = open_run(folder)
    run_again = _way_to_repeat(folder, old)
    if out is not None and Path(out).resolve() == folder.resolve():
        raise InputError("a replay cannot overwrite the run that it verifies. Choose another folder.", Place(str(out)))
    with tempfile.TemporaryDirectory(prefix="periapse-replay-") as scratch:
        new_folder = Path(scratch if out is None else out)
        with suppress(SimulationError):
            run_again(Destination(new_folder, overwrite=overwrite, report=out is not None))
        in_rows = identical(folder, new_folder).differences
        new = open_run(new_folder)
    return Replay(rows=new["rows"], differences=in_rows | _in_records(old, new), versions=_changed_versions(old))


def _way_to_repeat(folder: Path, record: dict[str, Any]) -> Callable[[Destination], object]:
    """A folder that another command wrote, as `estimate` does, names the function that repeats it."""
    for entry_point in entry_points(group="periapse.replays", name=str(record.get("replayed_by"))):
        return partial(entry_point.load(), folder / REPLAY)
    if not (folder / REPLAY / SYSTEM_FILE).is_file():
        reasons = [note for note in record.get("notes", ()) if "replayed" in note]
        raise InputError(reasons[0] if reasons else f"it has no {REPLAY}/{SYSTEM_FILE} to run.", Place(str(folder)))
    return partial(_run_again, folder, record)


def _run_again(folder: Path, record: dict[str, Any], destination: Destination) -> None:
    """A run that was interrupted is repeated as far as its rows go."""
    running = start_stored(folder, destination)
    schedule = running.plan.schedule
    running.repeat(record.get("interventions", ()))
    if record["status"] != "interrupted":
        running.advance(schedule.last)
    else:
        times = Result(record, folder)["time"]
        if len(times):
            running.advance(round(schedule.tick_at(exact(times[-1]))))
    running.finish()


def _in_records(old: dict[str, Any], new: dict[str, Any]) -> dict[str, str]:
    """The differences in the status and the metrics."""
    differences = {}
    if old["status"] not in (new["status"], "interrupted"):
        cause = f" {new['error']['message']}" if new["error"] else ""
        differences["status"] = f"It was {old['status']}, and is now {new['status']}.{cause}"
    if old["status"] == "completed":
        for name, then in old["metrics"].items():
            now = new["metrics"].get(name, {})
            if now != then:
                differences[name] = f"The metric was {then['value']!r}, and is now {now.get('value')!r}."
    return differences


def _changed_versions(record: dict[str, Any]) -> dict[str, tuple[str, str]]:
    then = record.get("provenance", {})
    return {name: (then[name], now) for name, now in provenance().items() if then.get(name, now) != now}
