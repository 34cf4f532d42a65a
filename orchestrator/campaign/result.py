"""A batch as it stands: its record, its summary, and the verdicts on them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .folder import REPORT, SUMMARY, BatchFolder
from .journal import Journal
from .requirements import Verdict, verdicts
from .summary import summary_of, write_summary


@dataclass(frozen=True)
class BatchResult:
    folder: Path
    record: Mapping[str, Any]
    table: Any
    """The summary, in Arrow."""

    @property
    def total(self) -> int:
        return self.record["runs"] * self.record["points"]

    @cached_property
    def summary(self) -> Any:
        frame = self.table.to_pandas()
        frame.attrs["units"] = {f.name: f.metadata[b"unit"].decode() for f in self.table.schema if f.metadata}
        return frame

    @cached_property
    def verdicts(self) -> list[Verdict]:
        return verdicts(self.record, self.summary)

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)


def conclude(folder: BatchFolder, journal: Journal, report: bool) -> BatchResult:
    """Write the summary and the report from the journal. Only a batch that is complete gets a summary."""
    record = folder.record()
    result = BatchResult(folder.path, record, summary_of(journal.pages(), record))
    if len(result.table) == result.total:
        write_summary(folder.path / SUMMARY, result.table)
    if report:
        from ..report.batch_page import write_batch_report

        write_batch_report(folder.path / REPORT, result, journal.traces())
    return result


def report_again(path: Path) -> BatchResult:
    folder = BatchFolder(path)
    folder.record()
    with folder.journal() as journal:
        return conclude(folder, journal, report=True)
