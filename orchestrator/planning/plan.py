"""What happens at each tick. It is made once, after every check has passed, and serves any number of runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...fmus.runtime.fmi.description import Variable
from ..algorithms import algorithm
from ..build.products import Builder
from ..errors import InputError, Problem, Problems
from ..loading.changes import SET
from ..master import event_groups
from ..recording.columns import TIME, RecordColumn
from ..system.spec import Setting, System
from . import warnings
from .events import PlannedEvent, plan_event
from .faults import PlannedFault, plan_fault
from .metrics import PlannedMetric, plan_metrics
from .recorded import column, recorded
from .timing.clock import Schedule
from .timing.rate_groups import Demands, Timing, plan_timing
from .timing.rates import Rates
from .timing.unseen import name_what_is_unseen
from .wiring import order
from .wiring.components import PlannedComponent, build_parts
from .wiring.links import Link, wire
from .wiring.names import Names
from .wiring.routing import Routing
from .wiring.signals import ScalarSignal
from .wiring.table_sources import check_tables
from .wiring.values import Assignment, assignments, start_variable, values_for


@dataclass(frozen=True, repr=False)
class Plan:
    system: System
    names: Names
    tables: list[PlannedComponent]
    continuous: list[PlannedComponent]
    """In the order of the data, as `sampled` is. Tables that are continuous are not among them."""
    sampled: list[PlannedComponent]
    initial: list[PlannedComponent]
    """All of them, in the order of initialization."""
    links: list[Link]
    links_into: dict[PlannedComponent, list[Link]]
    starts: list[Assignment]
    events: list[PlannedEvent]
    record: dict[str, ScalarSignal]
    columns: list[RecordColumn]
    metrics: list[PlannedMetric]
    routing: Routing
    timing: Timing
    joined: list[list[PlannedComponent]]
    """The sets of components that are integrated as one system."""
    remarks: list[Problem]

    @property
    def components(self) -> dict[str, PlannedComponent]:
        return self.names.components

    @property  # old name
    def parts(self) -> dict[str, PlannedComponent]:
        return self.components

    @property  # old name
    def gates(self) -> dict[PlannedComponent, int]:
        return self.rate_groups

    @property  # old name
    def into(self) -> dict[PlannedComponent, list[Link]]:
        return self.links_into

    @property
    def schedule(self) -> Schedule:
        return self.timing.schedule

    @property
    def rate_groups(self) -> dict[PlannedComponent, int]:
        return self.timing.rate_groups

    @property
    def algorithm(self) -> str:
        """The experiment's, or what "auto" came to."""
        chosen = self.system.experiment.algorithm
        if chosen != "auto":
            return chosen
        return "joint" if self.joined else "jacobi"


def make_plan(system: System, problems: Problems, builder: Builder) -> Plan:
    """Raises InputError with every error in `problems`, those that were there before included."""
    names = Names(system, build_parts(system, builder, problems))
    components = list(names.components.values())
    _check_ports(names, problems)
    check_tables(components, system.experiment, problems)
    links = wire(system, names, problems)
    connected = {link.target: link for link in links}
    starts = _starts(components, connected, problems)
    events = [plan_event(event, names, connected, problems) for event in system.events]
    faults: list[PlannedFault] = []
    for fault in system.faults:
        with problems.at(fault.place, f"faults.{fault.name}: "):
            faults += plan_fault(fault, names)
    record = recorded(system.record, names, problems)
    metrics = plan_metrics(system, names, problems)
    tables = [component for component in components if component.is_table and not component.sampled]
    continuous = order.continuous_order(
        [component for component in components if not component.sampled and not component.is_table], links
    )
    sampled = order.sampled_order([component for component in components if component.sampled], links, problems)
    ordered = [*tables, *continuous, *sampled]
    coupling = algorithm(system.experiment.algorithm)
    coupling.prepare(continuous)
    coupling.check(continuous, links, problems)
    in_events = event_groups.prepare(continuous, links, coupling.name_for_events, problems)
    joined = coupling.joined(continuous, links)
    for members in joined:
        for component in members:
            component.stays_in_process = True
    demands = Demands(links, coupling.held([*tables, *continuous], links), events, faults, metrics)
    timing = None
    with problems.at(system.resolved.child("experiment").place):
        timing = plan_timing(system, Rates(ordered, links, joined), demands, problems)
    resolved = {*coupling.resolved(continuous, links), *in_events}
    warnings.collect_warnings(system, components, links, starts, events, faults, resolved, problems)
    problems.raise_errors()
    assert timing is not None
    name_what_is_unseen(system, timing, demands, record.values(), problems)
    read = [*record.values(), *(signal for reader in (*events, *metrics) for signal in reader.signals)]
    routing = Routing(ordered, links, faults, read, names)
    into: dict[PlannedComponent, list[Link]] = defaultdict(list)
    for link in links:
        into[link.target.component].append(link)
    return Plan(
        system=system,
        names=names,
        tables=tables,
        continuous=continuous,
        sampled=sampled,
        initial=order.initial_order(ordered, links, routing.watched),
        links=links,
        links_into=into,
        starts=starts,
        events=events,
        record=record,
        columns=[TIME, *(column(name, signal) for name, signal in record.items())],
        metrics=metrics,
        routing=routing,
        timing=timing,
        joined=joined,
        remarks=list(problems),
    )


def _check_ports(names: Names, problems: Problems) -> None:
    for port in names.ports.values():
        with problems.at(port.place, f"the port {port.name}: "):
            arrays = names.find_all(port.name)
            allowed = ("input",) if port.causality == "input" else ("output", "local")
            wrong = next((s for a in arrays for s in a.flat if s.variable.causality not in allowed), None)
            if wrong:
                raise InputError(f"{wrong} is no {port.causality}.")


def start_values(component: PlannedComponent, setting: Setting) -> list[tuple[ScalarSignal, Variable, Any]]:
    signals = component.find(setting.name, "parameter")
    variables = {signal: start_variable(signal) for signal in signals.flat}
    values = values_for(setting.value, signals, f"{component.name}.{setting.name}")
    return [(signal, variables[signal], value) for signal, value in values.items()]


def _starts(
    components: Iterable[PlannedComponent], connected: dict[ScalarSignal, Link], problems: Problems
) -> list[Assignment]:
    values: list[tuple[ScalarSignal, Variable, Any]] = []
    for component in components:
        given: set[ScalarSignal] = set()
        for setting in component.spec.parameters:
            with problems.at(setting.place):
                given.update(component.find(setting.name, "parameter").flat)
                values += (own := start_values(component, setting))
                link = next((connected[signal] for signal, _, _ in own if signal in connected), None)
                if link:
                    message = f"{link.target} is connected to {link.source}, so a value for it has no lasting effect."
                    problems.add(message, setting.place, "error" if setting.place == SET else "warning")
        required = (
            s for s in component.having("parameter") if s.variable.start is None and component.description.block
        )
        for name in dict.fromkeys(signal.variable.name.partition("[")[0] for signal in required if signal not in given):
            problems.add(f'{component.name} needs a value for "{name}" in its `parameters`.', component.spec.place)
    return assignments(values)
