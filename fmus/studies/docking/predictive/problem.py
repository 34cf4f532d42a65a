"""Chasers that follow poses about a target, as an optimal control problem in CasADi.

It is equations 6 and 7 of Fourlas, Viswanathan, Satpute and Nikolakopoulos, "Vision Based Docking of Multiple
Satellites with an Uncooperative Target". A chaser's state is (p, v, q, omega). Its input is the force and the torque
in its body frame, each as a share of its limit, so that constraint 7a is the box from -1 to 1.

Each step also has a breach for each chaser: how far it is let past the distances of 7b to 7d, at a high price. The
penalty is exact, so a breach is zero whenever the distances can be kept. Without it, a millimetre of noise would leave
a chaser on its sphere with a problem that has no solution.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple, Protocol

import casadi
import numpy as np

from .....filters.model import Array

# These are the sizes of one chaser's state, input and reference, and the places in its input and its state.
STATES = 13
INPUTS = 7
POSE = 7
FORCE = slice(0, 3)
TORQUE = slice(3, 6)
BREACH = 6
LOWEST = (-1.0,) * 6 + (0.0,)
HIGHEST = (1.0,) * 6 + (np.inf,)
"""The bounds of the inputs. A breach is counted by its cost."""
P = slice(0, 3)
V = slice(3, 6)
Q = slice(6, 10)
OMEGA = slice(10, 13)
RULES = ("midpoint", "euler")


class PlannerSettings(NamedTuple):
    """What holds over the whole horizon. A solver takes it as data, so no value of it needs a new build."""

    step: Any
    mass: Any
    inertia_x: Any
    inertia_y: Any
    inertia_z: Any
    force_limit: Any
    torque_limit: Any
    force_weight: Any
    torque_weight: Any
    breach_weight: Any
    max_range: Any
    separation: Any


class ProblemData(NamedTuple):
    """The data of one solve. The first axis of all but `settings` and `states` is the end of each step."""

    settings: PlannerSettings
    states: Array
    """Chaser by state, now."""
    weights: Array
    """Of the position and the attitude."""
    target: Array
    """Its position."""
    references: Array
    """By chaser: a position and a quaternion."""
    keep_out: Array
    """By chaser: the least distance to the target."""

    def alone(self, index: int) -> ProblemData:
        """One chaser's part, without the others."""
        one = slice(index, index + 1)
        return self._replace(
            states=self.states[one], references=self.references[:, one], keep_out=self.keep_out[:, one]
        )

    def flat(self) -> Array:
        """All of it as one vector, in the order of `OptimalControlProblem.unpacked`."""
        by_step = (self.weights, self.target, self.references, self.keep_out)
        steps = np.concatenate([table.reshape(len(self.target), -1) for table in by_step], axis=1)
        return np.concatenate([self.settings, self.states.ravel(), steps.ravel()])


class Solver(Protocol):
    """Solves problems of one shape. It keeps nothing between solves, so a run depends only on its Block's state."""

    def solve(self, data: ProblemData, guess: Array) -> Array | None:
        """The inputs, by step, chaser and axis as `guess` has them, or None if it did not converge."""


@dataclass(frozen=True)
class OptimalControlProblem:
    """The shape of the problem: all that a solver is built for."""

    chasers: int
    steps: int
    rule: str

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Each two chasers, by their indices."""
        return list(combinations(range(self.chasers), 2))

    @property
    def margins(self) -> int:
        """How many distances are limited in each step."""
        return 2 * self.chasers + len(self.pairs)

    @property
    def _step_sizes(self) -> list[int]:
        """Those of a step's weights, target, references and keep-outs."""
        return [2, 3, POSE * self.chasers, self.chasers]

    @property
    def data_size(self) -> int:
        """The length of `ProblemData.flat`."""
        return len(PlannerSettings._fields) + STATES * self.chasers + sum(self._step_sizes) * self.steps

    def unpacked(self, data: Any) -> tuple[Any, Any, Any]:
        """The symbol for `ProblemData.flat` as the settings, the stacked states, and a column for each step."""
        settings, states, steps = _split(data, [len(PlannerSettings._fields), STATES * self.chasers])
        return settings, states, steps.reshape((-1, self.steps))

    def advance(self) -> casadi.Function:
        """The function from (states, inputs, settings) to the states one step later."""
        x = casadi.SX.sym("x", STATES, self.chasers)
        u = casadi.SX.sym("u", INPUTS, self.chasers)
        symbol, settings = _settings()
        later = []
        for state, control in zip(casadi.horzsplit(x), casadi.horzsplit(u), strict=True):
            slope = _rates(state, control, settings)
            if self.rule == "midpoint":
                slope = _rates(state + settings.step / 2 * slope, control, settings)
            later.append(state + settings.step * slope)
        return casadi.Function("advance", [casadi.vec(x), casadi.vec(u), symbol], [casadi.vertcat(*later)])

    def stage_cost(self) -> casadi.Function:
        """The function from (a step's final states, its inputs, its column of data, settings) to its cost and margins.

        The margins are those of 7b to 7d, in m. None may be negative.
        """
        x = casadi.SX.sym("x", STATES, self.chasers)
        u = casadi.SX.sym("u", INPUTS, self.chasers)
        symbol, settings = _settings()
        column = casadi.SX.sym("column", sum(self._step_sizes))
        weights, target, references, keep_out = _split(column, self._step_sizes[:-1])
        cost = settings.force_weight * settings.force_limit**2 * casadi.sumsqr(u[FORCE, :])
        cost += settings.torque_weight * settings.torque_limit**2 * casadi.sumsqr(u[TORQUE, :])
        cost += casadi.sum2(u[BREACH, :])
        breach = u[BREACH, :] / settings.breach_weight
        margins = []
        for index, reference in enumerate(casadi.vertsplit(references, POSE)):
            p = x[P, index]
            q = x[Q, index]
            attitude_error = _multiplied(casadi.vertcat(reference[3], -reference[4:]), q)
            cost += weights[0] * casadi.sumsqr(reference[:3] - p) + weights[1] * casadi.sumsqr(attitude_error[1:])
            margins.append(breach[index] + _beyond(p - target, keep_out[index]))
            margins.append(breach[index] - _beyond(p - target, settings.max_range))
        for first, second in self.pairs:
            margins.append(breach[first] + breach[second] + _beyond(x[P, first] - x[P, second], settings.separation))
        arguments = [casadi.vec(x), casadi.vec(u), column, symbol]
        return casadi.Function("stage_cost", arguments, [cost, casadi.vertcat(*margins)])


def _settings() -> tuple[Any, PlannerSettings]:
    symbol = casadi.SX.sym("settings", len(PlannerSettings._fields))
    return symbol, PlannerSettings(*casadi.vertsplit(symbol))


def _split(vector: Any, sizes: list[int]) -> list[Any]:
    """Parts of these sizes, and the rest."""
    return casadi.vertsplit(vector, [0, *np.cumsum(sizes).tolist(), vector.numel()])


def _beyond(offset: Any, radius: Any) -> Any:
    """Near the sphere it is the height above it, in m. Unlike a norm, it is smooth at the centre."""
    return (casadi.sumsqr(offset) - radius**2) / (2 * radius)


def _multiplied(a: Any, b: Any) -> Any:
    """Hamilton's product of two quaternions."""
    return casadi.vertcat(
        a[0] * b[0] - casadi.dot(a[1:], b[1:]), a[0] * b[1:] + b[0] * a[1:] + casadi.cross(a[1:], b[1:])
    )


def _rates(state: Any, control: Any, settings: PlannerSettings) -> Any:
    """Newton's and Euler's equations. Only the force turns into the world frame."""
    q = state[Q]
    omega = state[OMEGA]
    inertia = casadi.vertcat(settings.inertia_x, settings.inertia_y, settings.inertia_z)
    acceleration = settings.force_limit / settings.mass * control[FORCE]
    # This and the second row below turn the acceleration by q.
    twice = 2 * casadi.cross(q[1:], acceleration)
    return casadi.vertcat(
        state[V],
        acceleration + q[0] * twice + casadi.cross(q[1:], twice),
        _multiplied(q, casadi.vertcat(0, omega / 2)),
        (settings.torque_limit * control[TORQUE] - casadi.cross(omega, inertia * omega)) / inertia,
    )
