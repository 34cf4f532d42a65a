"""The report of a batch: its requirements, its grid, its worst runs, and the figures of batch_figures.py."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...execution.messages import COMPLETED, Trace
from ...progress import task
from ...report.page import write_page
from ...report.pieces import Cell, Page, Section, Table, Text
from ..result import BatchResult
from ..storage.summary import VERDICT, varied_columns
from ..verdicts.pass_rate import CONFIDENCE, Rate, percent, rate_of
from . import figures

_WORST = 5
_MOST_CAUSES = 20
_MOST_POINTS = 200
_INTERVAL = f"{percent(CONFIDENCE)} interval"


def replay_command(folder: Path, run: int) -> str:
    return f"periapse replay {shlex.quote(str(folder))} --run {run}"


def write_batch_report(path: Path, result: BatchResult, traces: Mapping[int, Trace]) -> None:
    record = result.record
    summary = result.summary
    with task("Writing the report"):
        sections = [_requirements(result), _points(result), _worst(result)]
        if len(summary):
            sections += [figures.envelopes(result, traces), figures.histograms(result), figures.drivers(result)]
        sections += [figures.draws(result), _provenance(result)]
    broken = int((summary["status"] != COMPLETED).sum())
    verdict = Text("requirements met", "good") if result.passed else Text("requirements not met", "bad")
    if not result.complete:
        verdict = Text(f"unfinished: {len(summary):,} of {result.total:,} runs", "warning")
    badges = [verdict]
    badges += [Text(f"{broken:,} failed to complete", "warning")] if broken else []
    facts = [
        ("Runs", f"{len(summary):,}"),
        ("Passed", str(rate_of(summary["passed"]))),
        ("Points × samples", f"{record['points']:,} × {record['runs']:,}"),
        ("Sampling", record["sampling"]),
        ("Seed", str(record["seed"])),
    ]
    lead = [Text(record["description"])] if record["description"] else []
    write_page(path, Page(f"{record['name']}: batch", sections, badges, lead, facts))


def _rate_cells(rate: Rate) -> list[Cell | str]:
    return [Cell(str(rate), bar=rate.share), rate.interval_text()]


def _rate_cell(rate: Rate) -> Cell:
    return Cell(str(rate), detail=f"{_INTERVAL}: {rate.interval_text()}")


def _requirements(result: BatchResult) -> Section:
    record = result.record
    summary = result.summary
    rows = [
        [v.name, *(_rate_cells(v.rate) if v.rate else [v.found, ""]), v.wanted, _verdict(v.passed, result.complete)]
        for v in result.verdicts
    ]
    figures_of_metrics = []
    for name, metric in record["metrics"].items():
        values = summary[name].dropna()
        bounded = VERDICT + name in summary
        bounds = [f"{key.replace('_', ' ')} {metric[key]:g}" for key in ("at_least", "at_most") if key in metric]
        spread = [float(x) for x in (values.min(), values.median(), values.mean(), values.max())]
        figures_of_metrics.append(
            [
                Cell(name, detail=f"{metric['reduce']} of {metric['of']}"),
                metric.get("unit", ""),
                ", ".join(bounds),
                _rate_cell(rate_of(summary[VERDICT + name])) if bounded else "",
                *(spread if len(values) else [None] * 4),
                len(summary) - len(values),
            ]
        )
    header = ["Metric", "Unit", "Bound", "Runs within it", "Least", "Median", "Mean", "Greatest", "No value"]
    note = "A run that failed counts against every requirement. The intervals are Clopper and Pearson's."
    if record["points"] > 1 and record["runs"] > 1:
        note += " They take the runs as independent, though the points share their draws: see each point's under Grid."
    items = [Table(["Requirement", "Found", _INTERVAL, "Required", "Verdict"], rows), Text(note, "muted")]
    return Section("Requirements", [*items, *([Table(header, figures_of_metrics)] if figures_of_metrics else [])])


def _verdict(passed: bool, complete: bool) -> Cell:
    if not complete:
        return Cell("undecided", "warning")
    return Cell("passed", "good") if passed else Cell("failed", "bad")


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if value != value else str(value).lower() if isinstance(value, bool) else value


def _points(result: BatchResult) -> Section:
    record = result.record
    summary = result.summary
    if record["points"] == 1:
        return Section("Grid", [])
    varied = varied_columns(summary.columns, record)
    axes = [name for name in varied if name in record["grid"] or name.rpartition("[")[0] in record["grid"]]
    rows = []
    for _, runs in summary[summary["point"] < _MOST_POINTS].groupby("point"):
        means = [
            Cell(
                _plain(runs[name].mean()), detail=f"median {runs[name].median():.4g}" if runs[name].count() > 1 else ""
            )
            for name in record["metrics"]
        ]
        rows.append([*(_plain(runs[name].iloc[0]) for name in axes), *_rate_cells(rate_of(runs["passed"])), *means])
    header = [*(figures.titled(name, result) for name in axes), "Passed", _INTERVAL]
    table = Table([*header, *(figures.titled(name, result) for name in record["metrics"])], rows)
    more = f" These are the first {_MOST_POINTS} points." * (record["points"] > _MOST_POINTS)
    note = f"Every point has the same draws. A metric's figure is its mean over the runs that have a value.{more}"
    return Section("Grid", [table, Text(note, "muted")])


def _worst(result: BatchResult) -> Section:
    summary = result.summary
    items = []

    def command(run: Any) -> list[Cell | str]:
        page = f"runs/{run}/report.html"
        return [
            Cell(str(run), link=page if (result.folder / page).is_file() else None),
            replay_command(result.folder, run),
        ]

    broken = summary[summary["status"] != COMPLETED]
    if len(broken):
        causes = (
            broken.groupby("cause")["run"].agg(["count", "min"]).sort_values(["count", "min"], ascending=[False, True])
        )
        rows = [
            [Cell(cause, "bad"), count, *command(run)] for cause, count, run in causes.head(_MOST_CAUSES).itertuples()
        ]
        table = Table(["Cause", "Runs", "First", "To see it"], rows)
        more = [Text("summary.parquet has the other causes.", "muted")] * (len(causes) > _MOST_CAUSES)
        items.append(Section(f"Failed to complete: {len(broken):,}", [table, *more]))
    for name, metric in result.record["metrics"].items():
        worst = result.worst(name, _WORST)
        verdicts = worst[VERDICT + name] if metric["bounded"] else [None] * len(worst)
        rows = [
            [Cell(_plain(value), "bad" if passed is False else ""), *command(run)]
            for value, passed, run in zip(worst[name], verdicts, worst["run"], strict=True)
        ]
        if rows:
            table = Table([figures.titled(name, result), "Run", "To see it"], rows)
            items.append(Section(name, [table], folded=len(items) > 2))
    return Section("Worst runs", items)


def _provenance(result: BatchResult) -> Section:
    notes = [Text(note, "warning") for note in result.notes]
    versions = Table([], [list(pair) for pair in result.record["provenance"].items()])
    return Section("Notes and versions", [*notes, versions], folded=not notes)
