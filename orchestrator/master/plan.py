"""What happens at each tick. It is made once, after every check has passed, and serves any number of runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...fmus.runtime.description import Variable
from ..build.products import Builder
from ..errors import InputError, Problem, Problems
from ..results.columns import TIME, Column
from ..results.metrics import Gauge, gauge
from ..system.loading import SET
from ..system.spec import Setting, System
from . import advice, event_groups, order
from .algorithms import algorithm
from .clock import Schedule
from .events import PlannedEvent, plan_event
from .faults import PlannedFault, plan_fault
from .formulas import Reading
from .links import Link, wire
from .names import Names
from .parts import Part, build_parts
from .recorded import column, recorded
from .routing import Routing
from .signals import Signal
from .values import Assignment, assignments, start_variable, values_for


@dataclass(frozen=True)
class PlannedMetric:
    gauge: Gauge
    signals: tuple[Signal, ...]


@dataclass(frozen=True, repr=False)
class Plan:
    system: System
    names: Names
    tables: list[Part]
    continuous: list[Part]
    """In the order of the data, as `sampled` is. Tables that are continuous are not among them."""
    sampled: list[Part]
    initial: list[Part]
    """All of them, in the order of initialization."""
    links: list[Link]
    into: dict[Part, list[Link]]
    starts: list[Assignment]
    events: list[PlannedEvent]
    record: dict[str, Signal]
    columns: list[Column]
    metrics: list[PlannedMetric]
    routing: Routing
    schedule: Schedule
    gates: dict[Part, int]
    splits: dict[int | Fraction, list[int]]
    """For each tick of a timed event, and the last one, the gates that it makes due."""
    remarks: list[Problem]

    @property
    def parts(self) -> dict[str, Part]:
        return self.names.parts


def make_plan(system: System, problems: Problems, builder: Builder) -> Plan:
    """Raises InputError with every error in `problems`, those that were there before included."""
    names = Names(system, build_parts(system, builder, problems))
    parts = list(names.parts.values())
    _check_ports(names, problems)
    links = wire(system, names, problems)
    connected = {link.target: link for link in links}
    starts = _starts(parts, connected, problems)
    events = [plan_event(event, names, connected, problems) for event in system.events]
    faults: list[PlannedFault] = []
    for fault in system.faults:
        with problems.at(fault.place, f"faults.{fault.name}: "):
            faults += plan_fault(fault, names)
    record, metrics = recorded(system.record, names, problems), _metrics(system, names, problems)
    tables = [part for part in parts if part.is_table and not part.sampled]
    continuous = order.continuous_order([part for part in parts if not part.sampled and not part.is_table], links)
    sampled = order.sampled_order([part for part in parts if part.sampled], links, problems)
    ordered = [*tables, *continuous, *sampled]
    coupling = algorithm(system.experiment.algorithm)
    coupling.prepare(continuous)
    coupling.check(continuous, links, problems)
    in_events = event_groups.prepare(continuous, links, system.experiment.algorithm, problems)
    timing = None
    with problems.at(system.resolved.child("experiment").place):
        timing = _timing(system, ordered, events, coupling.steps_together, problems)
    resolved = {*coupling.resolved(continuous, links), *in_events}
    advice.give(system, parts, links, starts, events, faults, resolved, problems)
    problems.raise_errors()
    assert timing is not None
    read = [*record.values(), *(signal for reader in (*events, *metrics) for signal in reader.signals)]
    routing = Routing(ordered, links, faults, read, names)
    into: dict[Part, list[Link]] = defaultdict(list)
    for link in links:
        into[link.target.part].append(link)
    initial = order.initial_order(ordered, links, routing.watched)
    columns = [TIME, *(column(name, signal) for name, signal in record.items())]
    return Plan(
        system, names, tables, continuous, sampled, initial, links, into, starts, events, record, columns, metrics,
        routing, *timing, list(problems),
    )  # fmt: skip


def _check_ports(names: Names, problems: Problems) -> None:
    for port in names.ports.values():
        with problems.at(port.place, f"the port {port.name}: "):
            arrays = names.find_all(port.name)
            allowed = ("input",) if port.causality == "input" else ("output", "local")
            if wrong := next((s for a in arrays for s in a.flat if s.variable.causality not in allowed), None):
                raise InputError(f"{wrong} is no {port.causality}.")


def start_values(part: Part, setting: Setting) -> list[tuple[Signal, Variable, Any]]:
    signals = part.find(setting.name, "parameter")
    variables = {signal: start_variable(signal) for signal in signals.flat}
    values = values_for(setting.value, signals, f"{part.name}.{setting.name}")
    return [(signal, variables[signal], value) for signal, value in values.items()]


def _starts(parts: Iterable[Part], connected: dict[Signal, Link], problems: Problems) -> list[Assignment]:
    values: list[tuple[Signal, Variable, Any]] = []
    for part in parts:
        given: set[Signal] = set()
        for setting in part.component.parameters:
            with problems.at(setting.place):
                given.update(part.find(setting.name, "parameter").flat)
                values += (own := start_values(part, setting))
                if link := next((connected[signal] for signal, _, _ in own if signal in connected), None):
                    message = f"{link.target} is connected to {link.source}, so a value for it has no lasting effect."
                    problems.add(message, setting.place, "error" if setting.place == SET else "warning")
        required = (s for s in part.having("parameter") if s.variable.start is None and part.description.block)
        for name in dict.fromkeys(signal.variable.name.partition("[")[0] for signal in required if signal not in given):
            problems.add(f'{part.name} needs a value for "{name}" in its `parameters`.', part.component.place)
    return assignments(values)


def _metrics(system: System, names: Names, problems: Problems) -> list[PlannedMetric]:
    planned = []
    for metric in system.metrics:
        reading, compiled = Reading(names), {}
        formulas = {key: formula for key, formula in (("of", metric.of), ("where", metric.where)) if formula}
        for key, formula in formulas.items():
            with problems.at(formula.place, f"metrics.{metric.name}.{key}: "):
                compiled[key] = reading.compile(formula)
        if len(compiled) == len(formulas):
            with problems.at(metric.place, f"metrics.{metric.name}: "):
                planned.append(PlannedMetric(gauge(metric, compiled["of"], compiled.get("where")), reading.signals))
    return planned


def _timing(
    system: System, parts: Sequence[Part], events: Sequence[PlannedEvent], together: bool, problems: Problems
) -> tuple[Schedule, dict[Part, int], dict[int | Fraction, list[int]]]:
    """An event between ticks splits every continuous step, and one on a tick those of the components that it sets."""
    experiment = system.experiment
    timed = [(p.event.at, p) for p in events if p.event.at is not None and p.event.at <= experiment.stop]
    targets = set() if together else {change.part for _, planned in timed for change in planned.changes}
    keys = {part: (part.step, part.sampled, part if part in targets and not part.sampled else None) for part in parts}
    schedule = Schedule(experiment, system.record.every, list(keys.values()))
    gates = {part: schedule.gates[key] for part, key in keys.items()}
    continuous = [part for part in parts if not part.sampled]
    causes = [(experiment.stop, continuous, "the stop time", system.resolved.child("experiment").child("stop").place)]
    for time, planned in timed:
        own = {gates[change.part] for change in planned.changes}
        split = (
            [part for part in continuous if gates[part] in own]
            if schedule.is_tick(schedule.tick_at(time))
            else continuous
        )
        causes.append((time, split, f"the event {planned.event.name}", planned.event.place))
    splits: dict[int | Fraction, list[int]] = defaultdict(list)
    for time, split, cause, place in causes:
        tick = schedule.tick_at(time)
        splits[tick] += dict.fromkeys(gates[part] for part in split)
        for part in split:
            if part.fixed_step and not schedule.is_due(gates[part], tick):
                before = experiment.start + (time - experiment.start) // part.step * part.step
                problems.add(
                    f"{cause}, at {float(time):.12g} s, would split a step of {part.name}, "
                    f"whose FMU takes only a fixed step of {float(part.step):.12g} s. "
                    f"Move it to {float(before):.12g} or {float(before + part.step):.12g}.",
                    place,
                )
    return schedule, gates, dict(splits)
