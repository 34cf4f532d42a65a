"""A batch's figures: envelopes over time, histograms, and which varied values drive each metric."""

from __future__ import annotations

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...execution.messages import Trace
from ...execution.watching import METRIC, MOST_TRACED_SIGNALS, TRACE_POINTS
from ...report.decimation import Series
from ...report.pieces import GREY, Band, Cell, Line, Plot, Section, Table, Text, printed
from ..result import BatchResult
from ..storage.summary import varied_columns
from ..verdicts.influence import Influence, influences

_BLUE = 0
_RED = 1
_MOST_DOTS = 2000
_MOST_DRAWS = 60
_MOST_MEDIANS = 6
_DECADES = 300
"""A positive signal whose extremes differ by this factor is shown on a logarithmic axis."""


def unit_of(name: str, result: BatchResult) -> str:
    metrics = result.record["metrics"]
    return metrics[name].get("unit", "") if name in metrics else result.record["units"].get(name, "")


def titled(name: str, result: BatchResult) -> str:
    unit = unit_of(name, result)
    return f"{name} [{unit}]" if unit not in ("", "1") else name


def envelopes(result: BatchResult, traces: Mapping[int, Trace]) -> Section:
    if not traces:
        return Section("Envelopes", [])
    count = TRACE_POINTS
    times = np.linspace(min(t.start for t in traces.values()), max(t.stop for t in traces.values()), count)
    rows: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for run, trace in traces.items():
        for name, layers in zip(trace.names, _layers(trace, times), strict=True):
            rows[name][run] = layers
    groups: dict[str, list[Plot]] = {"Metrics": []}
    for name, runs in rows.items():
        group = "Metrics" if name.startswith(METRIC) else name.partition(".")[0]
        groups.setdefault(group, []).append(_envelope(name, times, runs, result))
    which = (
        "every run" if len(traces) == len(result.table) else f"{len(traces):,} runs, the first samples of the points"
    )
    note = f"Of {which}: the median and the 5th to 95th percentile at {count} times, and the extremes between them."
    if sum(not name.startswith(METRIC) for name in rows) >= MOST_TRACED_SIGNALS:
        note += f" These are the first {MOST_TRACED_SIGNALS} signals; the system's [record] chooses them."
    shown = next((title for title, plots in groups.items() if plots), None)
    return Section("Envelopes", [Text(note, "muted"), *(Section(t, plots, t != shown) for t, plots in groups.items())])


def _layers(trace: Trace, times: np.ndarray) -> np.ndarray:
    """For each signal, three rows at these times: its values, its least and its greatest."""
    # The traces of journal format 1 have no extremes.
    stored = np.frombuffer(trace.values + (trace.extremes or 2 * trace.values), "<f4")
    layers = stored.reshape(3, len(trace.names), len(times)).swapaxes(0, 1)
    if (trace.start, trace.stop) == (times[0], times[-1]):
        return layers
    own = np.linspace(trace.start, trace.stop, len(times))
    following = np.minimum(np.searchsorted(times, own), len(times) - 1)
    moved = np.empty_like(layers)
    for (values, least, greatest), new in zip(layers, moved, strict=True):
        new[:] = np.interp(times, own, values, left=np.nan, right=np.nan)
        np.fmin.at(new[1], following, least)
        np.fmax.at(new[2], following, greatest)
    return moved


def _envelope(name: str, times: np.ndarray, runs: Mapping[int, np.ndarray], result: BatchResult) -> Plot:
    layers = np.array(list(runs.values()), dtype=float)
    points = result.record["points"]
    # An event may have ended every run long before the stop time.
    reached = 1 + np.flatnonzero(np.isfinite(layers).any(axis=(0, 1))).max(initial=0)
    times = times[:reached]
    values, least, greatest = layers[:, :, :reached].swapaxes(0, 1)
    p5, median, p95 = _percentiles(values, [5, 50, 95])
    low = np.fmin.reduce(least)
    high = np.fmax.reduce(greatest)
    traces: list[Line | Band] = [
        Band("extremes", Series(times, low), Series(times, high), GREY),
        Band("5% to 95%", Series(times, p5), Series(times, p95), _BLUE),
        Line("median", Series(times, median), colour=_BLUE),
    ]
    if not name.startswith(METRIC):
        return Plot(name, traces, unit_of(name, result))
    name = name.removeprefix(METRIC)
    metric = result.record["metrics"].get(name, {"of": "", "reduce": ""})
    point_of = np.array(list(runs)) % points
    for point in np.unique(point_of) if 1 < points <= _MOST_MEDIANS else ():
        [own] = _percentiles(values[point_of == point], [50])
        traces.append(Line(_point_name(int(point), result), Series(times, own), "dashed", 1 + int(point)))
    finite = layers[np.isfinite(layers)]
    logarithmic = bool(len(finite)) and finite.min() > 0 and finite.max() > _DECADES * finite.min()
    unit = "" if metric["reduce"] in ("first_time", "mse") else unit_of(name, result)
    return Plot(name, traces, unit, metric["of"], logarithmic=bool(logarithmic))


def _percentiles(values: np.ndarray, levels: list[int]) -> np.ndarray:
    """A run that has ended, or failed, has no values from then on."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return (np.nanpercentile if np.isnan(values).any() else np.percentile)(values, levels, axis=0)


def _point_name(point: int, result: BatchResult) -> str:
    row = result.summary[result.summary["point"] == point].iloc[0]
    values = [(name.rpartition(".")[2], row[name]) for name in result.record["grid"] if name in row]
    return ", ".join(v if isinstance(v, str) else f"{name} {printed(v)}" for name, v in values) or f"point {point}"


def _histogram(name: str, result: BatchResult, bounds: Mapping[str, float], caption: str = "") -> Plot:
    values = result.summary[name].to_numpy(float)
    missing = int(np.isnan(values).sum())
    values = values[np.isfinite(values)]
    caption = f"{missing:,} runs have no value" if missing else caption
    if not len(values):
        return Plot(name, [], "runs", caption, titled(name, result))
    bins = min(50, max(5, round(math.sqrt(len(values)))))
    low = values.min()
    high = values.max()
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        centres = values[:1]
        counts = np.array([len(values)])
    else:
        counts, edges = np.histogram(values, bins)
        centres = (edges[1:] + edges[:-1]) / 2
    traces = [Line("runs", Series(centres, counts), "bars", _BLUE)]
    for key, bound in bounds.items():
        # A bound that is far away would squeeze the bars into one.
        if low - 2 * (high - low) <= bound <= high + 2 * (high - low):
            traces.append(
                Line(key.replace("_", " "), Series(np.full(2, bound), np.array([0, counts.max()])), "dashed", _RED)
            )
    return Plot(name, traces, "runs", caption, titled(name, result))


def histograms(result: BatchResult) -> Section:
    plots = []
    for name in result.record["metrics"]:
        bounds = result.bounds_of(name)
        caption = ", ".join(f"{key.replace('_', ' ')} {bound:g}" for key, bound in bounds.items())
        plots.append(_histogram(name, result, bounds, caption))
    return Section("Histograms", plots)


def _numeric(column: Any) -> bool:
    return column.dtype.kind in "fi"


def drivers(result: BatchResult) -> Section:
    summary = result.summary
    record = result.record
    varied = [name for name in varied_columns(summary.columns, record) if summary[name].nunique() > 1]
    judged = [name for name in (*record["metrics"], "passed") if summary[name].nunique() > 1]
    sections = []
    for name, found in influences(summary, varied, judged).items() if varied and judged else ():
        clear = [entry for entry in found if entry.significant]
        rows = [[e.name, Cell(f"{e.share:.0%}", bar=e.share), _trend(e)] for e in clear]
        plots = [_scatter(e.name, name, result) for e in clear[:3] if name != "passed" and _numeric(summary[e.name])]
        table = Table(["Varied value", "Share of the variance", "Rank correlation"], rows)
        nothing = Text("No varied value stands out from chance. More runs may show one.", "muted")
        sections.append(
            Section("Whether a run passes" if name == "passed" else name, [table, *plots] if rows else [nothing])
        )
    note = (
        "The share of a metric's variance, in ranks, that each varied value explains alone. Only those that chance "
        "would not give are listed. A value that is derived from another shares its influence."
    )
    return Section("What drives each metric", [Text(note, "muted"), *sections] if sections else [])


def _trend(entry: Influence) -> str:
    return "" if entry.correlation is None else f"{entry.correlation:+.2f}"


def _scatter(driver: str, metric: str, result: BatchResult) -> Plot:
    summary = result.summary
    # The stride shares no factor with the number of points, so that every point appears.
    stride = next(
        n for n in range(-(-len(summary) // _MOST_DOTS), len(summary) + 2) if math.gcd(n, result.record["points"]) == 1
    )
    shown = summary[[driver, metric, "passed"]].iloc[::stride]
    traces = [
        Line(label, Series(runs[driver].to_numpy(float), runs[metric].to_numpy(float)), "points", colour)
        for label, runs, colour in (
            ("passed", shown[shown["passed"]], _BLUE),
            ("did not pass", shown[~shown["passed"]], _RED),
        )
        if len(runs)
    ]
    return Plot(metric, traces, unit_of(metric, result), f"against {driver}", titled(driver, result))


def draws(result: BatchResult) -> Section:
    record = result.record
    summary = result.summary
    rows = [
        [name, kind, json.dumps(given, ensure_ascii=False)]
        for name, law in record["vary"].items()
        for kind, given in law.items()
    ]
    drawn = [name for name in varied_columns(summary.columns, record) if name not in record["grid"]]
    plots = [_histogram(name, result, {}) for name in drawn[:_MOST_DRAWS] if _numeric(summary[name])]
    return Section("Draws", [Table(["Name", "Distribution", "Parameters"], rows), *plots] if rows else [], folded=True)
