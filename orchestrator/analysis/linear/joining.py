"""The components' linear models, joined by the system's connections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ....fmus.runtime.fmi.description import Variable, element_names
from ...errors import InputError, listing
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.links import Link
from .local import Local
from .state_space import Array, StateSpace

_Key = tuple[PlannedComponent, str, int]
_SINGULAR = 1e-10
"""An algebraic loop whose gain is this near to 1 has no solution."""


def key(signal: ScalarSignal) -> _Key:
    return signal.component, signal.variable.name, signal.element


def _keys(part: PlannedComponent, variables: Sequence[Variable]) -> list[_Key]:
    return [(part, variable.name, element) for variable in variables for element in range(variable.size)]


class Joined:
    """Side by side, the components have dx/dt = a x + b u and y = c x + d u. The links then give u from y."""

    def __init__(self, locals: Mapping[PlannedComponent, Local]) -> None:
        self.locals = locals
        self.states, self.inputs, self.outputs = (
            {k: index for index, k in enumerate(k for p, m in locals.items() for k in _keys(p, getattr(m, role)))}
            for role in ("states", "inputs", "outputs")
        )
        n = len(self.states)
        whole = np.zeros((n + len(self.outputs), n + len(self.inputs)))
        self.x0, self.u0, self.y0 = (np.zeros(len(keys)) for keys in (self.states, self.inputs, self.outputs))
        for part, local in locals.items():
            x, u, y = (
                np.array([places[k] for k in _keys(part, variables)], dtype=int)
                for places, variables in zip(
                    (self.states, self.inputs, self.outputs), (local.states, local.inputs, local.outputs), strict=True
                )
            )
            whole[np.ix_(np.append(x, n + y), np.append(x, n + u))] = local.matrix
            self.x0[x], self.u0[u], self.y0[y] = np.split(local.values, [len(x), len(x) + len(u)])
        self.a = whole[:n, :n]
        self.b = whole[:n, n:]
        self.c = whole[n:, :n]
        self.d = whole[n:, n:]

    def closed(
        self,
        links: Sequence[Link],
        inputs: Mapping[ScalarSignal, float],
        outputs: Sequence[ScalarSignal],
        time: float,
        notes: list[str],
    ) -> StateSpace:
        """An input is a component's input, to which it is added, or an output that is held; each with its value."""
        feedback = np.zeros((len(self.inputs), len(self.outputs)))
        entry = np.zeros((len(self.inputs), len(inputs)))
        columns = {signal: column for column, signal in enumerate(inputs)}
        for link in links:
            if key(link.source) in self.outputs:
                feedback[self.inputs[key(link.target)], self.outputs[key(link.source)]] = link.factor
            elif link.source in columns:
                entry[self.inputs[key(link.target)], columns[link.source]] = link.factor
        for signal, column in columns.items():
            if key(signal) in self.inputs:
                entry[self.inputs[key(signal)], column] = 1
        c, d = np.hsplit(self._solved(feedback, np.hstack([self.c, self.d @ entry])), [len(self.states)])
        rows = [self.outputs[key(signal)] for signal in outputs]
        states = [
            (f"{part.name}.{name}", variable.unit.name if variable.unit else "")
            for part, local in self.locals.items()
            for variable in local.states
            for name in element_names(variable.plain_name, variable.shape)
        ]
        return StateSpace(
            self.a + self.b @ feedback @ c,
            self.b @ (entry + feedback @ d),
            c[rows],
            d[rows],
            time,
            self.x0,
            np.array(list(inputs.values()), dtype=float),
            self.y0[rows],
            tuple(name for name, _ in states),
            tuple(map(str, inputs)),
            tuple(map(str, outputs)),
            tuple(unit for _, unit in states),
            *(tuple(s.unit.name if s.unit else "" for s in signals) for signals in (inputs, outputs)),
            notes=tuple(dict.fromkeys(notes)),
        )

    def _solved(self, feedback: Array, right: Array) -> Array:
        """y from y = d · feedback · y + right."""
        loop = self.d @ feedback
        gains, shapes = np.linalg.eig(loop)
        singular = np.abs(gains - 1) < _SINGULAR
        if singular.any():
            weights = np.abs(shapes[:, singular]).max(axis=1)
            parts = dict.fromkeys(k[0].name for k, row in self.outputs.items() if weights[row] > _SINGULAR)
            raise InputError(
                f"the algebraic loop through {listing(parts)} has a gain of 1, so it has no linear model. "
                "Open it with --hold COMPONENT."
            )
        return np.linalg.solve(np.eye(len(loop)) - loop, right)
