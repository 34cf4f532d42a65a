"""A plan's links as <Connection>s, and a system's ports as its connectors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ....fmus.runtime.fmi.description import element_names
from ...errors import InputError, Problems
from ...fmi.archive.xml_file import Element
from ...planning.plan import Plan
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.links import Link
from ..schema.transformations import line_through
from .elements import add, annotate, graft, kept_element, section
from .variables import Addresses, DefinitionsWriter, exported_description


def as_written(link: Link) -> dict[str, Any]:
    """The link as a connection's table in a system file."""
    table = {"factor": link.written[0], "offset": link.written[1], "convert": link.connection.convert}
    table = {key: value for (key, value), usual in zip(table.items(), (1, 0, True), strict=True) if value != usual}
    mapped = {"map": _pairs(link)} if link.map else {}
    return {"from": str(link.source), **table, **mapped, **_timing(link)}


def _pairs(link: Link) -> list[list[float]]:
    taken = float if link.target.variable.kind == "real" else int
    return [[int(given), taken(value)] for given, value in link.map]


def _timing(link: Link) -> dict[str, Any]:
    table: dict[str, Any] = {} if link.connection.previous is None else {"previous": link.previous}
    return table | ({"delay": link.delay} if link.delay else {})


def port_signals(plan: Plan) -> Iterator[tuple[str, str, Any, dict[str, list[ScalarSignal]]]]:
    """Each port of the outermost system: its kind, its name, its value in the file, and what is behind each scalar."""
    problems = Problems()
    for kind, allowed in (("input", ("input",)), ("output", ("output", "local"))):
        for name, node in plan.system.resolved.child(f"{kind}s").table.items():
            with problems.at(node.place, f"the port {name}: "):
                targets = node.value if isinstance(node.value, list) else [node.value]
                arrays = [array for target in targets for array in plan.names.find_all(target, kind)]
                wrong = next((s for a in arrays for s in a.flat if s.variable.causality not in allowed), None)
                if wrong:
                    raise InputError(f"{wrong} is no {kind}.")
                if len({array.size for array in arrays}) != 1:
                    raise InputError("it must name inputs of one size.")
                behind = zip(element_names(name, arrays[0].shape), *(array.flat for array in arrays), strict=True)
                yield kind, name, node.value, {scalar: signals for scalar, *signals in behind}
    problems.raise_errors()


class ConnectionWriter:
    def __init__(self, plan: Plan, system: Element, names: dict[PlannedComponent, str], places: Addresses) -> None:
        self.plan = plan
        self.system = system
        self.names = names
        self.places = places
        self.connected: set[ScalarSignal] = set()

    def _add(self, source: ScalarSignal | str, target: ScalarSignal | str, whole: bool = False) -> Element:
        """A text names a connector of the system."""
        ends: dict[str, str] = {}
        for side, end in (("start", source), ("end", target)):
            if isinstance(end, str):
                ends[f"{side}Connector"] = end
                continue
            self.connected.add(end)
            place = self.places[end]
            ends |= {f"{side}Element": self.names[end.component], f"{side}Connector": place.variable.name}
            if place.index and not whole:
                ends[f"{side}Indices"] = " ".join(map(str, place.index))
        return add(section(self.system, "ssd:Connections"), "ssd:Connection", **ends)

    def write_links(self) -> None:
        links = [link for link in self.plan.links if not link.of_time and not link.source.component.is_table]
        by_variable: dict[tuple[PlannedComponent, str], list[Link]] = {}
        for link in links:
            by_variable.setdefault((link.target.component, self.places[link.target].variable.name), []).append(link)
        for group in by_variable.values():
            whole = self._is_whole(group)
            for link in group[:1] if whole else group:
                self._write(link, whole)
        self._write_companions(links)

    def _is_whole(self, links: Sequence[Link]) -> bool:
        """Whether they join two arrays of one shape, every element in the same way."""
        first = links[0]
        source = self.places[first.source].variable
        target = self.places[first.target].variable
        return (source.shape, source.size) == (target.shape, len(links)) and all(
            (link.connection, link.source.component, link.factor, link.offset, link.written)
            == (first.connection, first.source.component, first.factor, first.offset, first.written)
            and self.places[link.source].variable is source
            and self.places[link.source].index == self.places[link.target].index
            for link in links
        )

    def _write(self, link: Link, whole: bool) -> None:
        element = self._add(link.source, link.target, whole)
        settings = _timing(link)
        source = link.source
        target = link.target
        if link.map and target.variable.kind == "real":
            # SSP maps only to whole numbers. A line through the values for 0 and 1 says the same of a boolean.
            if source.variable.kind == "boolean":
                line = line_through(_pairs(link))
                add(element, "ssc:LinearTransformation", factor=line.factor, offset=line.offset)
            settings["map"] = _pairs(link)
        elif link.map:
            _add_mapping(element, link)
        elif (link.factor, link.offset) != (1, 0):
            add(element, "ssc:LinearTransformation", factor=link.factor, offset=link.offset)
        # The transformation has the unit conversion in it, since few tools convert. None may then convert again.
        differ = source.unit and target.unit and source.unit != target.unit
        if differ or not link.connection.convert:
            element.set("suppressUnitConversion", "true")
        if (differ and link.connection.convert) or link.written != (link.factor, link.offset):
            settings |= {"factor": link.written[0], "offset": link.written[1], "convert": link.connection.convert}
        annotate(element, settings)
        graft(element, kept_element(link.connection.ssp, link.connection.place))

    def _write_companions(self, links: Sequence[Link]) -> None:
        """Other tools do not connect the time of a measurement by themselves."""
        names = self.plan.names
        sources = {}
        implied = {link.target for link in self.plan.links if link.of_time}
        for link in links:
            target = names.time_of(link.target)
            if target in implied:
                sources.setdefault(target, (link, set()))[1].add(names.time_of(link.source))
        for target, (link, times) in sources.items():
            if len(times) == 1 and (source := times.pop()) is not None:
                annotate(self._add(source, target), {"along": [str(link.source), str(link.target)]})

    def write_ports(self, definitions: DefinitionsWriter) -> dict[str, Any]:
        """Returns what is needed to know them again as the file wrote them."""
        fed = {link.target for link in self.plan.links}
        ports = {}
        for kind, name, written, scalars in port_signals(self.plan):
            said: dict[str, list[str]] = {}
            for scalar, signals in scalars.items():
                signals = [s for s in signals if not s.component.is_table and (kind == "output" or s not in fed)]
                if not signals:
                    continue
                first = signals[0]
                said[scalar] = [str(signal) for signal in signals]
                connector = add(section(self.system, "ssd:Connectors"), "ssd:Connector", name=scalar, kind=kind)
                definitions.add_type(
                    connector, first.variable, first.unit, exported_description(first.component).version
                )
                for signal in signals:
                    self._add(*((scalar, signal) if kind == "input" else (signal, scalar)))
                if kind == "input":
                    fed.update(signals)
            if said != {name: written if isinstance(written, list) else [written]}:
                ports[name] = {"input": kind == "input", "to": written, "scalars": said}
        return ports


def _add_mapping(element: Element, link: Link) -> None:
    booleans = link.source.variable.kind == link.target.variable.kind == "boolean"
    mapping = add(element, f"ssc:{'Boolean' if booleans else 'Integer'}MappingTransformation")
    cast = bool if booleans else int
    for source, target in dict(link.map).items():
        add(mapping, "ssc:MapEntry", source=cast(source), target=cast(target))
