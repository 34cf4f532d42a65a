"""What a batch keeps of a run in place of its rows: their digest, and a coarse trace for the envelopes."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..planning.plan import Plan, PlannedMetric
from ..recording.columns import Chunk, Sink
from .messages import Trace

TRACE_POINTS = 121
MOST_TRACED_SIGNALS = 64
METRIC = "metrics."
"""Goes before the name of a metric's trace, which is that of its expression."""


class Digest:
    """A sink that hashes every bit of the rows, however they are cut into chunks, and passes them on."""

    def __init__(self, *others: Sink) -> None:
        self._numbers = hashlib.sha256()
        self._objects = hashlib.sha256()
        self._others = others

    def write(self, chunk: Chunk) -> None:
        self._numbers.update(np.array([c for c in chunk if c.dtype != object], dtype=float).T.tobytes())
        for row in zip(*(column.tolist() for column in chunk if column.dtype == object), strict=True):
            self._objects.update(repr(row).encode())
        for other in self._others:
            other.write(chunk)

    def text(self) -> str:
        return hashlib.sha256(self._numbers.digest() + self._objects.digest()).hexdigest()[:32]


class Tracer:
    """A sink that holds each signal's value at evenly spaced times, and its extremes between them.

    `plan` is the one to run, for its metrics' values.
    """

    def __init__(self, plan: Plan) -> None:
        experiment = plan.system.experiment
        self.times = np.linspace(float(experiment.start), float(experiment.stop), TRACE_POINTS)
        # A sample's time is a rounded fraction, which may lie just after the same time here.
        self._reach = self.times + 1e-9 * (self.times[-1] - self.times[0])
        numeric = [i for i, column in enumerate(plan.columns) if i and column.type not in ("string", "binary")]
        self._columns = [i for i in numeric if not plan.columns[i].name.endswith("_time")][:MOST_TRACED_SIGNALS]
        self.names = [plan.columns[index].name for index in self._columns]
        watched = {metric: self._watched(metric) for metric in plan.metrics}
        ticks = {watched[metric]: own for metric, own in plan.timing.metrics.items()}
        self.plan = replace(plan, metrics=list(watched.values()), timing=replace(plan.timing, metrics=ticks))
        self._values = np.full((len(self.names), TRACE_POINTS), np.nan)
        self._least = self._values.copy()
        self._greatest = self._values.copy()
        self._last = -np.inf

    def _watched(self, planned: PlannedMetric) -> PlannedMetric:
        gauge = planned.gauge
        row = len(self.names)
        if gauge.of.shape:
            return planned
        self.names.append(METRIC + gauge.metric.name)

        def apply(rows: np.ndarray) -> Any:
            values = gauge.of(rows)
            self._hold(slice(row, row + 1), rows[0], values[None])
            return values

        return replace(planned, gauge=replace(gauge, of=replace(gauge.of, apply=apply)))

    def _hold(self, rows: slice, times: np.ndarray, values: np.ndarray) -> None:
        latest = np.searchsorted(times, self._reach, side="right") - 1
        self._values[rows, latest >= 0] = values[:, latest[latest >= 0]]
        following = np.minimum(np.searchsorted(self._reach, times), TRACE_POINTS - 1)
        points, firsts = np.unique(following, return_index=True)
        for extremes, choose in ((self._least, np.fmin), (self._greatest, np.fmax)):
            extremes[rows, points] = choose(extremes[rows, points], choose.reduceat(values, firsts, axis=1))

    def write(self, chunk: Chunk) -> None:
        self._last = float(chunk[0][-1])
        if self._columns:
            self._hold(slice(len(self._columns)), chunk[0], np.array([chunk[i] for i in self._columns], dtype=float))

    def trace(self) -> Trace:
        self._values[:, 2 * self.times - self._reach > self._last] = np.nan
        extremes = np.array([np.fmin(self._least, self._values), np.fmax(self._greatest, self._values)])
        with np.errstate(over="ignore"):
            stored = [array.astype("<f4").tobytes() for array in (self._values, extremes)]
        return Trace(self.names, float(self.times[0]), float(self.times[-1]), *stored)
