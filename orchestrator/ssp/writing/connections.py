"""A plan's links as <Connection>s, and a system's ports as its connectors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ....fmus.runtime.fmi.description import element_names
from ...errors import InputError, Problems
from ...fmi.archive.xml_file import Element
from ...planning.plan import Plan
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.links import Link
from ...units import Conversion
from ..schema.transformations import conversion_keys, line_through
from .elements import add, annotate, graft, kept_element, section
from .variables import Addresses, DefinitionsWriter, exported_description


def as_written(link: Link) -> dict[str, Any]:
    """The link as a connection's table in a system file."""
    table = conversion_keys(Conversion(*link.written), link.connection.convert)
    mapped = {"map": _pairs(link)} if link.map else {}
    return {"from": str(link.source), **table, **mapped, **_timing(link)}


def _pairs(link: Link) -> list[list[float]]:
    taken = float if link.target.variable.kind == "real" else int
    return [[int(given), taken(value)] for given, value in link.map]


def _timing(link: Link) -> dict[str, Any]:
    table: dict[str, Any] = {} if link.connection.previous is None else {"previous": link.previous}
    return table | ({"delay": link.delay} if link.delay else {})


class OuterPort(NamedTuple):
    """An input or an output of the outermost system."""

    kind: str
    name: str
    written: Any
    """Its value in the system file: the name of a variable, or a list of names."""
    scalars: dict[str, list[ScalarSignal]]
    """For each of its elements, the signals behind it."""


def port_signals(plan: Plan) -> Iterator[OuterPort]:
    """The ports of the outermost system. Those that are wrong are reported together, after the last."""
    problems = Problems()
    for kind, allowed in (("input", ("input",)), ("output", ("output", "local"))):
        for name, node in plan.system.resolved.child(f"{kind}s").table.items():
            with problems.at(node.place, f"the port {name}: "):
                targets = node.value if isinstance(node.value, list) else [node.value]
                arrays = [array for target in targets for array in plan.names.find_all(target, kind)]
                for array in arrays:
                    for signal in array.flat:
                        if signal.variable.causality not in allowed:
                            raise InputError(f"{signal} is no {kind}.")
                if len({array.size for array in arrays}) != 1:
                    raise InputError("it must name inputs of one size.")
                behind = zip(element_names(name, arrays[0].shape), *(array.flat for array in arrays), strict=True)
                yield OuterPort(kind, name, node.value, {scalar: signals for scalar, *signals in behind})
    problems.raise_errors()


class ConnectionWriter:
    """Writes a system's <Connection>s, and notes in `connected` the signals that need a connector."""

    def __init__(self, plan: Plan, system: Element, names: dict[PlannedComponent, str], places: Addresses) -> None:
        self.plan = plan
        self.system = system
        self.names = names
        self.places = places
        self.connected: set[ScalarSignal] = set()

    def _add(self, source: ScalarSignal | str, target: ScalarSignal | str, whole: bool = False) -> Element:
        """Add one <Connection>. An end that is a text names a connector of the system."""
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
        """Write the links between FMUs, a whole array as one connection where that says the same."""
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
            source = times.pop() if len(times) == 1 else None
            if source is not None:
                annotate(self._add(source, target), {"along": [str(link.source), str(link.target)]})

    def write_ports(self, definitions: DefinitionsWriter) -> dict[str, Any]:
        """Write the system's connectors, and return what a reader needs to restore the ports as they were written."""
        fed = {link.target for link in self.plan.links}
        ports = {}
        for kind, name, written, scalars in port_signals(self.plan):
            targets: dict[str, list[str]] = {}
            for scalar, signals in scalars.items():
                signals = [
                    signal
                    for signal in signals
                    if not signal.component.is_table and (kind == "output" or signal not in fed)
                ]
                if not signals:
                    continue
                first = signals[0]
                targets[scalar] = [str(signal) for signal in signals]
                connector = add(section(self.system, "ssd:Connectors"), "ssd:Connector", name=scalar, kind=kind)
                definitions.add_type(
                    connector, first.variable, first.unit, exported_description(first.component).version
                )
                for signal in signals:
                    if kind == "input":
                        self._add(scalar, signal)
                        fed.add(signal)
                    else:
                        self._add(signal, scalar)
            if targets != {name: written if isinstance(written, list) else [written]}:
                ports[name] = {"input": kind == "input", "to": written, "scalars": targets}
        return ports


def _add_mapping(element: Element, link: Link) -> None:
    booleans = link.source.variable.kind == link.target.variable.kind == "boolean"
    mapping = add(element, f"ssc:{'Boolean' if booleans else 'Integer'}MappingTransformation")
    cast = bool if booleans else int
    for source, target in dict(link.map).items():
        add(mapping, "ssc:MapEntry", source=cast(source), target=cast(target))
