"""The gate of each component and metric, and the schedule that says when each gate is due."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...errors import Problems
from ...master.coupling_error import HeldSignals, plan_probes
from ...system.spec import System
from ..events import PlannedEvent
from ..faults import PlannedFault
from ..metrics import PlannedMetric
from ..wiring.components import PlannedComponent
from ..wiring.links import Link
from . import splits
from .cadence import Cadence, Cadences
from .clock import EXPERIMENT, RECORD, RateGroups, Schedule, Tick
from .rates import Rates
from .special_ticks import RowTicks, SpecialTicks


@dataclass(frozen=True)
class MetricTicks:
    gate: int
    cadences: Cadences
    uneven: bool
    """Whether its ticks may differ in their distances, so that an average must weigh them."""


@dataclass(frozen=True)
class Timing:
    schedule: Schedule
    rates: Rates
    gates: dict[PlannedComponent, int]
    unsplit_gates: dict[PlannedComponent, int]
    """For each component with splits and a `previous` connection, the gate of its own step alone."""
    metrics: dict[PlannedMetric, MetricTicks]
    held: list[HeldSignals]
    special: SpecialTicks


@dataclass(frozen=True)
class Demands:
    """All that has a say in when components step."""

    links: Sequence[Link]
    held: Sequence[Link]
    """The links among continuous components whose values the algorithm holds over a step."""
    events: Sequence[PlannedEvent]
    faults: Sequence[PlannedFault]
    metrics: Sequence[PlannedMetric]


def plan_timing(system: System, rates: Rates, demands: Demands, problems: Problems) -> Timing:
    """Adds to `rates` what the demands ask of them."""
    experiment = system.experiment
    rates.serve_links(demands.links, problems)
    rates.serve_conditions(demands.events)
    watched = [(signal, signal.part) for metric in demands.metrics for signal in metric.watched_columns]
    watched += [pair for event in demands.events for pair in splits.event_readers(event, rates)]
    rows = splits.at_rows(system, rates, demands.links, watched)
    stop = splits.at_the_stop(system, rates, problems)
    events = list(splits.at_events(system, rates, demands.events, problems))
    faults = [s for s in splits.at_faults(system, rates, demands.faults, demands.links) if s.time < experiment.stop]

    gates = RateGroups(system.record.every, experiment.step)
    stepping = _Stepping(rates)
    once = [*events, *faults]
    split_groups = [*(stepping.at(split.parts) for split in once), *(stepping.at([row.part]) for row in rows)]
    split_parts = {part for parts in split_groups for part in parts}
    of_parts = _gates_of_parts(rates, gates, split_parts)
    of_metrics = {metric: _ticks(metric, system, rates, gates, split_groups) for metric in demands.metrics}
    unsplit = _unsplit_gates(rates, gates, demands.links, split_parts)
    held = plan_probes(demands.held, rates, gates, experiment)
    schedule = Schedule(experiment, gates)

    def due_with(parts: Iterable[PlannedComponent]) -> tuple[int, ...]:
        moving = stepping.at(parts)
        taken = [ticks.gate for metric, ticks in of_metrics.items() if metric.is_taken_with(moving)]
        return tuple({*(of_parts[part] for part in moving), *taken})

    listed: dict[Tick, list[int]] = defaultdict(list)
    for split in (stop, *once):
        listed[schedule.tick_at(split.time)] += due_with(split.parts)
    listed[schedule.last] += [RECORD, EXPERIMENT]
    listed[schedule.last] += [ticks.gate for metric, ticks in of_metrics.items() if metric.takes_the_end]
    tables = [RowTicks(row.rows, row.delay, due_with([row.part])) for row in rows]
    special = SpecialTicks(schedule, dict(listed), tables)
    return Timing(schedule, rates, of_parts, unsplit, of_metrics, held, special)


class _Stepping:
    """Which components end a step at a split."""

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.tables = {part for part in rates.groups if part.is_table and rates.follows(part)}

    def at(self, parts: Iterable[PlannedComponent]) -> set[PlannedComponent]:
        """Their groups, and the tables, which cost little to read."""
        leaders = {self.rates.groups[part][0] for part in parts}
        return self.tables.union(*(self.rates.groups[leader] for leader in leaders))


def _gates_of_parts(rates: Rates, gates: RateGroups, split_parts: set[PlannedComponent]) -> dict[PlannedComponent, int]:
    """Components share a gate wherever they can, since the compiled executor steps those of one gate in a row."""
    found = {}
    for part, group in rates.groups.items():
        if part.sampled:
            owner = "sampled"
        elif part not in split_parts:
            owner = "continuous"
        else:
            owner = group[0]
        found[part] = gates.gate(rates.of(part), owner)
    return found


def _unsplit_gates(
    rates: Rates, gates: RateGroups, links: Sequence[Link], split_parts: set[PlannedComponent]
) -> dict[PlannedComponent, int]:
    ends = dict.fromkeys(end.part for link in links if link.previous for end in (link.source, link.target))
    return {
        part: gates.gate((Cadence(part.step),))
        for part in ends
        if part in split_parts or rates.of(part) != (Cadence(part.step),)
    }


def _ticks(
    metric: PlannedMetric,
    system: System,
    rates: Rates,
    gates: RateGroups,
    split_groups: Sequence[set[PlannedComponent]],
) -> MetricTicks:
    cadences = metric.cadences(rates, system.experiment.step)
    taken_at = tuple(metric.is_taken_with(parts) for parts in split_groups)
    gate = gates.gate(
        cadences, ("metric", taken_at, metric.takes_the_end, metric.is_taken_at_any_end, frozenset(metric.continuous))
    )
    return MetricTicks(gate, cadences, uneven=len(cadences) > 1 or any(taken_at))
