"""The batch folder: its batch.json, its store of files, and which of its contents a batch may replace."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ...cache import digest
from ...errors import InputError, Place
from ...execution.messages import KeptRun
from ...files import atomic_file, remove_drafts, write_atomically
from ...platform import locked_folder
from ...results.ownership import json_table
from . import kept_runs, ownership
from .journal import Journal, unknown_format

FORMAT = 1
RECORD = "batch.json"
SUMMARY = "summary.parquet"
REPORT = "report.html"
START_AGAIN = "Choose another folder, or start again with --overwrite."
_RUNS = "runs"
_STORE = "replay"
_IS_OWN_RESULT = {SUMMARY: ownership.is_summary, REPORT: ownership.is_report}


def is_batch(path: Path) -> bool:
    """Whether the folder has a batch.json, whoever wrote it."""
    return (path / RECORD).is_file()


class BatchFolder:
    """A folder that holds a batch, or is to hold one. Each `check_` method raises `InputError` with the remedy."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.place = Place(str(path))
        self.runs = path / _RUNS
        self.store = path / _STORE
        """It holds each file that the runs need once, named by its content's hash."""
        self.scratch = path / ".periapse-dask"
        self._journal = self.runs / "journal.sqlite"
        self._verified: set[str] = set()
        """The names in the store whose content has been hashed."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder, and keep other commands from running a batch in it meanwhile."""
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked_folder(self.path))
            except BlockingIOError:
                raise InputError("another command is running this batch. Wait for it.", self.place) from None
            except OSError as error:
                message = f"cannot write a batch there: {error.strerror}. Choose another folder with --out."
                raise InputError(message, self.place) from None
            remove_drafts(self.path / RECORD)
            yield

    def journal(self) -> closing[Journal]:
        """Open the journal for a `with` block."""
        self.runs.mkdir(exist_ok=True)
        return closing(Journal(self._journal))

    # The record.

    def record(self) -> dict[str, Any]:
        """The content of batch.json. Raises `InputError` if that is missing, damaged or of a later format."""
        path = self.path / RECORD
        try:
            record = json.loads(path.read_text(encoding="utf-8-sig"))
            version = record["format"]
        except OSError:
            raise InputError(f"this is no batch folder: it has no {RECORD}.", self.place) from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("it is damaged. Start the batch again with --overwrite.", Place(str(path))) from None
        if version != FORMAT:
            raise unknown_format(path, version, FORMAT)
        if self._own_record() is None:
            raise InputError("it is damaged, or not the record of a batch of Periapse's.", Place(str(path)))
        return record

    def write_record(self, record: Mapping[str, Any]) -> None:
        """Replace batch.json."""
        text = json.dumps({"format": FORMAT, **record}, indent=2, default=str)
        write_atomically(self.path / RECORD, text + "\n")

    def builds(self) -> dict[str, Path]:
        """The FMUs that were built for the batch and are still in its store, by their origins."""
        names = (self._own_record() or {}).get("builds", {})
        return {origin: (self.store / name).absolute() for origin, name in names.items() if self.has_stored(name)}

    def begun_by_first_release(self) -> bool:
        """That release's record does not say so. Without a journal, it is only that of a dry run."""
        record = self._own_record()
        return record is not None and record.get("first_release", self._journal.exists())

    def _own_record(self) -> dict[str, Any] | None:
        return ownership.batch_record(self.path / RECORD)

    # The store.

    def has_stored(self, name: str) -> bool:
        """Whether the file is there whole, which after a power cut or a copy it may not be."""
        if name not in self._verified and ownership.is_stored(self.store / name):
            self._verified.add(name)
        return name in self._verified

    def store_files(self, names: Iterable[str], sources: Mapping[str, Path]) -> None:
        """Copy in those that the store lacks. `sources` says where each is now."""
        for name in names:
            if self.has_stored(name):
                continue
            self.store.mkdir(exist_ok=True)
            remove_drafts(self.store / name)
            with atomic_file(self.store / name) as draft:
                shutil.copyfile(sources[name], draft)
                if not name.startswith(digest(draft)):
                    raise InputError(f"{sources[name]} has changed since this batch began. {START_AGAIN}", self.place)
            self._verified.add(name)

    # The run folders.

    def own_runs(self) -> list[Path]:
        """The run folders that the batch has kept or replayed."""
        record = self._own_record()
        return [path for path in self._numbered_paths() if record and ownership.is_run_of(record, path)]

    def has_rows_of(self, run: int) -> bool:
        """Whether a run that was kept is still there whole."""
        return kept_runs.has_all_rows(self.runs / str(run))

    def keep_run(self, run: int, kept: KeptRun) -> None:
        """Write its run folder, in place of what an earlier attempt has left."""
        folder = self.runs / str(run)
        if folder.exists() and ownership.is_run_of(self.record(), folder):
            kept_runs.discard_run(folder)
        kept_runs.write_run(folder, kept)

    def check_room_for_runs(self, total: int) -> None:
        """Refuse a folder in which something else has the place of one of the runs."""
        for path in set(self._numbered_paths()).difference(self.own_runs()):
            if int(path.name) < total:
                kept_runs.check_room(path)

    def _numbered_paths(self) -> list[Path]:
        return [path for path in self.runs.iterdir() if path.name.isdecimal()] if self.runs.is_dir() else []

    # Replacing what is there.

    def check_free(self, report: bool) -> None:
        """Refuse a folder in which the batch would replace a file that it has not written."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError("it is a file. Choose a folder with --out.", self.place)
        if is_batch(self.path) and (self._own_record() or ownership.is_journal(self._journal)):
            self.check_results(report)
            return
        version = json_table(self.path / RECORD).get("format")
        if isinstance(version, int) and version > FORMAT:
            raise unknown_format(self.path / RECORD, version, FORMAT)
        for name in (RECORD, SUMMARY, REPORT, _RUNS, _STORE):
            if os.path.lexists(self.path / name):
                raise InputError(f"it has a {name}, though it holds no batch. Choose another folder.", self.place)

    def check_results(self, report: bool) -> None:
        """Refuse a summary, and with `report` a report, that the batch has not written."""
        for name in (SUMMARY, REPORT) if report else (SUMMARY,):
            if os.path.lexists(self.path / name) and not _IS_OWN_RESULT[name](self.path / name):
                raise InputError(f"its {name} is not this batch's, or is damaged. Move it away.", self.place)

    def withdraw_results(self) -> None:
        """Delete the summary and the report, so that nobody takes those of fewer runs for the batch's."""
        for name, is_own in _IS_OWN_RESULT.items():
            if (self.path / name).exists() and is_own(self.path / name):
                (self.path / name).unlink()

    def clear(self) -> None:
        """Delete the batch's own files. Its batch.json stays, so that a clearing that is cut short can be repeated."""
        runs = self.own_runs()
        for folder in runs:
            kept_runs.check_discardable(folder)
        self.withdraw_results()
        self._journal.unlink(missing_ok=True)
        self._journal.with_name(f"{self._journal.name}-journal").unlink(missing_ok=True)
        for folder in runs:
            kept_runs.discard_run(folder)
        for path in list(self.store.glob("*")):
            if ownership.is_stored(path):
                path.unlink()
        self._verified.clear()
