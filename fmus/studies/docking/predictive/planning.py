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
    instance: ProblemData,
    guess: Array,
    solver_of: Callable[[OptimalControlProblem], Solver],
) -> Array | None:
    """The best inputs of all chasers, or None.

    Only the distances between chasers join their problems. So if the plans that they make alone keep those distances,
    they are the solution, for a cost in proportion to their number. Otherwise all are solved for at once.
    """
    # Fatrop never returns once its numbers overflow.
    states = rollout(problem, instance, guess)
    if not np.abs(instance.flat()).max() < _ABSURD or not np.abs(states).max() < _ABSURD:
        return None
    guess = guess.copy()
    guess[:, :, BREACH] = instance.settings.breach_weight * breaches(problem, instance, states[:, :, P])
    if problem.chasers == 1:
        return solver_of(problem).solve(instance, guess)
    solver = solver_of(replace(problem, chasers=1))
    inputs = np.empty_like(guess)
    for index in range(problem.chasers):
        alone = solver.solve(instance.alone(index), guess[:, index : index + 1])
        if alone is None:
            break
        inputs[:, index] = alone[:, 0]
    else:
        paths = rollout(problem, instance, inputs)[:, :, P]
        a, b = np.transpose(problem.pairs)
        if np.linalg.norm(paths[:, a] - paths[:, b], axis=2).min() >= instance.settings.separation:
            return inputs
    return solver_of(problem).solve(instance, guess)


def breaches(problem: OptimalControlProblem, instance: ProblemData, paths: Array) -> Array:
    """How far each chaser is past a limit in each step, as `Problem.judge` has it. They make any plan feasible."""

    def beyond(offsets: Array, radius: Array | float) -> Array:
        return (np.square(offsets).sum(axis=2) - radius**2) / (2 * radius)

    away = paths - instance.target[:, None]
    worst = np.maximum(-beyond(away, instance.keep_out), beyond(away, instance.settings.max_range)).clip(0)
    for a, b in problem.pairs:
        worst[:, [a, b]] = np.maximum(
            worst[:, [a, b]], -beyond(paths[:, [a]] - paths[:, [b]], instance.settings.separation) / 2
        )
    return worst


def resampled(inputs: Array, step: float, start: float, length: float, count: int) -> Array:
    """A plan's mean over each of `count` spans of this length, from `start` on. Its last input holds."""
    edges = (start + length * np.arange(count + 1)) / step
    index = np.minimum(edges.astype(int), len(inputs) - 1)
    spent = (np.cumsum(inputs, axis=0) - inputs)[index] + (edges - index)[:, None, None] * inputs[index]
    return np.diff(spent, axis=0) * (step / length)


def at_rest(problem: OptimalControlProblem) -> Array:
    """The plan that does nothing."""
    return np.zeros((problem.steps, problem.chasers, INPUTS))
