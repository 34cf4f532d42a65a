"""summary.parquet: a row for each run. It holds nothing that depends on where or when a run took place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...execution.messages import COMPLETED, RunOutcome
from .journal import JournalEntry

PLANNED = "planned"
"""The status of a dry run's rows."""
VERDICT = "passed."
"""Goes before a metric's name, for the column that says whether it met its bound."""
_FIRST = {"run": pa.int64(), "seed": pa.int64(), "status": pa.string(), "cause": pa.string(), "passed": pa.bool_()}
_LAST = ("point", "sample")
RESERVED = (*_FIRST, *_LAST)


def summary_of(pages: Iterable[Sequence[JournalEntry]], record: Mapping[str, Any]) -> Any:
    tables = [_page(entries, record) for entries in pages] or [_page([], record)]
    table = pa.concat_tables(tables, promote_options="permissive")
    units = record["units"] | {name: entry.get("unit", "") for name, entry in record["metrics"].items()}
    fields = [
        field.with_metadata({"unit": units[field.name]}) if units.get(field.name) else field for field in table.schema
    ]
    return pa.table(table.columns, schema=pa.schema(fields, metadata={"periapse.format": "1"}))


def _page(entries: Sequence[JournalEntry], record: Mapping[str, Any]) -> Any:
    jobs = [entry.job for entry in entries]
    outcomes = [entry.outcome for entry in entries]
    first = (
        [job.run for job in jobs],
        [job.seed for job in jobs],
        [outcome.status for outcome in outcomes],
        [outcome.cause for outcome in outcomes],
        [None if outcome.status == PLANNED else outcome.passed for outcome in outcomes],
    )
    columns = {name: pa.array(values, kind) for (name, kind), values in zip(_FIRST.items(), first, strict=True)}
    for name in dict.fromkeys(name for entry in entries for name in entry.logged):
        columns[name] = pa.array([entry.logged.get(name) for entry in entries])
    metrics = {} if outcomes and outcomes[0].status == PLANNED else record["metrics"]
    for name in metrics:
        columns[name] = pa.array([outcome.metrics.get(name, (None,))[0] for outcome in outcomes], pa.float64())
    for name in (name for name, entry in metrics.items() if entry["bounded"]):
        columns[VERDICT + name] = pa.array([_verdict(outcome, name) for outcome in outcomes], pa.bool_())
    columns["point"] = pa.array([job.run % record["points"] for job in jobs], pa.int64())
    columns["sample"] = pa.array([job.run // record["points"] for job in jobs], pa.int64())
    return pa.table(columns)


def _verdict(outcome: RunOutcome, metric: str) -> bool | None:
    """A run that failed has met no bound, even at a point of the grid that lacks the metric."""
    if outcome.status != COMPLETED:
        return False
    return outcome.metrics[metric][1] if metric in outcome.metrics else None


def write_summary(path: Path, table: Any) -> None:
    draft = path.with_name(f".{path.name}.partial")
    pq.write_table(table, draft)
    draft.replace(path)


def varied_columns(names: Iterable[str], record: Mapping[str, Any]) -> list[str]:
    return [name for name in names if name not in (*RESERVED, *record["metrics"]) and not name.startswith(VERDICT)]
