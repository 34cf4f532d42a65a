"""Names what lies wholly between the ticks of a component that cannot be stepped to meet it."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

from ...errors import Place, Problems
from ...system.spec import Experiment, System
from ..events import PlannedEvent
from ..faults import PlannedFault
from ..wiring.components import PlannedComponent
from ..wiring.delays import delay_of
from ..wiring.links import Link
from ..wiring.signals import ScalarSignal
from .cadence import Cadence, covered
from .rate_groups import Demands, Timing
from .splits import event_readers, takes_at_once
from .table_rows import track_of, unseen_pulses


def name_what_is_unseen(
    system: System, timing: Timing, demands: Demands, recorded: Iterable[ScalarSignal], problems: Problems
) -> None:
    experiment = system.experiment
    links = [link for link in demands.links if not link.of_time]
    for planned in demands.faults:
        _fault(planned, links, timing, experiment, problems)
    _samples(links, timing, problems)
    _pulses(system, timing, demands, recorded, problems)
    _settings(demands.events, experiment, problems)
    _windows(timing, experiment, problems)


def _seconds(time: Fraction) -> str:
    return f"{float(time):.12g} s"


def _fault(
    planned: PlannedFault, links: Sequence[Link], timing: Timing, experiment: Experiment, problems: Problems
) -> None:
    fault = planned.fault
    after = experiment.start if fault.after is None else max(fault.after, experiment.start)
    if after > experiment.stop:
        problems.add(f"the fault {fault.name} begins after the stop time, and will not act.", fault.place, "note")
        return
    if fault.until is None:
        return
    if fault.until <= after:
        problems.add(f"the fault {fault.name} ends as it begins, or before the start.", fault.place, "warning")
        return
    signals = set(planned.signals)
    for link in links:
        if link.source not in signals or takes_at_once(link, timing.rates):
            continue
        consumer = link.target.component
        readings = Cadence(consumer.step).shifted(-delay_of(link))
        if experiment.start + readings.first_from(after - experiment.start) >= fault.until:
            problems.add(
                f"the fault {fault.name} lies between two ticks of {consumer.name}, which are "
                f"{_seconds(consumer.step)} apart, so {consumer.name} never sees it. Move it, or make it longer.",
                fault.place,
                "warning",
            )


def _samples(links: Sequence[Link], timing: Timing, problems: Problems) -> None:
    """Skipping samples is what a slower sampled component is for, but a continuous one should feel them all."""
    alike = {(link.connection, link.source.component, link.target.component): link for link in links}
    for link in alike.values():
        source = link.source.component
        target = link.target.component
        names = link.connection
        arrivals = Cadence(source.step).shifted(delay_of(link))
        readings = Cadence(target.step).shifted(-delay_of(link))
        takings = [Cadence(target.step)] if link.previous else timing.rates.of(target)
        if target.sampled and not source.sampled and not covered(readings, timing.rates.of(source)):
            problems.add(
                f"{target.name} reads {names.source} between the ticks of {source.name}, and so gets a value that is "
                f"up to {_seconds(source.step)} old. {_remedy(source, target)}",
                names.place,
                "warning",
            )
        elif target.sampled and source.sampled and source.step < target.step:
            message = f"{target.name} is slower than {source.name}, and sees only some samples of {names.source}."
            problems.add(message, names.place, "note")
        elif not target.sampled and not source.is_table and not covered(arrivals, takings):
            problems.add(
                f"{target.name} takes {names.source} only every {_seconds(target.step)}, so a change between its "
                f"ticks comes late, and a pulse there is lost. {_remedy(target, source)}",
                names.place,
                "warning",
            )


def _remedy(slow: PlannedComponent, other: PlannedComponent) -> str:
    return f"Give {slow.name} a step that divides {_seconds(other.step)}."


def _pulses(
    system: System, timing: Timing, demands: Demands, recorded: Iterable[ScalarSignal], problems: Problems
) -> None:
    """The record counts as a reader only of the columns that nothing else reads."""
    rates = timing.rates
    read = {link.source for link in demands.links}
    readers: dict[tuple[ScalarSignal, str], tuple[Cadence, Place]] = {}
    for link in demands.links:
        table = link.source.component
        consumer = link.target.component
        if table.is_table and not (rates.follows(table) and takes_at_once(link, rates)):
            step = consumer.step if rates.follows(table) else max(table.step, consumer.step)
            readers[link.source, consumer.name] = Cadence(step).shifted(-delay_of(link)), link.connection.place
    for metric, ticks in timing.metrics.items():
        read.update(metric.signals)
        about = metric.gauge.metric
        every_row = set(metric.watched_columns)
        for signal in metric.signals if metric.gauge.category != "final" else ():
            if signal.component.is_table and not (signal in every_row and rates.follows(signal.component)):
                readers[signal, f"the metric {about.name}"] = ticks.cadences[0], about.place
    for planned in demands.events:
        read.update(planned.signals)
        every_row = {signal for signal, _ in event_readers(planned, rates)}
        for signal in planned.signals:
            if signal.component.is_table and not (signal in every_row and rates.follows(signal.component)):
                readers[signal, f"the event {planned.event.name}"] = Cadence(signal.component.step), planned.event.place
    for signal in recorded:
        if signal.component.is_table and signal not in read:
            readers[signal, "the record"] = Cadence(signal.component.step), signal.component.spec.place
    _name_pulses(readers, system.experiment, problems)


def _name_pulses(
    readers: dict[tuple[ScalarSignal, str], tuple[Cadence, Place]], experiment: Experiment, problems: Problems
) -> None:
    """One warning for each table and reader, since a dense log has pulses in every column."""
    named: set[tuple[PlannedComponent, str]] = set()
    for (signal, reader), (cadence, place) in readers.items():
        track = track_of(signal)
        if track is None or (signal.component, reader) in named:
            continue
        pulses = unseen_pulses(track, cadence, experiment.start, experiment.stop)
        if len(pulses):
            named.add((signal.component, reader))
            more = f", and {len(pulses) - 1} more," if len(pulses) > 1 else ""
            problems.add(
                f"{signal} has a pulse at {pulses[0]:.12g} s{more} between the ticks at which {reader} takes it, "
                f"which are {_seconds(cadence.period)} apart. A shorter step would see it.",
                place,
                "warning",
            )


def _settings(events: Sequence[PlannedEvent], experiment: Experiment, problems: Problems) -> None:
    """A value that one event gives a sampled component, and another replaces before its next sample."""
    timed: dict[tuple[PlannedComponent, str, object], list[tuple[Fraction, PlannedEvent]]] = defaultdict(list)
    for planned in events:
        for change in planned.changes:
            if change.component.sampled and planned.event.at is not None and planned.event.at <= experiment.stop:
                elements = None if change.elements is None else tuple(change.elements)
                timed[change.component, change.variable.name, elements].append((planned.event.at, planned))
    for (component, name, _), settings in timed.items():
        for (begin, first), (end, second) in itertools.pairwise(sorted(settings, key=lambda setting: setting[0])):
            if begin < end <= experiment.start + Cadence(component.step).first_from(begin - experiment.start):
                problems.add(
                    f"the event {second.event.name} sets {component.name}.{name} again before {component.name} takes its next "
                    f"sample, so the value of the event {first.event.name} is never used. Move one of them.",
                    first.event.place,
                    "warning",
                )


def _windows(timing: Timing, experiment: Experiment, problems: Problems) -> None:
    for planned, ticks in timing.metrics.items():
        metric = planned.gauge.metric
        if metric.after is None or metric.until is None or not metric.after <= experiment.stop or ticks.uneven:
            continue
        first = experiment.start + ticks.cadences[0].first_from(metric.after - experiment.start)
        if metric.until < min(first, experiment.stop):
            problems.add(
                f"the metric {metric.name} has no tick between its `after` and `until`, so it will be null. "
                "Widen that window, or use a shorter step.",
                metric.place,
                "warning",
            )
