"""The components' linear models, joined by the system's connections."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....fmus.runtime.fmi.description import Unit, Variable, element_names
from ...errors import InputError, listing
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.links import Link
from .component_model import ComponentModel
from .state_space import Array, StateSpace

_SINGULAR = 1e-10
"""An algebraic loop whose gain is this near to 1 has no solution."""


class _ScalarKey(NamedTuple):
    component: PlannedComponent
    variable: str
    element: int


class Positions:
    """Where each scalar stands in a vector, which has the variables of one component after those of another."""

    def __init__(self, variables: Mapping[PlannedComponent, Sequence[Variable]]) -> None:
        self._elements = [
            _ScalarKey(component, variable.name, element)
            for component, own in variables.items()
            for variable in own
            for element in range(variable.size)
        ]
        self._positions = {element: position for position, element in enumerate(self._elements)}

    def __len__(self) -> int:
        return len(self._elements)

    def __contains__(self, signal: ScalarSignal) -> bool:
        return _ScalarKey(signal.component, signal.variable.name, signal.element) in self._positions

    def __getitem__(self, signal: ScalarSignal) -> int:
        return self._positions[_ScalarKey(signal.component, signal.variable.name, signal.element)]

    def of_component(self, component: PlannedComponent) -> np.ndarray:
        """Those of all its scalars."""
        return np.flatnonzero([element.component is component for element in self._elements])

    def owner(self, position: int) -> PlannedComponent:
        """The component whose scalar stands there."""
        return self._elements[position].component


class JoinedModels:
    """Side by side, the components have dx/dt = a x + b u and y = c x + d u. The links then give u from y."""

    def __init__(self, models: Mapping[PlannedComponent, ComponentModel]) -> None:
        self.models = models
        self.states = Positions({component: model.states for component, model in models.items()})
        self.inputs = Positions({component: model.inputs for component, model in models.items()})
        self.outputs = Positions({component: model.outputs for component, model in models.items()})
        self.x0 = np.zeros(len(self.states))
        self.u0 = np.zeros(len(self.inputs))
        self.y0 = np.zeros(len(self.outputs))
        n = len(self.states)
        whole = np.zeros((n + len(self.outputs), n + len(self.inputs)))
        for component, model in models.items():
            x = self.states.of_component(component)
            u = self.inputs.of_component(component)
            y = self.outputs.of_component(component)
            whole[np.ix_(np.append(x, n + y), np.append(x, n + u))] = model.matrix
            self.x0[x], self.u0[u], self.y0[y] = np.split(model.values, [len(x), len(x) + len(u)])
        self.a = whole[:n, :n]
        self.b = whole[:n, n:]
        self.c = whole[n:, :n]
        self.d = whole[n:, n:]

    def feedback(self, links: Sequence[Link]) -> Array:
        """The matrix by which these links give u from y. A link from a held output has no part in it."""
        matrix = np.zeros((len(self.inputs), len(self.outputs)))
        for link in links:
            if link.source in self.outputs:
                matrix[self.inputs[link.target], self.outputs[link.source]] = link.factor
        return matrix

    def closed(
        self,
        links: Sequence[Link],
        inputs: Mapping[ScalarSignal, float],
        outputs: Sequence[ScalarSignal],
        time: float,
        notes: list[str],
    ) -> StateSpace:
        """An input is a component's input, to which it is added, or an output that is held; each with its value."""
        feedback = self.feedback(links)
        entry = self._entry(links, inputs)
        c, d = np.hsplit(self._solved(feedback, np.hstack([self.c, self.d @ entry])), [len(self.states)])
        rows = [self.outputs[signal] for signal in outputs]
        state_names = []
        state_units = []
        for component, model in self.models.items():
            for variable in model.states:
                state_names += element_names(f"{component.name}.{variable.plain_name}", variable.shape)
                state_units += [variable.unit] * variable.size
        return StateSpace(
            A=self.a + self.b @ feedback @ c,
            B=self.b @ (entry + feedback @ d),
            C=c[rows],
            D=d[rows],
            time=time,
            x0=self.x0,
            u0=np.array(list(inputs.values()), dtype=float),
            y0=self.y0[rows],
            states=tuple(state_names),
            inputs=tuple(map(str, inputs)),
            outputs=tuple(map(str, outputs)),
            state_units=_unit_names(state_units),
            input_units=_unit_names(signal.unit for signal in inputs),
            output_units=_unit_names(signal.unit for signal in outputs),
            notes=tuple(dict.fromkeys(notes)),
        )

    def _entry(self, links: Sequence[Link], inputs: Mapping[ScalarSignal, float]) -> Array:
        """The matrix by which the inputs of the whole add to u."""
        matrix = np.zeros((len(self.inputs), len(inputs)))
        columns = {signal: column for column, signal in enumerate(inputs)}
        for link in links:
            if link.source not in self.outputs and link.source in columns:
                matrix[self.inputs[link.target], columns[link.source]] = link.factor
        for signal, column in columns.items():
            if signal in self.inputs:
                matrix[self.inputs[signal], column] = 1
        return matrix

    def _solved(self, feedback: Array, right: Array) -> Array:
        """y from y = d · feedback · y + right."""
        loop = self.d @ feedback
        gains, shapes = np.linalg.eig(loop)
        singular = np.abs(gains - 1) < _SINGULAR
        if singular.any():
            weights = np.abs(shapes[:, singular]).max(axis=1)
            in_loop = np.flatnonzero(weights > _SINGULAR).tolist()
            names = dict.fromkeys(self.outputs.owner(row).name for row in in_loop)
            raise InputError(
                f"the algebraic loop through {listing(names)} has a gain of 1, so it has no linear model. "
                "Open it with --hold COMPONENT."
            )
        return np.linalg.solve(np.eye(len(loop)) - loop, right)


def _unit_names(units: Iterable[Unit | None]) -> tuple[str, ...]:
    return tuple(unit.name if unit else "" for unit in units)
