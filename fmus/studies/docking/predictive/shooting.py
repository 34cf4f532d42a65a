"""The path that a plan's inputs lead to."""

from __future__ import annotations

from functools import cache

from .....filters.model import Array
from .buffered import Buffered
from .problem import STATES, OptimalControlProblem, ProblemData


def rollout(problem: OptimalControlProblem, data: ProblemData, inputs: Array) -> Array:
    """The states at the end of each step, by step and chaser."""
    states = _path(problem)(data.states, inputs, [data.settings] * problem.steps)
    return states.reshape(problem.steps, problem.chasers, STATES)


@cache
def _path(problem: OptimalControlProblem) -> Buffered:
    return Buffered(problem.advance().mapaccum(problem.steps))
