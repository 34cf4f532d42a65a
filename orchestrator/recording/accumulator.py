"""One metric in one run. It is reduced as the run goes, so that its memory need not grow with the run."""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import SimulationError
from ..extensions import ExtensionInstance
from ..extensions.reductions import MetricTicks
from .metrics import CompiledMetric


class _WaitingTick(NamedTuple):
    """The newest of uneven ticks. How long it holds is known only at the next."""

    time: float
    values: NDArray[np.float64]
    counts: bool


class MetricAccumulator:
    """It evaluates the metric at its ticks, weighs them, and hands them to the reduction."""

    def __init__(self, compiled: CompiledMetric, usual_step: float | None, seed: int) -> None:
        """`usual_step` is given, in s, where the ticks are uneven. `seed` is for a user's reduction that draws."""
        self._compiled = compiled
        self._subject = f"The metric {compiled.metric.name}"
        self._reduction = ExtensionInstance(compiled.reduction, self._subject, seed)
        self._usual_step = usual_step if compiled.reduction.cls.category == "statistic" else None
        self._waiting: _WaitingTick | None = None

    def add(self, rows: NDArray[np.float64]) -> None:
        """Take in some ticks. `rows` has a column for each, with the time and then the metric's signals."""
        times = rows[0]
        counts = self._counts(rows)
        values = self._compiled.of(rows)
        with np.errstate(all="ignore"):
            if self._usual_step is None:
                self._hand_on(MetricTicks(times, values, counts, np.ones(len(times))))
            else:
                self._add_uneven(times, values, counts, self._usual_step)

    def finish(self) -> float | None:
        """The figure, in the metric's unit, once the run has no more ticks."""
        with np.errstate(all="ignore"):
            if self._waiting is not None:
                # The run's last tick counts for a whole step.
                time, values, counts = self._waiting
                self._waiting = None
                self._hand_on(MetricTicks(np.array([time]), values[..., None], np.array([counts]), np.ones(1), True))
            figure = self._reduction.call(self._reduction.instance.result)
        if figure is None:
            return None
        if not isinstance(figure, Real | np.bool_) and not (isinstance(figure, np.ndarray) and figure.ndim == 0):
            raise SimulationError(
                f"{self._subject} failed: its `result` must give a number or None, not {figure!r:.80}."
            )
        return self._compiled.to_unit(float(figure))

    def save_state(self) -> dict[str, Any]:
        """All that it has gathered."""
        return {"reduction": self._reduction.save_state(), "waiting": self._waiting}

    def restore_state(self, state: dict[str, Any]) -> None:
        """Take up what `save_state` gave."""
        self._reduction.restore_state(state["reduction"])
        self._waiting = state["waiting"] and _WaitingTick(*state["waiting"])

    def _counts(self, rows: NDArray[np.float64]) -> NDArray[np.bool_]:
        metric = self._compiled.metric
        where = self._compiled.where
        times = rows[0]
        counts = np.ones(len(times), dtype=bool) if where is None else where(rows) != 0
        if metric.after is not None:
            counts &= times >= float(metric.after)
        if metric.until is not None:
            counts &= times <= float(metric.until)
        return counts

    def _add_uneven(
        self, times: NDArray[np.float64], values: NDArray[np.float64], counts: NDArray[np.bool_], usual_step: float
    ) -> None:
        """Each tick counts for the share of a usual step for which it holds."""
        values = self._reduction.call(self._reduction.instance.condense, values)
        if self._waiting is not None:
            times = np.append(self._waiting.time, times)
            values = np.concatenate([self._waiting.values[..., None], values], axis=-1)
            counts = np.append(self._waiting.counts, counts)
        self._waiting = _WaitingTick(float(times[-1]), np.array(values[..., -1]), bool(counts[-1]))
        if len(times) > 1:
            weights = np.diff(times) / usual_step
            self._hand_on(MetricTicks(times[:-1], values[..., :-1], counts[:-1], weights, uneven=True))

    def _hand_on(self, ticks: MetricTicks) -> None:
        self._reduction.call(self._reduction.instance.add, ticks, time=float(ticks.times[-1]))
