"""The rate group of each component and metric, and the schedule that says when each rate group is due."""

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
    rate_group: int
    cadences: Cadences
    uneven: bool
    """Whether its ticks may differ in their distances, so that an average must weigh them."""


@dataclass(frozen=True)
class Timing:
    schedule: Schedule
    rates: Rates
    rate_groups: dict[PlannedComponent, int]
    unsplit_rate_groups: dict[PlannedComponent, int]
    """For each component with splits and a `previous` connection, the rate group of its own step alone."""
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
    watched = [(signal, signal.component) for metric in demands.metrics for signal in metric.watched_columns]
    watched += [pair for event in demands.events for pair in splits.event_readers(event, rates)]
    rows = splits.at_rows(system, rates, demands.links, watched)
    stop = splits.at_the_stop(system, rates, problems)
    events = list(splits.at_events(system, rates, demands.events, problems))
    faults = [s for s in splits.at_faults(system, rates, demands.faults, demands.links) if s.time < experiment.stop]

    rate_groups = RateGroups(system.record.every, experiment.step)
    stepping = _Stepping(rates)
    once = [*events, *faults]
    split_groups = [*(stepping.at(split.components) for split in once), *(stepping.at([row.component]) for row in rows)]
    split_components = {component for components in split_groups for component in components}
    of_components = _rate_groups_of_components(rates, rate_groups, split_components)
    of_metrics = {metric: _ticks(metric, system, rates, rate_groups, split_groups) for metric in demands.metrics}
    unsplit = _unsplit_rate_groups(rates, rate_groups, demands.links, split_components)
    held = plan_probes(demands.held, rates, rate_groups, experiment)
    schedule = Schedule(experiment, rate_groups)

    def due_with(components: Iterable[PlannedComponent]) -> tuple[int, ...]:
        moving = stepping.at(components)
        taken = [ticks.rate_group for metric, ticks in of_metrics.items() if metric.is_taken_with(moving)]
        return tuple({*(of_components[component] for component in moving), *taken})

    listed: dict[Tick, list[int]] = defaultdict(list)
    for split in (stop, *once):
        listed[schedule.tick_at(split.time)] += due_with(split.components)
    listed[schedule.last] += [RECORD, EXPERIMENT]
    listed[schedule.last] += [ticks.rate_group for metric, ticks in of_metrics.items() if metric.takes_the_end]
    tables = [RowTicks(row.rows, row.delay, due_with([row.component])) for row in rows]
    special = SpecialTicks(schedule, dict(listed), tables)
    return Timing(schedule, rates, of_components, unsplit, of_metrics, held, special)


class _Stepping:
    """Which components end a step at a split."""

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.tables = {component for component in rates.groups if component.is_table and rates.follows(component)}

    def at(self, components: Iterable[PlannedComponent]) -> set[PlannedComponent]:
        """Their groups, and the tables, which cost little to read."""
        leaders = {self.rates.groups[component][0] for component in components}
        return self.tables.union(*(self.rates.groups[leader] for leader in leaders))


def _rate_groups_of_components(
    rates: Rates, rate_groups: RateGroups, split_components: set[PlannedComponent]
) -> dict[PlannedComponent, int]:
    """Components share a rate group wherever they can, since the compiled executor steps those of one rate group in a row."""
    found = {}
    for component, group in rates.groups.items():
        if component.sampled:
            owner = "sampled"
        elif component not in split_components:
            owner = "continuous"
        else:
            owner = group[0]
        found[component] = rate_groups.number(rates.of(component), owner)
    return found


def _unsplit_rate_groups(
    rates: Rates, rate_groups: RateGroups, links: Sequence[Link], split_components: set[PlannedComponent]
) -> dict[PlannedComponent, int]:
    ends = dict.fromkeys(end.component for link in links if link.previous for end in (link.source, link.target))
    return {
        component: rate_groups.number((Cadence(component.step),))
        for component in ends
        if component in split_components or rates.of(component) != (Cadence(component.step),)
    }


def _ticks(
    metric: PlannedMetric,
    system: System,
    rates: Rates,
    rate_groups: RateGroups,
    split_groups: Sequence[set[PlannedComponent]],
) -> MetricTicks:
    cadences = metric.cadences(rates, system.experiment.step)
    taken_at = tuple(metric.is_taken_with(components) for components in split_groups)
    rate_group = rate_groups.number(
        cadences, ("metric", taken_at, metric.takes_the_end, metric.is_taken_at_any_end, frozenset(metric.continuous))
    )
    return MetricTicks(rate_group, cadences, uneven=len(cadences) > 1 or any(taken_at))
