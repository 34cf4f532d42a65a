"""The quick way to carry smooth values among jointly integrated FMUs, which the integrator asks for at every stage."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from ctypes import c_size_t, c_void_p
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.fmi.fmu import Fmu
from ...fmus.runtime.fmi.library import WARNING
from ..executors.state import SimulationState
from ..planning.wiring import graphs, order
from ..planning.wiring.components import PlannedComponent, ScalarSignal
from ..planning.wiring.links import Link


def can_carry(link: Link) -> bool:
    """Whether doubles pass on it as they are, but for a factor and an offset."""
    return all(end.variable.type == "Float64" and not end.variable.negated for end in (link.source, link.target))


@dataclass(frozen=True)
class _Access:
    """One call of an FMU's get or set function, with its arguments made once."""

    component: PlannedComponent
    fmu: Fmu
    name: str
    function: Any
    arguments: tuple[Any, ...]


def _access(
    component: PlannedComponent, fmu: Fmu, verb: str, variables: Sequence[Variable], values: NDArray[np.float64]
) -> _Access:
    name = verb + fmu.accessors["Float64"].suffix
    references = fmu.references_of(variables)
    arguments = (fmu.handle, references, c_size_t(len(references)), c_void_p(values.ctypes.data), c_size_t(len(values)))
    return _Access(component=component, fmu=fmu, name=name, function=fmu.function(name), arguments=arguments)


def _by_component(signals: Sequence[ScalarSignal]) -> dict[PlannedComponent, list[Variable]]:
    variables: dict[PlannedComponent, dict[str, Variable]] = defaultdict(dict)
    for signal in signals:
        variables[signal.component][signal.variable.name] = signal.variable
    return {component: list(named.values()) for component, named in variables.items()}


class _Level:
    """Links of which none needs another's value. Their outputs are read together, and then their inputs set."""

    def __init__(self, state: SimulationState, fmus: Mapping[PlannedComponent, Fmu], links: Sequence[Link]) -> None:
        self._prepare_reading(fmus, [link.source for link in links])
        self.targets = np.array([state.routing.slot(link.target) for link in links])
        self.factors = np.array([link.factor for link in links])
        self.offsets = np.array([link.offset for link in links])
        self.converts = bool((self.factors != 1).any() or self.offsets.any())
        self.sets = [
            _access(component, fmus[component], "Set", run, values)
            for component, variables in _by_component([link.target for link in links]).items()
            for run, values in _side_by_side(state, component, variables)
        ]

    def _prepare_reading(self, fmus: Mapping[PlannedComponent, Fmu], signals: Sequence[ScalarSignal]) -> None:
        """Each FMU's outputs go to a stretch of `outputs`, in which `sources` then finds each signal."""
        by_component = _by_component(signals)
        self.outputs = np.zeros(sum(variable.size for variables in by_component.values() for variable in variables))
        self.gets = []
        first: dict[tuple[PlannedComponent, str], int] = {}
        used = 0
        for component, variables in by_component.items():
            begin = used
            for variable in variables:
                first[component, variable.name] = used
                used += variable.size
            self.gets.append(_access(component, fmus[component], "Get", variables, self.outputs[begin:used]))
        self.sources = np.array([first[signal.component, signal.variable.name] + signal.element for signal in signals])


def _side_by_side(
    state: SimulationState, component: PlannedComponent, variables: Sequence[Variable]
) -> list[tuple[list[Variable], NDArray[np.float64]]]:
    """These inputs in runs whose slots follow each other, each with its stretch of the bus."""
    names = {variable.name for variable in variables}
    runs = []
    for wanted, wired in itertools.groupby(state.routing.wires[component].inputs, lambda wire: wire[0].name in names):
        if wanted:
            run, slots = zip(*wired, strict=True)
            runs.append((list(run), state.bus.values[slots[0] : slots[-1] + run[-1].size]))
    return runs


def _levels(links: Sequence[Link]) -> list[list[Link]]:
    """Each link one level after the deepest of those on which its source depends directly. They form no loop."""
    paths = order.direct_paths(links)
    predecessors: dict[order.PathNode, list[order.PathNode]] = defaultdict(list)
    for earlier, later in paths.edges:
        predecessors[later].append(earlier)
    depth: dict[order.PathNode, int] = {}
    levels: dict[int, list[Link]] = defaultdict(list)
    for node in graphs.in_order(paths.nodes, paths.edges):
        depth[node] = max((depth[earlier] for earlier in predecessors[node]), default=0)
        if isinstance(node, Link):
            depth[node] += 1
            levels[depth[node]].append(node)
    return [levels[number] for number in sorted(levels)]


class Carrier:
    """Carries doubles along links that have no loop and no fault, with as few calls of the FMUs as there can be."""

    def __init__(self, state: SimulationState, fmus: Mapping[PlannedComponent, Fmu], links: Sequence[Link]) -> None:
        self.state = state
        self.values = state.bus.values
        self.levels = [_Level(state, fmus, level) for level in _levels(links)]

    def __call__(self) -> None:
        """Read the outputs and set the inputs, level by level."""
        for level in self.levels:
            self._perform(level.gets)
            carried = level.outputs[level.sources]
            self.values[level.targets] = carried * level.factors + level.offsets if level.converts else carried
            self._perform(level.sets)

    def _perform(self, accesses: Sequence[_Access]) -> None:
        for access in accesses:
            status = access.function(*access.arguments)
            if status > WARNING:
                self.state.busy = access.component
                access.fmu.check(status, access.name)
