"""A batch as it stands: its record, its summary, and the verdicts on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..execution.messages import COMPLETED
from .storage.folder import REPORT, SUMMARY, BatchFolder
from .storage.journal import Journal
from .storage.notes import Notes
from .storage.summary import VERDICT, summary_of, write_summary
from .verdicts.requirements import Verdict, verdicts

_FIRST_RELEASE = (
    "An earlier release of Periapse began this batch, so it keeps that release's runs, FMUs and default algorithm. "
    "To do every run with this release, start again with --overwrite."
)


@dataclass(frozen=True)
class BatchResult:
    folder: Path
    record: Mapping[str, Any]
    table: Any
    """The summary, in Arrow."""
    notes: Sequence[str] = ()
    """On the system, and from its runs."""

    @property
    def total(self) -> int:
        return self.record["runs"] * self.record["points"]

    @property
    def complete(self) -> bool:
        return len(self.table) == self.total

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
        return self.complete and all(verdict.passed for verdict in self.verdicts)

    def bounds_of(self, metric: str) -> dict[str, float]:
        """A metric's bounds on one run: the system's, or else those of a requirement on its pass rate."""
        own = [r for r in self.record["requirements"].values() if r["metric"] == metric and "pass_rate" in r]
        found = (
            {key: entry[key] for key in ("at_least", "at_most") if key in entry}
            for entry in (self.record["metrics"][metric], *own)
        )
        return next(filter(None, found), {})

    @cached_property
    def _completed(self) -> np.ndarray:
        """The rows of the runs that completed."""
        return np.flatnonzero(self.summary["status"] == COMPLETED)

    def worst(self, metric: str, count: int) -> Any:
        """The completed runs without a value, then those furthest towards its bounds, or else the largest in size."""
        bounds = self.bounds_of(metric)
        values = self.summary[metric].to_numpy(float)[self._completed]
        if len(bounds) == 2:
            badness = abs(values - (bounds["at_most"] + bounds["at_least"]) / 2)
        else:
            badness = values if "at_most" in bounds else -values if bounds else abs(values)
        order = np.argsort(-np.where(np.isnan(badness), np.inf, badness), kind="stable")
        columns = [name for name in ("run", metric, VERDICT + metric) if name in self.summary]
        return self.table.select(columns).take(self._completed[order[:count]]).to_pandas()


def conclude(folder: BatchFolder, journal: Journal, report: bool) -> BatchResult:
    """Write the summary and the report from the journal. Only a batch that is complete gets a summary."""
    record = folder.record()
    notes = Notes()
    table = summary_of(notes.gather(journal.pages()), record)
    earlier = [_FIRST_RELEASE] if record.get("first_release", True) and len(table) else []
    result = BatchResult(folder.path, record, table, [*earlier, *record["notes"], *notes.lines()])
    if result.complete:
        write_summary(folder.path / SUMMARY, result.table)
    if report:
        from .report.page import write_batch_report

        write_batch_report(folder.path / REPORT, result, journal.traces())
    return result


def report_again(path: Path) -> BatchResult:
    folder = BatchFolder(path)
    folder.record()
    folder.check_results(report=True)
    with folder.journal() as journal:
        return conclude(folder, journal, report=True)
