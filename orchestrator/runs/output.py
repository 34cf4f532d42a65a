"""Where a run goes: into memory, or into a run folder."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, Place
from ..planning.plan import Plan
from ..recording.columns import Memory, Sink
from ..results import folder as layout
from ..results.parquet_file import RESULTS, ParquetRecorder, batch_of, journal_batches, schema_of
from .block_inputs import BlockInputs
from .bundle import Bundle
from .result import Result


@dataclass(frozen=True)
class Destination:
    folder: Path | None
    """None is a new folder in `runs/`."""
    overwrite: bool = False
    report: bool = True
    csv: bool = False


class InMemory:
    folder = None

    def __init__(self, plan: Plan) -> None:
        self._memory = Memory(plan.columns)
        self.sink: Sink = self._memory

    def rows(self) -> Iterator[Any]:
        """The rows so far, as Arrow batches."""
        yield batch_of(schema_of(self._memory.columns), self._memory.arrays())

    def sync(self) -> None:
        """Its rows are on no disk."""

    def keep_inputs(self) -> None:
        """It has no FMUs to keep them in."""

    def finish(self, record: dict[str, Any]) -> Result:
        return Result(record, (self._memory.columns, self._memory.arrays()))


class OnDisk:
    def __init__(self, plan: Plan, record: dict[str, Any], destination: Destination) -> None:
        self.destination = destination
        try:
            bundle = Bundle(plan, record["seed"])
        except InputError as error:
            bundle = None
            record["notes"].append(f"This run cannot be replayed: {error}")
        self._inputs = None if bundle is None else BlockInputs(bundle)
        self.folder = folder = destination.folder or layout.new_folder(plan.system.name)
        layout.claim(folder, destination.overwrite, None if bundle is None else bundle.write)
        try:
            layout.write_record(folder, record)
            self._recording = ParquetRecorder(folder, plan.columns)
        except OSError as error:
            message = f"cannot write a run there: {error.strerror}. Choose another folder with --out."
            raise InputError(message, Place(str(folder))) from None
        self.sink: Sink = self._recording

    def rows(self) -> Iterator[Any]:
        return journal_batches(self.folder)

    def sync(self) -> None:
        self.keep_inputs()
        self._recording.sync()

    def keep_inputs(self) -> None:
        """Packs the files that its Blocks have read so far."""
        if self._inputs is not None:
            self._inputs.update(self.folder / layout.REPLAY)

    def finish(self, record: dict[str, Any]) -> Result:
        self.keep_inputs()
        unpacked = self._inputs.warnings() if self._inputs else []
        record = record | {key: [*record[key], *unpacked] for key in ("notes", "warnings")}
        layout.write_record(self.folder, record)
        self._recording.close()
        if self.destination.csv:
            from ..results.csv_file import write_csv

            write_csv(self.folder / RESULTS, self.folder / layout.CSV)
        if self.destination.report:
            from ..report import write_report

            write_report(self.folder)
        return Result(record, self.folder)
