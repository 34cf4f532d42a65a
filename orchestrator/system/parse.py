"""A resolved document, read into a `System`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..config.document import Node
from ..config.fields import Fields
from ..config.keys import names_a_class
from ..config.overlay import connections_in
from ..errors import Problems
from ..extensions import ClassAddress
from . import keys
from .parse_components import ComponentReader, kind_of, settings
from .spec import Component, Connection, Event, Experiment, Fault, Formula, Metric, Recipe, Record, System, SystemPort


def parse(document: Node, recipe: Recipe, problems: Problems) -> System:
    """What is wrong is reported and left out, so that the rest can still be checked."""
    top = Fields(document, keys.TOP, "the file", problems)
    times = Fields(document.child("experiment"), keys.EXPERIMENT, "experiment", problems)
    experiment = _experiment(times, document.child("components"))
    contents = _Contents(experiment, problems)
    contents.read(document, "", experiment.step)
    record = Fields(document.child("record"), keys.RECORD, "record", problems)
    signals = record.get("signals")
    return System(
        top.get("name", "system"),
        top.get("description", ""),
        experiment,
        contents.components,
        tuple(contents.connections),
        contents.ports,
        tuple(contents.events),
        tuple(contents.faults),
        Record(
            record.get("every", experiment.step), record.place("signals"), None if signals is None else tuple(signals)
        ),
        tuple(contents.metrics),
        recipe,
        document,
        frozenset(contents.broken),
    )


def _experiment(fields: Fields, components: Node) -> Experiment:
    """Where every component has a step of its own, the experiment's defaults to the shortest."""
    own = [] if "step" in fields else list(components.table.values())
    steps = [Fields(node, keys.COMPONENT, "", Problems()).get("step") for node in own]
    shortest = min(steps) if steps and all(steps) else None
    fields.require("stop", *([] if shortest else ["step"]))
    start = fields.get("start", Fraction(0))
    step = fields.get("step", shortest or Fraction(1))
    stop = fields.get("stop", start + step)
    if stop < start:
        fields.refuse("stop", f"it is before the start, {float(start):g} s.")
    if fields.get("extrapolation", 0) > 1:
        fields.refuse("extrapolation", "it must be 0 or 1.")
    chosen = {key: value for key, value in fields.values.items() if key not in ("start", "stop", "step")}
    chosen["algorithm_address"] = _address(fields, "algorithm")
    chosen["algorithm_parameters"] = fields.node.child("algorithm_parameters") if chosen["algorithm_address"] else None
    return Experiment(start, max(start, stop), step, **chosen)


def _address(fields: Fields, key: str) -> ClassAddress | None:
    if not names_a_class(fields.get(key)):
        return None
    return ClassAddress(fields.get(key), fields.node.child(key).folder, fields.place(key))


class _Contents:
    """Those of a system and all its subsystems, in one list of each kind."""

    def __init__(self, experiment: Experiment, problems: Problems) -> None:
        self.experiment = experiment
        self.problems = problems
        self.components: dict[str, Component] = {}
        self.broken: set[str] = set()
        self.connections: list[Connection] = []
        self.ports: dict[str, SystemPort] = {}
        self.events: list[Event] = []
        self.faults: list[Fault] = []
        self.metrics: list[Metric] = []

    def read(self, document: Node, scope: str, step: Fraction) -> None:
        self.read_components(document.child("components"), scope, step)
        for target, node in connections_in(document.child("connections")):
            self.read_connection(target, node, scope)
        for section, causality in (("inputs", "input"), ("outputs", "output")):
            for name, node in document.child(section).table.items():
                self.read_port(scope + name, node, causality, scope)
        for name, fields in self.entries(document, "events", keys.EVENT, scope):
            self.read_event(name, fields, scope)
        for name, fields in self.entries(document, "faults", keys.FAULT, scope):
            self.read_fault(name, fields, scope)
        for name, fields in self.entries(document, "metrics", keys.METRIC, scope):
            self.read_metric(name, fields, scope)

    def entries(self, document: Node, section: str, known: keys.Keys, scope: str) -> Iterator[tuple[str, Fields]]:
        for name, node in document.child(section).table.items():
            yield scope + name, Fields(node, known, f"{section}.{name}", self.problems)

    def read_components(self, section: Node, scope: str, step: Fraction) -> None:
        if not section.table:
            self.problems.add("there are no components. Add a table such as [components.plant].", section.place)
        reader = ComponentReader(section.table, scope, self.problems)
        for name, node in section.table.items():
            self.broken.add(scope + name)
            if node.value is None:  # its fault is reported already
                continue
            if not name.strip() or "*" in name or not name.isprintable():
                self.problems.add(f"{name!r} cannot name a component. Use letters, digits, _ and -.", node.place)
                continue
            fields = Fields(node, keys.COMPONENT, f"components.{name}", self.problems)
            kind = kind_of(fields, keys.SOURCES)
            if kind == "system":
                Fields(node.table[kind], keys.TOP, "the file", self.problems)
                self.read(node.table[kind], f"{scope}{name}.", fields.get("step", step))
            elif component := kind and reader.component(name, fields, kind, step):
                other = self.components.get(component.name)
                if other:
                    message = f'two components are named "{component.name}". The other is at {other.place}. Rename one.'
                    self.problems.add(message, node.place)
                self.components[component.name] = replace(component, own_step="step" in fields)
            else:
                continue
            self.broken.discard(scope + name)

    def read_connection(self, target: str, node: Node, scope: str) -> None:
        table = node.having({"from": node}) if isinstance(node.value, str) else node
        fields = Fields(table, keys.CONNECTION, f'connections."{target}"', self.problems)
        if fields.get("delay", 0) < 0:
            fields.refuse("delay", "it cannot be negative.")
        elif fields.require("from"):
            options = {key: value for key, value in fields.values.items() if key != "from"}
            options["map"] = tuple(map(tuple, fields.get("map", ())))
            self.connections.append(
                Connection(scope + target, scope + fields.get("from"), fields.place("from"), **options)
            )

    def read_port(self, name: str, node: Node, causality: str, scope: str) -> None:
        targets = node.value if isinstance(node.value, list) and causality == "input" else [node.value]
        if not all(isinstance(target, str) for target in targets):
            self.problems.add(f'the port {name} must name an {causality}, as in "plant.torque".', node.place)
        elif name in self.ports:
            self.problems.add(f"{name} is both an input and an output. Rename one.", node.place)
        elif scope:
            self.ports[name] = SystemPort(name, tuple(f"{scope}{target}" for target in targets), causality, node.place)

    def read_event(self, name: str, fields: Fields, scope: str) -> None:
        node = fields.node
        at = fields.get("at")
        if ("at" in node.table) == ("when" in node.table):
            self.problems.add(f"{fields.title} needs either `at` or `when`.", node.place)
        elif at is not None and at < self.experiment.start:
            fields.refuse("at", f"it is before the start, {float(self.experiment.start):g} s.")
        elif "at" in fields or "when" in fields:
            changes = settings(node.child("set"), scope)
            self.events.append(
                Event(name, node.place, at, _formula(fields, "when", scope), changes, fields.get("stop", False))
            )

    def read_fault(self, name: str, fields: Fields, scope: str) -> None:
        kind = fields.get("kind")
        if kind == "dropout" and "value" in fields:
            fields.refuse("value", "a dropout has none.")
        needs = ("signal", "kind") if kind in (None, "stuck", "dropout") else ("signal", "kind", "value")
        if fields.require(*needs) and _in_order(fields):
            timing = (fields.get("after"), fields.get("until"))
            signal = scope + fields.get("signal")
            self.faults.append(Fault(name, fields.place("signal"), signal, str(kind), fields.get("value"), *timing))

    def read_metric(self, name: str, fields: Fields, scope: str) -> None:
        if "held_for" in fields and fields.get("reduce") != "first_time":
            fields.refuse("held_for", 'it goes only with reduce = "first_time".')
        if fields.require("of") and _in_order(fields) and (of := _formula(fields, "of", scope)):
            options = {key: value for key, value in fields.values.items() if key not in ("of", "where")}
            self.metrics.append(Metric(name, fields.node.place, of, where=_formula(fields, "where", scope), **options))


def _formula(fields: Fields, key: str, scope: str) -> Formula | None:
    return Formula(fields.get(key), scope, fields.place(key)) if key in fields else None


def _in_order(fields: Fields) -> bool:
    if "after" in fields and "until" in fields and fields.get("until") < fields.get("after"):
        fields.refuse("until", "it is before `after`.")
        return False
    return True
