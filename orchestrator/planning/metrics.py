"""Metrics, bound to their signals, and the times at which each is taken."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ..errors import InputError, Problems, suggest
from ..recording.metrics import CompiledMetric, gauge
from ..system.spec import Metric, System
from .formulas import Reading
from .timing.cadence import Cadence, Cadences, covered, union
from .timing.rates import Rates
from .wiring.components import PlannedComponent
from .wiring.names import Names, Reported
from .wiring.signals import ScalarSignal

_OF_ONE_MOMENT = ("final", "min", "max", "first_time")
"""The reductions that pick a value out, so that taking more values can only make them better."""


@dataclass(frozen=True, eq=False)
class PlannedMetric:
    gauge: CompiledMetric
    signals: tuple[ScalarSignal, ...]
    pacer: PlannedComponent | None
    """The component that `ticks_of` names."""

    @cached_property
    def parts(self) -> list[PlannedComponent]:
        """The components at whose ticks it is taken."""
        return [self.pacer] if self.pacer else list(dict.fromkeys(signal.part for signal in self.signals))

    @cached_property
    def continuous(self) -> list[PlannedComponent]:
        return [part for part in self.parts if not part.sampled]

    @cached_property
    def takes_splits(self) -> bool:
        """Whether it is also taken where steps are split.

        An average of smooth signals is not, or a split would change it without changing them. A table's column and
        a continuous component's input jump there, so for them it must be.
        """
        if self.pacer or not self.continuous or self.gauge.metric.reduce == "sum":
            return False
        jumping = [s for s in self.signals if s.part.is_table or s.variable.causality == "input"]
        return self.gauge.metric.reduce in _OF_ONE_MOMENT or any(not signal.part.sampled for signal in jumping)

    @property
    def takes_the_end(self) -> bool:
        """Whether it is taken at a stop time that lies between its ticks."""
        return bool(self.continuous) or not self.parts or self.is_taken_at_any_end

    @property
    def is_taken_at_any_end(self) -> bool:
        """Also where an event or a component ends the run, with other components in the middle of their steps."""
        return self.pacer is None and self.gauge.metric.reduce == "final"

    def is_taken_at_the_end_of(self, stopped: Collection[PlannedComponent]) -> bool:
        """Where these components have terminated within their steps."""
        return self.is_taken_at_any_end or not self.parts or any(part in stopped for part in self.parts)

    @property
    def watched_columns(self) -> list[ScalarSignal]:
        """The columns of tables that it takes at every row. Beside a continuous FMU it cannot, as that is not there."""
        needs_rows = self.takes_splits and self.gauge.metric.reduce != "final"
        if not needs_rows or not all(part.is_table for part in self.continuous):
            return []
        return [signal for signal in self.signals if signal.part.is_table]

    def is_taken_with(self, stepping: Collection[PlannedComponent]) -> bool:
        """At a split it compares no component that has moved on with one that has not."""
        return self.takes_splits and all(part in stepping for part in self.continuous)

    def cadences(self, rates: Rates, experiment_step: Fraction) -> Cadences:
        own = [Cadence(part.step) for part in self.parts] or [Cadence(experiment_step)]
        if not self.takes_splits:
            return union(own)
        each = {rates.of(part) for part in self.continuous}
        shared = [one for cadences in each for one in cadences if all(covered(one, other) for other in each)]
        return union([*own, *shared])


def plan_metrics(system: System, names: Names, problems: Problems) -> list[PlannedMetric]:
    planned = []
    for metric in system.metrics:
        reading = Reading(names)
        compiled = {}
        formulas = {key: formula for key, formula in (("of", metric.of), ("where", metric.where)) if formula}
        for key, formula in formulas.items():
            with problems.at(formula.place, f"metrics.{metric.name}.{key}: "):
                compiled[key] = reading.compile(formula)
        if len(compiled) == len(formulas):
            with problems.at(metric.place, f"metrics.{metric.name}: "):
                checked = gauge(metric, compiled["of"], compiled.get("where"))
                planned.append(PlannedMetric(checked, reading.signals, _pacer(metric, names)))
    return planned


def _pacer(metric: Metric, names: Names) -> PlannedComponent | None:
    """The name of copies stands for the first of them."""
    if metric.ticks_of is None:
        return None
    name = metric.of.scope + metric.ticks_of
    if name in names.families:
        name = f"{name}[{min(names.families[name])}]"
    if name in names.broken:
        raise Reported
    if name not in names.parts:
        raise InputError(f'`ticks_of` names no component: there is no "{name}".{suggest(name, names.parts)}')
    return names.parts[name]
