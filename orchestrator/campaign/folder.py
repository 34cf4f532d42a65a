"""The batch folder: its batch.json, its stored FMUs, and whether a campaign may go on in it."""

from __future__ import annotations

import fcntl
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError, Place, listing
from .journal import Journal

FORMAT = 1
RECORD = "batch.json"
SUMMARY = "summary.parquet"
REPORT = "report.html"
_OURS = (RECORD, SUMMARY, REPORT, "runs", "replay")


def is_batch(path: Path) -> bool:
    return (path / RECORD).is_file()


class BatchFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.place = path, Place(str(path))
        self.runs, self.store, self.scratch = path / "runs", path / "replay", path / ".dask"
        self._stored: set[str] = set()

    def journal(self) -> closing[Journal]:
        self.runs.mkdir(exist_ok=True)
        return closing(Journal(self.runs / "journal.sqlite"))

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
        return record

    def write_record(self, record: Mapping[str, Any]) -> None:
        draft = self.path / f".{RECORD}.partial"
        draft.write_text(json.dumps({"format": FORMAT, **record}, indent=2, default=str) + "\n", encoding="utf-8")
        draft.replace(self.path / RECORD)

    def builds(self) -> dict[str, Path]:
        """The FMUs that were built for it, by their origins."""
        stored = self.record().get("builds", {}) if is_batch(self.path) else {}
        return {key: (self.store / name).absolute() for key, name in stored.items() if (self.store / name).is_file()}

    def check_free(self) -> None:
        """Files that are not a batch's are never touched."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError("it is a file. Choose a folder with --out.", self.place)
        if not is_batch(self.path) and (found := [name for name in _OURS if (self.path / name).exists()]):
            raise InputError(f"it has a {found[0]}, though it holds no batch. Choose another folder.", self.place)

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
        for folder in (self.runs, self.store):
            if folder.is_dir():
                shutil.rmtree(folder)
        self.withdraw_results()

    def withdraw_results(self) -> None:
        """So that nobody takes those of fewer runs, or of other requirements, for the batch's."""
        for name in (SUMMARY, REPORT):
            (self.path / name).unlink(missing_ok=True)

    def check_same(self, record: Mapping[str, Any], highest: int) -> None:
        """`highest` is the number after that of the last run that has ended."""
        earlier, remedy = self.record(), "Choose another folder, or start again with --overwrite."
        if record["sampling"] == earlier["sampling"] == "latin-hypercube" and record["runs"] != earlier["runs"]:
            raise InputError(
                f"it holds a Latin hypercube of {earlier['runs']:,} samples, which cannot grow or shrink, since its "
                f'strata depend on their number. sampling = "sobol" can grow. {remedy}',
                self.place,
            )
        changed = [name for name, value in record["identity"].items() if earlier["identity"].get(name) != value]
        # The first samples are part of the systems that are compared, so another draw changes those too.
        if changed := [name for name in changed if name != "system"] or changed:
            raise InputError(f"the {listing(changed)} has changed since this batch began. {remedy}", self.place)
        if highest > record["runs"] * record["points"]:
            message = f"it holds runs of {earlier['runs']:,} samples, and `runs` is now {record['runs']:,}."
            raise InputError(f"{message} No run is ever dropped. {remedy}", self.place)

    def store_files(self, names: Iterable[str], sources: Mapping[str, Path]) -> None:
        for name in names:
            if name not in self._stored and not (self.store / name).is_file():
                self.store.mkdir(exist_ok=True)
                shutil.copyfile(sources[name], self.store / ".partial")
                (self.store / ".partial").replace(self.store / name)
            self._stored.add(name)

    def keep_run(self, run: int, kept: Any) -> None:
        """As a run folder, for `read` and `report`."""
        from ..results.folder import write_record
        from ..results.parquet_file import Recording

        record, columns, arrays = kept
        (folder := self.runs / str(run)).mkdir(exist_ok=True)
        recording = Recording(folder, columns)
        recording.write(arrays)
        recording.close()
        note = f"It is replayed from its batch, by `periapse replay BATCH --run {run}`."
        write_record(folder, record | {"notes": [*record["notes"], note]})
