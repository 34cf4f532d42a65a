"""Running a stored run again, and verifying it."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

from ...fmus.runtime.exact import exact
from ..errors import InputError, Place, SimulationError
from ..results.compare import identical
from ..results.folder import REPLAY, open_run
from ..system.keys import SYSTEM_FILE
from .api import read
from .output import Destination
from .record import provenance
from .stored_system import start_stored


@dataclass(frozen=True)
class Replay:
    rows: int
    differences: dict[str, str]
    """A sentence for each column, metric or status that came out otherwise."""
    versions: dict[str, tuple[str, str]]
    """What has another version now than it had then."""

    @property
    def identical(self) -> bool:
        return not self.differences


def _run_again(folder: Path, record: dict[str, Any], destination: Destination) -> None:
    running = start_stored(folder, destination)
    schedule = running.plan.schedule
    running.repeat(record.get("interventions", ()))
    if record["status"] != "interrupted":
        running.advance(schedule.last)
    elif len(times := read(folder)["time"]):
        running.advance(round(schedule.tick_at(exact(times[-1]))))
    running.finish()


def replay(folder: str | PathLike[str], *, out: str | PathLike[str] | None = None, overwrite: bool = False) -> Replay:
    """Run again from the folder's own copy of the system, and compare every bit. `out` keeps the new run."""
    folder = Path(folder)
    record = open_run(folder)
    system = folder / REPLAY / SYSTEM_FILE
    # A folder that another package's command wrote names the function that repeats it.
    foreign = next(iter(entry_points(group="periapse.replays", name=str(record.get("replayed_by")))), None)
    if foreign is None and not system.is_file():
        reasons = [note for note in record.get("notes", ()) if "replayed" in note]
        raise InputError(reasons[0] if reasons else f"it has no {REPLAY}/{SYSTEM_FILE} to run.", Place(str(folder)))
    if out is not None and Path(out).resolve() == folder.resolve():
        raise InputError("a replay cannot overwrite the run that it verifies. Choose another folder.", Place(str(out)))
    with tempfile.TemporaryDirectory(prefix="periapse-replay-") as scratch:
        again = Path(scratch if out is None else out)
        destination = Destination(again, overwrite, report=out is not None)
        with suppress(SimulationError):  # a failure is compared like any other ending
            if foreign is None:
                _run_again(folder, record, destination)
            else:
                foreign.load()(folder / REPLAY, destination)
        differences = dict(identical(folder, again).differences)
        new = open_run(again)
    if record["status"] not in (new["status"], "interrupted"):
        cause = f" {new['error']['message']}" if new["error"] else ""
        differences["status"] = f"It was {record['status']}, and is now {new['status']}.{cause}"
    for name, entry in record["metrics"].items() if record["status"] == "completed" else ():
        if new["metrics"].get(name) != entry:
            differences[name] = (
                f"The metric was {entry['value']!r}, and is now {new['metrics'].get(name, {}).get('value')!r}."
            )
    then = record.get("provenance", {})
    versions = {name: (then[name], now) for name, now in provenance().items() if then.get(name, now) != now}
    return Replay(new["rows"], differences, versions)
