"""The centralised problem, solved in parts whenever that gives the same answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .....filters.model import Array
from .problem import BREACH, INPUTS, OptimalControlProblem, P, ProblemData, Solver
from .shooting import rollout

_ABSURD = 1e9
"""No datum, weight or predicted state of a problem that makes sense is as large."""


def plan(
    problem: OptimalControlProblem,
    data: ProblemData,
    guess: Array,
    solver_of: Callable[[OptimalControlProblem], Solver],
) -> Array | None:
    """The best inputs of all chasers, or None.

    Only the distances between chasers join their problems. So if the plans that they make alone keep those distances,
    they are the solution, for a cost in proportion to their number. Otherwise all are solved for at once.
    """
    # Fatrop never returns once its numbers overflow.
    states = rollout(problem, data, guess)
    if not np.abs(data.flat()).max() < _ABSURD or not np.abs(states).max() < _ABSURD:
        return None
    guess = guess.copy()
    guess[:, :, BREACH] = data.settings.breach_weight * breaches(problem, data, states[:, :, P])
    if problem.chasers > 1:
        inputs = _plans_alone(data, guess, solver_of(replace(problem, chasers=1)))
        if inputs is not None and _keep_apart(problem, data, inputs):
            return inputs
    return solver_of(problem).solve(data, guess)


def _plans_alone(data: ProblemData, guess: Array, solver: Solver) -> Array | None:
    """What each chaser would do without the others, or None if one solve fails."""
    inputs = np.empty_like(guess)
    for chaser in range(len(data.states)):
        alone = solver.solve(data.alone(chaser), guess[:, chaser : chaser + 1])
        if alone is None:
            return None
        inputs[:, chaser] = alone[:, 0]
    return inputs


def _keep_apart(problem: OptimalControlProblem, data: ProblemData, inputs: Array) -> bool:
    paths = rollout(problem, data, inputs)[:, :, P]
    first, second = np.transpose(problem.pairs)
    return np.linalg.norm(paths[:, first] - paths[:, second], axis=2).min() >= data.settings.separation


def breaches(problem: OptimalControlProblem, data: ProblemData, paths: Array) -> Array:
    """How far each chaser is past a limit in each step, in m, as the stage cost has it. They make any plan feasible."""

    def beyond(offsets: Array, radius: Array | float) -> Array:
        return (np.square(offsets).sum(axis=2) - radius**2) / (2 * radius)

    from_target = paths - data.target[:, None]
    too_near = -beyond(from_target, data.keep_out)
    too_far = beyond(from_target, data.settings.max_range)
    worst = np.maximum(too_near, too_far).clip(0)
    for first, second in problem.pairs:
        # The two chasers share the breach of their separation.
        overlap = -beyond(paths[:, [first]] - paths[:, [second]], data.settings.separation)
        worst[:, [first, second]] = np.maximum(worst[:, [first, second]], overlap / 2)
    return worst


def resampled(inputs: Array, step: float, start: float, length: float, count: int) -> Array:
    """A plan's mean over each of `count` spans of this length, from `start` on. All times are in s.

    The plan's own steps are `step` long, and its last input holds.
    """
    edges = (start + length * np.arange(count + 1)) / step
    index = np.minimum(edges.astype(int), len(inputs) - 1)
    sums_before = np.cumsum(inputs, axis=0) - inputs
    integrals = sums_before[index] + (edges - index)[:, None, None] * inputs[index]
    return np.diff(integrals, axis=0) * (step / length)


def at_rest(problem: OptimalControlProblem) -> Array:
    """The plan that does nothing."""
    return np.zeros((problem.steps, problem.chasers, INPUTS))
