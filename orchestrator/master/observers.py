"""What watches a run without changing it: the record, and the metrics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..executors.operations import Call, Operation, Sample
from ..planning.seeds import stream_seed
from ..planning.timing.clock import RECORD
from ..planning.wiring.routing import TIME
from ..planning.wiring.signals import ScalarSignal
from ..recording.columns import Lender, Sink, typed_chunk
from ..recording.accumulator import MetricAccumulator
from .coupling_error import CouplingProbes
from .state import SimulationState

_RECORD_VALUES = 1 << 17
_MOST_RECORD_VALUES = 1 << 22
_RECORD_ROWS = 1 << 12
"""A narrow record's buffer fits the processor's cache. A wide one's has more, since each column costs a few calls."""
_METRIC_ROWS = 1 << 12
"""A metric's rows are reduced in blocks of this size and no other, so that its sums round alike in every run."""
_OBJECT_ROWS = 64


class Observers:
    def __init__(self, state: SimulationState, sink: Sink) -> None:
        self.state = state
        self.sink = sink
        plan = state.plan
        signals = list(plan.record.values())
        self._objects: list[list[Any]] = []
        self._object_slots = [
            state.routing.slot(s) for s, c in zip(signals, plan.columns[1:], strict=True) if c.from_objects
        ]
        width = len(plan.columns)
        rows = max(512, _RECORD_VALUES // width, min(_RECORD_ROWS, _MOST_RECORD_VALUES // width))
        capacity = _OBJECT_ROWS if self._object_slots else rows
        self.record = self._sample(RECORD, signals, capacity)
        if isinstance(sink, Lender) and not self._object_slots:
            self.record.rows, self.record.count = sink.buffer(len(self.record.rows))
        self.rows = 0
        self.last_row: float | None = None
        self.ticks = [plan.timing.metrics[metric] for metric in plan.metrics]
        self.accumulators = [
            MetricAccumulator(
                metric.gauge,
                usual_step=float(ticks.cadences[0].period) if ticks.uneven else None,
                seed=stream_seed(state.seed, f"metrics.{metric.gauge.metric.name}"),
            )
            for metric, ticks in zip(plan.metrics, self.ticks, strict=True)
        ]
        self.taps = [
            self._sample(ticks.rate_group, metric.signals, _METRIC_ROWS)
            for metric, ticks in zip(plan.metrics, self.ticks, strict=True)
        ]
        self.coupling = CouplingProbes(plan.timing.held, state.routing, state.bus.values)

    def _sample(self, rate_group: int, signals: Sequence[ScalarSignal], capacity: int) -> Sample:
        slots = np.array([TIME, *map(self.state.routing.slot, signals)], dtype=np.int64)
        # A short run is not worth the pages of a large buffer. Its first and last ticks come on top.
        capacity = min(capacity, self.state.plan.schedule.most_ticks(rate_group) + 2)
        return Sample(rate_group, self.state.bus.values, slots, np.empty((capacity, len(slots))))

    def operations(self) -> list[Operation]:
        objects = self.state.bus.objects

        def note(_time: float) -> None:
            self._objects.append([objects[slot] for slot in self._object_slots])

        noting = [Call(RECORD, note)] if self._object_slots else []
        return [*noting, self.record, *self.taps, *self.coupling.samples]

    def drain(self) -> None:
        """Empty the buffers that are full."""
        if self.record.full:
            self.flush()
        for accumulator, tap in zip(self.accumulators, self.taps, strict=True):
            if tap.full:
                accumulator.add(tap.take().T)

    def flush(self) -> None:
        rows = self.record.take()
        if len(rows):
            objects = self._objects[: len(rows)]
            self._objects = []
            self.rows = self.rows + len(rows)
            self.last_row = float(rows[-1, 0])
            self.sink.write(typed_chunk(self.state.plan.columns, rows, objects))

    def metrics(self) -> dict[str, float | None]:
        """Their values, once the run has ended. It may be asked more than once."""
        values = {}
        for planned, accumulator, tap in zip(self.state.plan.metrics, self.accumulators, self.taps, strict=True):
            if tap.count[0]:
                accumulator.add(tap.take().T)
            values[planned.gauge.metric.name] = accumulator.finish()
        return values

    def save_state(self) -> Any:
        self.flush()
        return (
            self.rows,
            self.last_row,
            [accumulator.save_state() for accumulator in self.accumulators],
            [tap.rows[: tap.count[0]].copy() for tap in self.taps],
        )

    def restore_state(self, state: Any) -> None:
        self.record.take()
        self._objects = []
        self.rows, self.last_row, gathered, waiting = state
        for accumulator, saved, tap, rows in zip(self.accumulators, gathered, self.taps, waiting, strict=True):
            accumulator.restore_state(saved)
            if len(rows) >= len(tap.rows):
                accumulator.add(rows.T)
                rows = rows[:0]
            tap.rows[: len(rows)], tap.count[0] = rows, len(rows)
