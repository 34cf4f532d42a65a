"""The batch folder: its batch.json, its stored FMUs, and whether a campaign may go on in it."""

from __future__ import annotations

import fcntl
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet

from ...cache import digest
from ...errors import InputError, Place, listing
from ...results import folder as run_folder
from ...results.parquet_file import RESULTS, ParquetRecorder
from . import ownership
from .journal import Journal

FORMAT = 1
RECORD = "batch.json"
SUMMARY = "summary.parquet"
REPORT = "report.html"
_OURS = (RECORD, SUMMARY, REPORT, "runs", "replay")
_IS_OURS = {SUMMARY: ownership.is_summary, REPORT: ownership.is_report}
START_AGAIN = "Choose another folder, or start again with --overwrite."


def is_batch(path: Path) -> bool:
    return (path / RECORD).is_file()


class BatchFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.place = Place(str(path))
        self.runs = path / "runs"
        self.store = path / "replay"
        self.scratch = path / ".periapse-dask"
        self._journal = self.runs / "journal.sqlite"
        self._stored: set[str] = set()

    def journal(self) -> closing[Journal]:
        self.runs.mkdir(exist_ok=True)
        return closing(Journal(self._journal))

    def record(self) -> dict[str, Any]:
        path = self.path / RECORD
        try:
            record = json.loads(path.read_text(encoding="utf-8-sig"))
            version = record["format"]
        except OSError:
            raise InputError(f"this is no batch folder: it has no {RECORD}.", self.place) from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("it is damaged. Start the batch again with --overwrite.", Place(str(path))) from None
        if version != FORMAT:
            message = f"its format is {version}, and this Periapse reads {FORMAT}. Upgrade Periapse."
            raise InputError(message, Place(str(path)))
        if ownership.batch_record(path) is None:
            raise InputError("it is damaged, or not the record of a batch of Periapse's.", Place(str(path)))
        return record

    def _own_record(self) -> dict[str, Any] | None:
        return ownership.batch_record(self.path / RECORD)

    def write_record(self, record: Mapping[str, Any]) -> None:
        draft = self.path / f".{RECORD}.partial"
        draft.write_text(json.dumps({"format": FORMAT, **record}, indent=2, default=str) + "\n", encoding="utf-8")
        draft.replace(self.path / RECORD)

    def builds(self) -> dict[str, Path]:
        """The FMUs that were built for it, by their origins."""
        stored = (self._own_record() or {}).get("builds", {})
        return {key: (self.store / name).absolute() for key, name in stored.items() if self.has_stored(name)}

    def begun_by_first_release(self) -> bool:
        record = self._own_record()
        return record is not None and record.get("first_release", self._journal.exists())

    def has_stored(self, name: str) -> bool:
        """Whether it is there whole, which after a power cut or a copy it may not be."""
        if name not in self._stored and ownership.is_stored(self.store / name):
            self._stored.add(name)
        return name in self._stored

    def check_free(self, report: bool) -> None:
        """Refuses a folder in which the batch would replace a file that it has not written."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError("it is a file. Choose a folder with --out.", self.place)
        if is_batch(self.path) and (self._own_record() or ownership.is_journal(self._journal)):
            self.check_results(report)
            return
        version = ownership.json_table(self.path / RECORD).get("format")
        if isinstance(version, int) and version > FORMAT:
            self.record()
        found = [name for name in _OURS if os.path.lexists(self.path / name)]
        if found:
            raise InputError(f"it has a {found[0]}, though it holds no batch. Choose another folder.", self.place)

    def check_results(self, report: bool) -> None:
        for name in (SUMMARY, REPORT) if report else (SUMMARY,):
            if os.path.lexists(self.path / name) and not _IS_OURS[name](self.path / name):
                raise InputError(f"its {name} is not this batch's, or is damaged. Move it away.", self.place)

    def _numbered(self) -> list[Path]:
        return [path for path in self.runs.iterdir() if path.name.isdecimal()] if self.runs.is_dir() else []

    def own_runs(self) -> list[Path]:
        """The run folders that the batch has kept or replayed."""
        record = self._own_record()
        return [path for path in self._numbered() if record and ownership.is_run_of(record, path)]

    def check_room_for_runs(self, total: int) -> None:
        for path in set(self._numbered()).difference(self.own_runs()):
            if int(path.name) < total:
                _check_room(path)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """The lock goes with the process, so a killed command leaves none."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            message = f"cannot write a batch there: {error.strerror}. Choose another folder with --out."
            raise InputError(message, self.place) from None
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another command is running this batch. Wait for it.", self.place) from None
            except OSError:
                pass  # some network file systems have no locks
            yield
        finally:
            os.close(descriptor)

    def clear(self) -> None:
        """Its batch.json stays until it is replaced, so that a clearing which is cut short can be done again."""
        runs = self.own_runs()
        for folder in runs:
            _check_discardable(folder)
        self.withdraw_results()
        for path in (self._journal, self._journal.with_name(f"{self._journal.name}-journal")):
            path.unlink(missing_ok=True)
        for folder in runs:
            _discard_run(folder)
        for path in list(self.store.iterdir()) if self.store.is_dir() else ():
            if ownership.is_stored(path):
                path.unlink()
        self._stored.clear()

    def withdraw_results(self) -> None:
        """So that nobody takes those of fewer runs, or of other requirements, for the batch's."""
        for name, is_ours in _IS_OURS.items():
            if (self.path / name).exists() and is_ours(self.path / name):
                (self.path / name).unlink()

    def check_same(self, record: Mapping[str, Any], highest: int) -> None:
        """`highest` is the number after that of the last run that has ended."""
        earlier = self.record()
        if record["sampling"] == earlier["sampling"] == "latin-hypercube" and record["runs"] != earlier["runs"]:
            raise InputError(
                f"it holds a Latin hypercube of {earlier['runs']:,} samples, which cannot grow or shrink, since its "
                f'strata depend on their number. sampling = "sobol" can grow. {START_AGAIN}',
                self.place,
            )
        changed = [name for name, value in record["identity"].items() if earlier["identity"].get(name) != value]
        # The first samples are part of the systems that are compared, so another draw changes those too.
        changed = [name for name in changed if name != "system"] or changed
        if changed:
            raise InputError(f"the {listing(changed)} has changed since this batch began. {START_AGAIN}", self.place)
        if highest > record["runs"] * record["points"]:
            message = f"it holds runs of {earlier['runs']:,} samples, and `runs` is now {record['runs']:,}."
            raise InputError(f"{message} No run is ever dropped. {START_AGAIN}", self.place)

    def store_files(self, names: Iterable[str], sources: Mapping[str, Path]) -> None:
        for name in names:
            if self.has_stored(name):
                continue
            self.store.mkdir(exist_ok=True)
            draft = self.store / f".{name}.partial"
            shutil.copyfile(sources[name], draft)
            if not name.startswith(digest(draft)):
                draft.unlink()
                raise InputError(f"{sources[name]} has changed since this batch began. {START_AGAIN}", self.place)
            draft.replace(self.store / name)
            self._stored.add(name)

    def has_rows_of(self, run: int) -> bool:
        """Whether a run that was kept is still there whole."""
        folder = self.runs / str(run)
        rows = _row_count(folder)
        return rows is not None and ownership.json_table(folder / run_folder.RECORD).get("rows") == rows

    def keep_run(self, run: int, kept: Any) -> None:
        """As a run folder, for `read` and `report`."""
        record, columns, arrays = kept
        folder = self.runs / str(run)
        if folder.exists() and ownership.is_run_of(self.record(), folder):
            _discard_run(folder)
        _check_room(folder)
        folder.mkdir(exist_ok=True)
        # The record goes first, since it shows whose folder this is if the command is killed now.
        run_folder.write_record(folder, record | {"status": "interrupted"})
        recording = ParquetRecorder(folder, columns)
        recording.write(arrays)
        recording.close()
        note = f"It is replayed from its batch, by `periapse replay BATCH --run {run}`."
        run_folder.write_record(folder, record | {"notes": [*record["notes"], note]})


def _row_count(folder: Path) -> int | None:
    try:
        return pyarrow.parquet.read_metadata(folder / RESULTS).num_rows
    except (OSError, pyarrow.ArrowException):
        return None


def _check_room(folder: Path) -> None:
    try:
        run_folder.check_free(folder, overwrite=False)
        free = folder.is_dir() or not os.path.lexists(folder)
    except InputError:
        free = False
    if not free:
        message = "the batch would keep a run here, but has not written what is there. Move it away."
        raise InputError(message, Place(str(folder)))


def _check_discardable(folder: Path) -> None:
    """Of a run of the batch's own. Rows that a power cut has left unreadable cannot show whose they are, and go."""
    if _row_count(folder) is None:
        (folder / RESULTS).unlink(missing_ok=True)
    run_folder.check_free(folder, overwrite=True)


def _discard_run(folder: Path) -> None:
    """Deletes a run's own files, and the folder unless the user has put others in it."""
    _check_discardable(folder)
    run_folder.claim(folder, overwrite=True)
    (folder / run_folder.RECORD).unlink()
    with suppress(OSError):
        folder.rmdir()
