"""Metrics, reduced as the run goes, so that their memory does not grow with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import units
from ..errors import InputError
from ..expressions import Expression
from ..expressions.dimensions import SECOND
from ..system.spec import Metric


@dataclass(frozen=True)
class CompiledMetric:
    """A metric that has passed its checks."""

    metric: Metric
    of: Expression
    where: Expression | None
    at_most: float | None
    at_least: float | None
    unit: str | None
    finally_: units.Conversion = units.IDENTITY

    @property
    def bounded(self) -> bool:
        return self.at_most is not None or self.at_least is not None

    def verdict(self, value: float | None) -> dict[str, Any]:
        """Its entry in run.json."""
        if value is None or not math.isfinite(value):
            return {"value": None, "passed": False if self.bounded else None}
        within = (self.at_most is None or value <= self.at_most) and (self.at_least is None or value >= self.at_least)
        return {"value": value, "passed": within if self.bounded else None}

    def definition(self) -> dict[str, Any]:
        metric = self.metric
        times = {"after": metric.after, "until": metric.until, "held_for": metric.held_for or None}
        entries = {
            "of": metric.of.text,
            "reduce": metric.reduce,
            "unit": self.unit,
            "at_most": self.at_most,
            "at_least": self.at_least,
            "where": metric.where and metric.where.text,
            "ticks_of": metric.ticks_of,
            "description": metric.description or None,
            **{key: float(time) for key, time in times.items() if time is not None},
        }
        return {key: value for key, value in entries.items() if value is not None}


def gauge(metric: Metric, of: Expression, where: Expression | None) -> CompiledMetric:
    if of.shape and metric.reduce in ("final", "first_time"):
        raise InputError(f"{metric.reduce} needs a single value, but `of` is an array. Take its norm, or an element.")
    if where is not None and where.shape:
        raise InputError("`where` is an array. Put it in any() or all().")
    # Where nothing is converted, any word will do as a unit: "samples".
    plain = metric.reduce != "first_time" and (of.measure.unit is None or of.measure.unit.name == "1")
    label = plain and metric.unit and units.defined(units.Unit(metric.unit)) is None
    unit = units.named(metric.unit) if metric.unit and not label else None
    finally_ = units.IDENTITY
    if metric.reduce == "first_time":
        finally_ = units.conversion(SECOND, unit)
        unit = unit or SECOND
    elif unit is None:
        unit = of.measure.unit
    else:
        if of.measure.unit is not None and of.measure.unit.relative:
            unit = replace(unit, relative=True)  # a bound of "2 K" on a difference in degC is 2
        of = _expressed(of, unit, squared=metric.reduce == "mse")
    bounds = [None if bound is None else units.quantity(bound, unit) for bound in (metric.at_most, metric.at_least)]
    derived = (
        unit is None or unit.name == "1" or of.measure.scaled or metric.reduce == "mse" or set(unit.name) & {"^", "·"}
    )
    return CompiledMetric(
        metric, of, where, bounds[0], bounds[1], metric.unit or (None if derived or not unit else unit.name), finally_
    )


def _expressed(of: Expression, unit: units.Unit, squared: bool) -> Expression:
    """A mean square's unit may be that of the value, or its square."""
    own = of.measure.unit
    if (
        squared
        and own
        and own.powers
        and unit.powers
        and any(own.powers)
        and unit.powers == tuple(2 * p for p in own.powers)
    ):
        unit = replace(unit, powers=own.powers, factor=math.sqrt(unit.factor))
    return of.expressed_in(unit)


@dataclass
class MetricAccumulator:
    """What a metric has gathered so far."""

    count: float = 0
    total: float = 0.0
    value: float | None = None
    since: float | None = None
    """When the condition last became true."""
    latest: list[float] | None = None
    """Where ticks are uneven, the last one's time, total and count. How long it holds is known only at the next."""

    def add(self, gauge: CompiledMetric, rows: NDArray[np.float64], usual_step: float | None = None) -> None:
        """`rows` has a column for each tick. `usual_step` is given where the ticks are uneven."""
        metric = gauge.metric
        times = rows[0]
        counts = np.ones(len(times), dtype=bool) if gauge.where is None else gauge.where(rows) != 0
        if metric.after is not None:
            counts &= times >= float(metric.after)
        if metric.until is not None:
            counts &= times <= float(metric.until)
        values = gauge.of(rows)
        if metric.reduce == "first_time":
            self._find(times, counts & (values != 0) & ~np.isnan(values), float(metric.held_for))
            return
        if usual_step is not None and metric.reduce in ("mean", "rms", "mse"):
            self._weigh(metric, times, counts, values, usual_step)
            return
        values = values[..., counts]
        if not values.size:
            return
        self.count += values.size
        with np.errstate(all="ignore"):
            if metric.reduce == "final":
                self.value = float(values[-1])
            elif metric.reduce in ("min", "max"):
                so_far = [] if self.value is None else [self.value]
                self.value = float(getattr(np, metric.reduce)(np.append(values, so_far)))
            else:
                self.total += float(np.sum(values * values if metric.reduce in ("rms", "mse") else values))

    def _weigh(
        self,
        metric: Metric,
        times: NDArray[np.float64],
        counts: NDArray[np.bool_],
        values: NDArray[np.float64],
        usual_step: float,
    ) -> None:
        """Each tick counts for the share of a usual step for which it holds, and the last for a whole one."""
        elements = values.reshape(-1, len(times))
        with np.errstate(all="ignore"):
            totals = np.where(counts, np.sum(elements if metric.reduce == "mean" else elements**2, axis=0), 0.0)
            ticks = np.column_stack([times, totals, counts * len(elements)])
            if self.latest is not None:
                ticks = np.vstack([self.latest, ticks])
            weights = np.diff(ticks[:, 0]) / usual_step
            self.total += float(np.sum(weights * ticks[:-1, 1]))
            self.count += float(np.sum(weights * ticks[:-1, 2]))
        self.latest = ticks[-1].tolist()

    def _find(self, times: NDArray[np.float64], true: NDArray[np.bool_], held_for: float) -> None:
        if self.value is not None:
            return
        begins = true & ~np.append(self.since is not None, true[:-1])
        since = np.maximum.accumulate(np.where(begins, times, -math.inf if self.since is None else self.since))
        # The times are rounded fractions, so their difference may fall short in the last digit.
        held = true & (times - since >= held_for - 2 * np.spacing(np.abs(times) + held_for))
        if held.any():
            self.value = float(since[held.argmax()])
        self.since = float(since[-1]) if true[-1] else None

    def result(self, gauge: CompiledMetric) -> float | None:
        reduce = gauge.metric.reduce
        _, last_total, last_count = self.latest or (0.0, 0.0, 0)
        if reduce in ("sum", "mean", "mse", "rms") and self.count + last_count:
            mean = (self.total + last_total) / (self.count + last_count)
            return self.total if reduce == "sum" else math.sqrt(mean) if reduce == "rms" else mean
        return None if self.value is None else gauge.finally_(self.value)
