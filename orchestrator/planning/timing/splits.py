"""Times that do not repeat, at which steps are split: the stop, events, the edges of faults, and the rows of tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ...errors import Place, Problems
from ...system.spec import System
from ..events import PlannedEvent
from ..faults import PlannedFault
from ..wiring.components import PlannedComponent, ScalarSignal
from ..wiring.links import Link
from .cadence import Cadence, is_among
from .rates import Rates
from .table_rows import Times, between_ticks, cadence_of, changing_rows, track_of


@dataclass(frozen=True)
class Split:
    """At this time the groups of these components end a step. With none, only faults, delays and events act."""

    time: Fraction
    components: tuple[PlannedComponent, ...]


@dataclass(frozen=True)
class RowSplits:
    """The group of this component ends a step at each of these rows, a delay later."""

    rows: Times
    delay: Fraction
    component: PlannedComponent


def at_the_stop(system: System, rates: Rates, problems: Problems) -> Split:
    """Every continuous component ends a step at the stop time."""
    continuous = [component for component in rates.groups if not component.sampled]
    place = system.resolved.child("experiment").child("stop").place
    return _demanded(system, rates, Split(system.experiment.stop, tuple(continuous)), "the stop time", place, problems)


def at_events(system: System, rates: Rates, events: Sequence[PlannedEvent], problems: Problems) -> Iterator[Split]:
    """An event between ticks splits every continuous step, and one on a tick those of the components that it sets."""
    experiment = system.experiment
    ticks = [Cadence(step) for step in {experiment.step, *(component.step for component in rates.groups)}]
    continuous = [component for component in rates.groups if not component.sampled]
    for planned in events:
        event = planned.event
        if event.at is None or event.at > experiment.stop:
            continue
        components = continuous
        if is_among(event.at - experiment.start, ticks):
            components = [change.component for change in planned.changes if not change.component.sampled]
            if event.stop:
                components += [component for component in continuous if component not in rates.rigid]
        yield _demanded(
            system, rates, Split(event.at, tuple(components)), f"the event {event.name}", event.place, problems
        )


def _demanded(system: System, rates: Rates, split: Split, cause: str, place: Place, problems: Problems) -> Split:
    """Refuses a split that an FMU cannot take."""
    start = system.experiment.start
    for component in split.components:
        if component in rates.rigid and not is_among(split.time - start, rates.of(component)):
            before = start + (split.time - start) // component.step * component.step
            owner = "whose FMU takes" if component.fixed_step else "which shares its events with an FMU that takes"
            problems.add(
                f"{cause}, at {float(split.time):.12g} s, would split a step of {component.name}, "
                f"{owner} only a fixed step of {float(component.step):.12g} s. "
                f"Move it to {float(before):.12g} or {float(before + component.step):.12g}.",
                place,
            )
    return split


def takes_at_once(link: Link, rates: Rates) -> bool:
    """Whether the consumer's step can be split where the link's value changes."""
    return link.target.component not in rates.rigid and not link.previous


def at_faults(system: System, rates: Rates, faults: Sequence[PlannedFault], links: Sequence[Link]) -> Iterator[Split]:
    """A continuous consumer feels a fault from the moment at which it begins, and no longer than it lasts."""
    start = system.experiment.start
    for planned in faults:
        signals = set(planned.signals)
        edges = [time for time in (planned.fault.after, planned.fault.until) if time is not None and time > start]
        consumers = [link for link in links if link.source in signals]
        for link in consumers:
            for edge in edges:
                if link.applied_delay:
                    yield Split(edge, ())
                arrival = edge + link.applied_delay
                if takes_at_once(link, rates) and not is_among(arrival - start, rates.of(link.target.component)):
                    yield Split(arrival, (link.target.component,))


def event_readers(planned: PlannedEvent, rates: Rates) -> list[tuple[ScalarSignal, PlannedComponent]]:
    """Each column in an event's condition, with each component that must be there when a row makes it true."""
    read = [signal.component for signal in planned.signals if not signal.component.sampled]
    if not rates.rigid.isdisjoint(read):
        return []
    leaders = dict.fromkeys(rates.groups[component][0] for component in (*read, *rates.followers_of(planned)))
    columns = [signal for signal in planned.signals if signal.component.is_table]
    return [(column, leader) for column in columns for leader in leaders]


def at_rows(
    system: System, rates: Rates, links: Sequence[Link], watched: Sequence[tuple[ScalarSignal, PlannedComponent]]
) -> list[RowSplits]:
    """For the columns that feed continuous components, and the `watched` ones, each with who must step at its rows.

    Rows that are dense and evenly spaced become a cadence in `rates` instead, which costs far less.
    """
    start = system.experiment.start
    stop = system.experiment.stop
    readers = {(signal, component, Fraction(0)): None for signal, component in watched}
    for link in links:
        if link.source.component.is_table and link.applied_delay:
            readers[link.source, link.source.component, Fraction(0)] = None
        if link.source.component.is_table and takes_at_once(link, rates):
            readers[link.source, link.target.component, link.applied_delay] = None
    splits = []
    for signal, reader, delay in readers:
        track = track_of(signal)
        if track is None or not rates.follows(signal.component):
            continue
        rows = changing_rows(track, start, stop)
        unseen = between_ticks(rows, tuple(cadence.shifted(-delay) for cadence in rates.of(reader)), start)
        cadence = cadence_of(rows, start, stop) if len(unseen) else None
        if cadence is not None:
            rates.add(signal.component, [cadence])
            rates.add(reader, [cadence.shifted(delay)])
        elif len(unseen):
            splits.append(RowSplits(unseen, delay, reader))
    return splits
