"""Where each variable's value comes from: a connection between two components, or a parameter binding."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ....fmus.runtime.fmi.description import Variable
from ...config.document import Node
from ...errors import InputError, Problems
from ...fmi.archive.unpacked import array_size
from ...planning.seeds import seeded_parameters
from ...units import IDENTITY, Conversion, conversion
from ..schema.annotations import AnnotatedSettings, settings
from ..schema.layout import kept_xml
from ..schema.transformations import TransformationStep, alike, conversion_keys, effect, inverse, line_through, then
from .bindings import Bound, bound_values
from .components import SsdComponent
from .nodes import node
from .structure import SsdElement
from .wiring import End, Route, Wiring


class Flows:
    """Resolves an SSD's connections and bindings into `components`, `connections` and `ports`."""

    def __init__(self, root: SsdElement, problems: Problems) -> None:
        self.root = root
        self.problems = problems
        self.components: dict[SsdElement, SsdComponent] = {}
        self.connections: dict[str, Node] = {}
        self.ports: dict[SsdElement, dict[str, list[str]]] = defaultdict(dict)
        """For each system, its inputs and outputs that are plain names for variables."""
        for member in root.walk():
            if member.kind in ("fmu", "table"):
                with problems.at(member.tag.place):
                    self.components[member] = SsdComponent(member, problems)
        self.wiring = Wiring(root, problems)
        self.bound = bound_values(root, problems)
        self._bound_variables = {
            (end.member, _original(end)): bound for end, bound in self.bound.items() if end.member.variable(end.name)
        }
        self._size_arrays()
        for end, bound in self.bound.items():
            if end.member in self.components:
                with problems.at(bound.place, f"{end}: "):
                    self._bind(end, bound)
        routes = self._routes_into_components()
        self._find_ports(routes)
        self._fed = {self._name(route.target): route for route in routes}
        for route in routes:
            with problems.at(route.hops[-1].tag.place):
                self._follow(route)

    def _routes_into_components(self) -> list[Route]:
        """All routes that end at a variable, except those from a component that could not be read."""
        routes: list[Route] = []
        for end, hops in self.wiring.into.items():
            if end.member in self.components and hops:
                first_hop = next(iter(hops.values()))
                with self.problems.at(first_hop.tag.place):
                    routes += self._routes(end)
        return [route for route in routes if not route.source.is_variable or route.source.member in self.components]

    def _name(self, end: End) -> str:
        """A variable's full name in the system document."""
        return end.member.scope + self.components[end.member].name(end)

    def _size_arrays(self) -> None:
        """Apply the structural parameters, since arrays must have their sizes before values are bound to them."""
        for member in self.components:
            sizes = self._structural_sizes(member)
            if sizes and member.archive:
                with self.problems.at(member.tag.place):
                    member.archive = member.archive.sized(sizes)

    def _structural_sizes(self, member: SsdElement) -> dict[str, int]:
        sizes = {}
        for variable in member.variables.values():
            if variable.causality != "structuralParameter":
                continue
            with suppress(InputError):  # A wrong value is reported later, when it is set.
                route = self.wiring.route(End(member, variable.name))
                value = self._value(route, variable)
                size = None if value is None else array_size(variable, value.plain())
                name = _original(route.target)
                if size is not None and (route.hops or name not in sizes):
                    sizes[name] = size
        return sizes

    def _elements(self, end: End) -> Iterator[End]:
        variable = end.member.variable(end.name)
        for index in itertools.product(*(range(1, length + 1) for length in (variable.shape if variable else ()))):
            yield End(end.member, end.name, index)

    def _routes(self, end: End) -> list[Route]:
        """The routes into a variable: one for a whole array, unless its elements differ in route or in name."""
        route = self.wiring.route(end)
        first = route.source
        given = self.wiring.into[end]
        variable = end.member.variable(end.name)
        for index, hop in given.items():
            if variable and any(map(int.__gt__, index, variable.shape)):
                raise hop.tag.fault(f"{hop.target} is out of range: {end.name} has the shape {list(variable.shape)}.")
        members = (first.member, end.member)
        named = any(self.components[member].by_element for member in members if member in self.components)
        reaches_variable = route.hops and first.is_variable
        if named or (not reaches_variable and self.wiring.into.get(first.whole)):
            element_routes = map(self.wiring.route, self._elements(end))
            return [element_route for element_route in element_routes if element_route.hops]
        return [route]

    def _bind(self, end: End, bound: Bound) -> None:
        """Set a variable to the value that is bound to it."""
        variable = end.member.variable(end.name)
        component = self.components[end.member]
        # OpenModelica moves the start value of a state that is an output to another variable.
        if variable is None or not (variable.takes_start or end.member.variable(f"_D_outputAlias_{end.name}")):
            if variable is not None and variable.start == bound.values:
                return  # A tool has listed the value that the variable has anyway.
            raise InputError(
                "it is constant or computed, so its FMU would ignore this value. Take it out of the parameter set, "
                "and bind what it is computed from."
            )
        value = node(bound.along(Route((end,), ()), variable), bound.place, end.member.tag.file)
        if _is_derived_seed(end, value.value):
            return  # The master derives the value again, so that another seed takes effect.
        if component.by_element and isinstance(value.value, list) and len(value.value) == variable.size:
            for element, item in zip(self._elements(end), value.value, strict=True):
                component.set(element, value.having(item))
        else:
            component.set(end, value)

    def _value(self, route: Route, variable: Variable) -> Node | None:
        """The value that holds at the route's end, as it arrives there.

        A connection carries a value past the bindings of its own system and of those within. It does not outrank a
        binding of a system around it.
        """
        first = route.source
        source = first.member.variable(first.name)
        chosen: tuple[int, Bound] | None = None
        level = math.inf
        if route.hops and source and source.variability == "constant" and source.start:
            place = route.hops[0].tag.place
            constant = Bound(
                source.start, first.member.quantity(first.name), TransformationStep(place), place, source.shape
            )
            chosen = (0, constant)
        for position, end in enumerate(route.ends):
            if position:
                level = min(level, route.hops[position - 1].system.depth)
            bound = self._bound_at(end)
            if bound is not None and (chosen is None or (position and bound.level < level)):
                chosen = (position, bound)
                level = bound.level
        if chosen is None:
            return None
        position, bound = chosen
        return node(bound.along(route.since(position), variable), bound.place, route.ends[position].member.tag.file)

    def _bound_at(self, end: End) -> Bound | None:
        """The value bound to an end, under any of a variable's names. Of several, the last is the strongest."""
        if end.member.variable(end.name) is None:
            return self.bound.get(end.whole)
        return self._bound_variables.get((end.member, _original(end)))

    def _follow(self, route: Route) -> None:
        """Turn a route into a connection, or into a parameter's value if it starts at a fixed value."""
        source = route.source
        target = route.target
        variable = target.member.variable(target.name)
        origin = source.member.variable(source.name)
        if source.is_variable and target.kind == "input":
            self._connect(route)
        elif source.is_variable and not (origin and origin.variability == "constant" and origin.start):
            raise InputError(
                f"{source} is computed by its component, and Periapse sets the parameter {target} before that. "
                f"Make {target.name} an input, or bind a value to it in place of this connection."
            )
        elif variable:
            value = self._value(route, variable)
            if value:
                self.components[target.member].set(target, value)

    def _connect(self, route: Route) -> None:
        """Add a route from an output to an input as one connection, with the net effect of its hops."""
        source = route.source
        target = route.target
        hop = min(route.hops, key=lambda hop: len(hop.system.scope))
        given = settings(hop.tag)
        scope = hop.system.scope
        # An export writes out the companion of a measurement, which the master connects along with it anyway.
        along = given.texts("along")
        main = self._fed.get(scope + along[1]) if len(along) == 2 else None
        if main and hop.step.plain and main.source.is_variable and self._name(main.source) == scope + along[0]:
            return
        change = effect(route.steps, route.quantities())
        table = {"from": self._name(source), **self._linear(route, change.linear, given)}
        table |= given.only("previous", "delay")
        pairs = given.pairs("map")
        if pairs and not change.entries and change.linear in (IDENTITY, line_through(pairs)):
            table = {key: value for key, value in table.items() if key not in ("factor", "offset")} | {"map": pairs}
        elif change.entries:
            table["map"] = [list(entry) for entry in change.entries.items()]
        xml = kept_xml(hop.tag)
        if xml:
            table["ssp"] = {"xml": xml}
        self.connections[self._name(target)] = node(
            table if len(table) > 1 else table["from"], hop.tag.place, hop.tag.file
        )

    def _linear(self, route: Route, net: Conversion, given: AnnotatedSettings) -> dict[str, Any]:
        """`factor`, `offset` and `convert`: as their author wrote them if that has the same effect, or else the net."""
        source = route.source
        target = route.target
        source_component = self.components[source.member]
        target_component = self.components[target.member]
        before = source_component.to_shown(source)
        after = inverse(target_component.to_shown(target))
        last = next((step.linear for step in reversed(route.steps) if step.linear != IDENTITY), IDENTITY)
        written = last
        convert = all(step.convert for step in route.steps)
        if "convert" in given.data:
            written = Conversion(given.get("factor", int | float, 1.0), given.get("offset", int | float, 0.0))
            convert = given.get("convert", bool)
        try:
            units = (
                conversion(source_component.shown_unit(source), target_component.shown_unit(target))
                if convert
                else IDENTITY
            )
        except InputError:
            units = None
        if units is None or not alike(then(then(then(before, units), written), after), net):
            written = then(then(inverse(before), net), inverse(after))
            convert = False
        return conversion_keys(written, convert)

    def _behind_connectors(self, routes: list[Route]) -> dict[End, list[tuple[End, Route]]]:
        """For each input and output of a system, the variables within that it stands for, and the route to each."""
        behind: dict[End, list[tuple[End, Route]]] = defaultdict(list)
        for route in routes:
            for start, end in enumerate(route.ends):
                if end.member.kind == "system" and end.kind == "input" and _within(route.target, end.member):
                    rest = route.since(start)
                    if all(_within(inner, end.member) and inner.member is not end.member for inner in rest.ends[1:]):
                        behind[end.whole].append((route.target, rest))
        for end, hops in self.wiring.into.items():
            if end.member.kind == "system" and end.kind == "output" and hops:
                with self.problems.at(None):
                    route = self.wiring.route(end)
                    behind[end].append((route.source, route))
        return behind

    def _find_ports(self, routes: list[Route]) -> None:
        """Offer as ports those connectors of systems that are plain names for variables."""
        for port, ways in self._behind_connectors(routes).items():
            if all(self._is_plain(port, variable, route) for variable, route in ways):
                names = [self._name(variable).removeprefix(port.member.scope) for variable, _ in ways]
                self.ports[port.member][port.name] = names
            elif port.member is self.root:
                message = (
                    f"the connector {port.name} is no plain name for a component's variable, so it is not offered "
                    "as a port. A system around this one can connect to the component itself."
                )
                self.problems.add(message, port.member.connectors[port.name].tag.place, "warning")

    def _is_plain(self, port: End, variable: End, route: Route) -> bool:
        component = self.components.get(variable.member)
        if component is None or port not in route.ends or not _within(variable, port.member):
            return False
        if variable.kind not in ("input", "output", "local") or not all(step.plain for step in route.steps):
            return False
        if port.member is self.root and component.unit(variable) is None:
            # What connects to the port from outside sees only the variable.
            component.give_unit(variable.local, port.member.quantity(port.name).unit)
        return True


def _original(end: End) -> str:
    """The name of the variable that an end names, perhaps by an alias."""
    variable = end.member.variable(end.name)
    return variable.alias_of if variable and variable.alias_of else end.name


def _is_derived_seed(end: End, value: Any) -> bool:
    """Whether an export wrote this value for the run's seed."""
    stream = end.member.settings.get("seed", int)
    if stream is None or end.member.archive is None:
        return False
    seeded = seeded_parameters(end.member.archive.description, stream)
    return end.name in seeded and seeded[end.name] == value


def _within(end: End, system: SsdElement) -> bool:
    member: SsdElement | None = end.member
    while member is not None and member is not system:
        member = member.parent
    return member is not None
