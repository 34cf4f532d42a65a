"""The runs that have ended. In SQLite, a task's runs are kept whole or not at all, whatever kills the command."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, Place
from ...execution.messages import RunOutcome, RunSpec, SystemBundle, Trace

_FIRST_TABLES = """
CREATE TABLE runs (run INTEGER PRIMARY KEY, passed INTEGER NOT NULL, entry TEXT NOT NULL);
CREATE TABLE systems (key TEXT PRIMARY KEY, files TEXT NOT NULL, toml BLOB NOT NULL);
CREATE TABLE traces (run INTEGER PRIMARY KEY, about TEXT NOT NULL, floats BLOB NOT NULL);
"""
_UPGRADES = (_FIRST_TABLES, "ALTER TABLE traces ADD COLUMN extremes BLOB NOT NULL DEFAULT x'';")
"""What leads from each format to the next. A new file has the format 0."""
FORMAT = len(_UPGRADES)
_PAGE = 4096


class JournalEntry(NamedTuple):
    job: RunSpec
    logged: dict[str, Any]
    outcome: RunOutcome


def _text(entry: JournalEntry) -> str:
    job = entry.job
    outcome = entry.outcome
    fields = {"seed": job.seed, "system": job.pack, "settings": job.settings, "values": entry.logged}
    fields |= {"status": outcome.status, "cause": outcome.cause, "metrics": outcome.metrics, "digest": outcome.digest}
    if outcome.notes:
        fields["notes"] = outcome.notes
    return json.dumps(fields, separators=(",", ":"), default=bytes.hex)


def _entry(run: int, text: str) -> JournalEntry:
    fields = json.loads(text)
    job = RunSpec(run, fields["seed"], fields["system"], fields["settings"])
    notes = fields.get("notes", ())
    outcome = RunOutcome(fields["status"], fields["cause"], fields["metrics"], fields["digest"], notes=notes)
    return JournalEntry(job, fields["values"], outcome)


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._guarded():
            self._base = sqlite3.connect(path, timeout=60)
            # A journal that stays spares a network file system two operations on the folder for each task.
            self._base.executescript("PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = NORMAL;")
            self._check_whole()
            version = self._base.execute("PRAGMA user_version").fetchone()[0]
            if version < FORMAT:
                upgrades = "".join(_UPGRADES[version:])
                self._base.executescript(f"BEGIN; {upgrades} PRAGMA user_version = {FORMAT}; COMMIT;")
        if version > FORMAT:
            message = f"its format is {version}, and this Periapse reads {FORMAT}. Upgrade Periapse."
            raise InputError(message, Place(str(path)))

    def _check_whole(self) -> None:
        """SQLite reads what is missing of a page as zeros, and notices other damage only where a query leads."""
        [(verdict,)] = self._base.execute("PRAGMA quick_check(1)").fetchall()
        [(page_size,)] = self._base.execute("PRAGMA page_size").fetchall()
        if self.path.stat().st_size % page_size:
            raise sqlite3.DatabaseError("its end is missing")
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            message = f"it cannot be used: {error}. Check the folder's permissions and free space."
            raise InputError(message, Place(str(self.path))) from None
        except (sqlite3.DatabaseError, ValueError, KeyError, zlib.error) as error:
            message = f"it is damaged ({error}). Start the batch again with --overwrite."
            raise InputError(message, Place(str(self.path))) from None

    def close(self) -> None:
        self._base.close()

    def add(self, entries: Sequence[JournalEntry], packs: Sequence[SystemBundle]) -> None:
        runs = [(entry.job.run, entry.outcome.passed, _text(entry)) for entry in entries]
        systems = [(pack.key, json.dumps(pack.files), zlib.compress(pack.text.encode())) for pack in packs]
        traced = {entry.job.run: entry.outcome.trace for entry in entries}
        traces = [(run, json.dumps(trace[:3]), trace.values, trace.extremes) for run, trace in traced.items() if trace]
        with self._guarded(), self._base:
            self._base.executemany("INSERT INTO runs VALUES (?, ?, ?)", runs)
            self._base.executemany("INSERT OR IGNORE INTO systems VALUES (?, ?, ?)", systems)
            self._base.executemany("INSERT INTO traces VALUES (?, ?, ?, ?)", traces)

    def forget(self, unwanted: Callable[[JournalEntry], bool]) -> None:
        """These runs are then done again."""
        runs = [(entry.job.run,) for page in self.pages() for entry in page if unwanted(entry)]
        with self._guarded(), self._base:
            self._base.executemany("DELETE FROM runs WHERE run = ?", runs)
            self._base.executemany("DELETE FROM traces WHERE run = ?", runs)

    def _rows(self, query: str, *arguments: Any) -> list[Any]:
        with self._guarded():
            return self._base.execute(query, arguments).fetchall()

    def tally(self) -> tuple[int, int, int]:
        """How many runs have ended, how many of them passed, and the number after the highest."""
        return self._rows("SELECT count(*), coalesce(sum(passed), 0), coalesce(max(run) + 1, 0) FROM runs")[0]

    def missing(self, total: int) -> Iterator[int]:
        """The runs that have not ended, in order."""
        for first in range(0, total, _PAGE):
            ended = {
                run for (run,) in self._rows("SELECT run FROM runs WHERE run BETWEEN ? AND ?", first, first + _PAGE)
            }
            yield from (run for run in range(first, min(first + _PAGE, total)) if run not in ended)

    def pages(self) -> Iterator[list[JournalEntry]]:
        """Every entry, in the order of the runs."""
        last = -1
        while rows := self._rows("SELECT run, entry FROM runs WHERE run > ? ORDER BY run LIMIT ?", last, _PAGE):
            with self._guarded():
                entries = [_entry(*row) for row in rows]
            yield entries
            last = rows[-1][0]

    def entry(self, run: int) -> JournalEntry | None:
        with self._guarded():
            return next((_entry(*row) for row in self._rows("SELECT run, entry FROM runs WHERE run = ?", run)), None)

    def pack(self, key: str) -> SystemBundle:
        with self._guarded():
            [(files, text)] = self._rows("SELECT files, toml FROM systems WHERE key = ?", key)
            return SystemBundle(key, zlib.decompress(text).decode(), tuple(json.loads(files)), {})

    def files_of_systems(self) -> dict[str, str]:
        """For each pack's key, the names of its files as one text."""
        return dict(self._rows("SELECT key, files FROM systems"))

    def traces(self) -> dict[int, Trace]:
        rows = self._rows("SELECT run, about, floats, extremes FROM traces ORDER BY run")
        with self._guarded():
            return {run: Trace._make((*json.loads(about), *floats)) for run, about, *floats in rows}
