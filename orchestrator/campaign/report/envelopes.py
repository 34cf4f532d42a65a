"""Envelopes over time: how each signal and each metric's expression is spread among the runs."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...execution.messages import Trace
from ...execution.tracing import METRIC_PREFIX, MOST_TRACED_SIGNALS, TRACE_POINTS
from ...report.decimation import Series
from ...report.pieces import GREY, Band, Line, Plot, Section, Text, printed
from ..verdicts.batch_result import BatchResult
from .labels import BLUE

_MOST_POINTS_WITH_MEDIANS = 6
_LOGARITHMIC_RATIO = 300
"""A positive metric whose extremes differ by this factor is shown on a logarithmic axis."""
_METRICS_GROUP = "Metrics"

# The layers of a signal's trace.
_VALUES = 0
_LEAST = 1
_GREATEST = 2


def envelopes(result: BatchResult, traces: Mapping[int, Trace]) -> Section:
    """The section, from the traces of the runs that have one, by their numbers."""
    if not traces:
        return Section("Envelopes", [])
    start = min(trace.start for trace in traces.values())
    stop = max(trace.stop for trace in traces.values())
    times = np.linspace(start, stop, TRACE_POINTS)
    signals: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for run, trace in traces.items():
        for name, layers in zip(trace.names, _layers_at(times, trace), strict=True):
            signals[name][run] = layers

    groups: dict[str, list[Plot]] = {_METRICS_GROUP: []}
    for name, layers_by_run in signals.items():
        envelope = _Envelope(times, layers_by_run)
        if name.startswith(METRIC_PREFIX):
            groups[_METRICS_GROUP].append(_metric_plot(name.removeprefix(METRIC_PREFIX), envelope, result))
        else:
            component = name.partition(".")[0]
            groups.setdefault(component, []).append(Plot(name, envelope.bands(), unit=result.unit_of(name)))
    unfolded = next((title for title, plots in groups.items() if plots), None)
    sections = [Section(title, plots, folded=title != unfolded) for title, plots in groups.items()]
    traced_signals = sum(not name.startswith(METRIC_PREFIX) for name in signals)
    return Section("Envelopes", [_explanation(len(traces), len(result.table), traced_signals), *sections])


class _Envelope:
    """One signal in all the traced runs."""

    def __init__(self, times: np.ndarray, layers_by_run: Mapping[int, np.ndarray]) -> None:
        self.runs = np.array(list(layers_by_run))
        layers = np.array(list(layers_by_run.values()), dtype=float)
        # An event may have ended every run long before the stop time.
        reached = 1 + np.flatnonzero(np.isfinite(layers).any(axis=(0, 1))).max(initial=0)
        self._times = times[:reached]
        self._layers = layers[:, :, :reached]
        """Indexed by run, layer and time."""

    def bands(self) -> list[Line | Band]:
        low, median, high = _percentiles(self._layers[:, _VALUES], [5, 50, 95])
        least = np.fmin.reduce(self._layers[:, _LEAST])
        greatest = np.fmax.reduce(self._layers[:, _GREATEST])
        return [
            Band("extremes", Series(self._times, least), Series(self._times, greatest), colour=GREY),
            Band("5% to 95%", Series(self._times, low), Series(self._times, high), colour=BLUE),
            Line("median", Series(self._times, median), colour=BLUE),
        ]

    def median_of(self, chosen_runs: np.ndarray) -> Series:
        [median] = _percentiles(self._layers[chosen_runs, _VALUES], [50])
        return Series(self._times, median)

    def needs_logarithmic_axis(self) -> bool:
        finite = self._layers[np.isfinite(self._layers)]
        return bool(len(finite) and finite.min() > 0 and finite.max() > _LOGARITHMIC_RATIO * finite.min())


def _metric_plot(name: str, envelope: _Envelope, result: BatchResult) -> Plot:
    """In a small grid, it also has each point's median."""
    lines = envelope.bands()
    points = result.record["points"]
    if 1 < points <= _MOST_POINTS_WITH_MEDIANS:
        point_of_run = envelope.runs % points
        for point in np.unique(point_of_run).tolist():
            median = envelope.median_of(point_of_run == point)
            lines.append(Line(_point_name(point, result), median, style="dashed", colour=1 + point))
    metric = result.record["metrics"].get(name, {"of": "", "reduce": ""})
    # The plot shows the expression, whose unit these reductions do not keep.
    unit = "" if metric["reduce"] in ("first_time", "mse") else result.unit_of(name)
    return Plot(name, lines, unit=unit, caption=metric["of"], logarithmic=envelope.needs_logarithmic_axis())


def _layers_at(times: np.ndarray, trace: Trace) -> np.ndarray:
    """A trace at these times, indexed by signal, layer and time."""
    extremes = trace.extremes or 2 * trace.values  # The traces of journal format 1 have none.
    stored = np.frombuffer(trace.values + extremes, "<f4")
    layers = stored.reshape(3, len(trace.names), len(times)).swapaxes(0, 1)
    if trace.start == times[0] and trace.stop == times[-1]:
        return layers
    own_times = np.linspace(trace.start, trace.stop, len(times))
    following = np.minimum(np.searchsorted(times, own_times), len(times) - 1)
    resampled = np.empty_like(layers)
    for old, new in zip(layers, resampled, strict=True):
        new[:] = np.interp(times, own_times, old[_VALUES], left=np.nan, right=np.nan)
        np.fmin.at(new[_LEAST], following, old[_LEAST])
        np.fmax.at(new[_GREATEST], following, old[_GREATEST])
    return resampled


def _percentiles(values: np.ndarray, levels: list[int]) -> Any:
    """A run that has ended, or failed, has no values from then on. NumPy is much slower where it must skip those."""
    percentile = np.nanpercentile if np.isnan(values).any() else np.percentile
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return percentile(values, levels, axis=0)


def _point_name(point: int, result: BatchResult) -> str:
    first_run = result.summary[result.summary["point"] == point].iloc[0]
    words = []
    for name in result.record["grid"]:
        if name in first_run:
            value = first_run[name]
            words.append(value if isinstance(value, str) else f"{name.rpartition('.')[2]} {printed(value)}")
    return ", ".join(words) or f"point {point}"


def _explanation(traced_runs: int, all_runs: int, traced_signals: int) -> Text:
    runs = "every run" if traced_runs == all_runs else f"{traced_runs:,} runs, the first samples of the points"
    text = (
        f"Of {runs}: the median and the 5th to 95th percentile at {TRACE_POINTS} times, and the extremes between them."
    )
    if traced_signals >= MOST_TRACED_SIGNALS:
        text += f" These are the first {MOST_TRACED_SIGNALS} signals; the system's [record] chooses them."
    return Text(text, "muted")
