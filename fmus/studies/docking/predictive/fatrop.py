"""The problem by multiple shooting, for the interior point solver Fatrop in CasADi's wheel. It needs no compiler."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi
import numpy as np

from .....filters.model import Array
from .buffered import Buffered
from .problem import HIGHEST, INPUTS, LOWEST, STATES, OptimalControlProblem, ProblemData
from .shooting import rollout

# The guess is the last plan, so the barrier starts low and the guess is hardly pushed off its bounds.
_OPTIONS = {"print_level": 0, "max_iter": 200, "tol": 1e-3, "mu_init": 1e-4, "bound_push": 1e-3, "bound_frac": 1e-3}
_QUIET = {"print_time": False, "show_eval_warnings": False}


class Fatrop:
    """A `Solver` whose unknowns are the first states, and then each step's inputs and the states at its end."""

    def __init__(self, problem: OptimalControlProblem) -> None:
        self._problem = problem
        program, is_equality = _nonlinear_program(problem)
        options = {"structure_detection": "auto", "equality": is_equality, "fatrop": _OPTIONS}
        options |= _QUIET | {"oracle_options": {"cse": True}}
        self._solver = Buffered(casadi.nlpsol("nmpc", "fatrop", program, options))
        self._bounds = _Bounds(
            lowest_unknowns=_bound_of_unknowns(problem, of_states=-np.inf, of_inputs=LOWEST),
            highest_unknowns=_bound_of_unknowns(problem, of_states=np.inf, of_inputs=HIGHEST),
            lowest_constraints=np.zeros(len(is_equality)),
            highest_constraints=np.where(is_equality, 0, np.inf),
        )

    def solve(self, data: ProblemData, guess: Array) -> Array | None:
        """See `Solver.solve`."""
        steps = len(guess)
        guessed_states = rollout(self._problem, data, guess).reshape(steps, -1)
        stages = np.hstack([guess.reshape(steps, -1), guessed_states])
        unknowns = self._solver(np.append(data.states, stages), data.flat(), *self._bounds)
        if not self._solver.stats()["success"]:
            return None
        solved_stages = unknowns[data.states.size :].reshape(stages.shape)
        inputs = solved_stages[:, : guess[0].size]
        return inputs.reshape(guess.shape).clip(LOWEST, HIGHEST)


class _Bounds(NamedTuple):
    """In the order of the solver's arguments."""

    lowest_unknowns: Array
    highest_unknowns: Array
    lowest_constraints: Array
    highest_constraints: Array


def _nonlinear_program(problem: OptimalControlProblem) -> tuple[dict[str, Any], list[bool]]:
    """The program as `casadi.nlpsol` takes it, and for each constraint whether it is an equality."""
    advance = problem.advance()
    stage_cost = problem.stage_cost()
    flat_data = casadi.SX.sym("data", problem.data_size)
    settings, start, columns = problem.unpacked(flat_data)
    x = casadi.SX.sym("x", STATES * problem.chasers, problem.steps + 1)
    u = casadi.SX.sym("u", INPUTS * problem.chasers, problem.steps)
    # Fatrop finds the stages from the order: each has its state and input, its gap, and then its constraints.
    cost = 0
    constraints = []
    is_equality = []
    for k in range(problem.steps):
        predicted = advance(x[:, k], u[:, k], settings)
        cost += stage_cost(x[:, k + 1], u[:, k], columns[:, k], settings)[0]
        margins = stage_cost(predicted, u[:, k], columns[:, k], settings)[1]
        gaps = x[:, k + 1] - predicted
        if k == 0:
            gaps = casadi.vertcat(gaps, x[:, 0] - start)
        constraints += [gaps, margins]
        is_equality += [True] * gaps.numel() + [False] * margins.numel()
    unknowns = casadi.vertcat(x[:, 0], casadi.vec(casadi.vertcat(u, x[:, 1:])))
    return {"x": unknowns, "p": flat_data, "f": cost, "g": casadi.vertcat(*constraints)}, is_equality


def _bound_of_unknowns(problem: OptimalControlProblem, of_states: float, of_inputs: tuple[float, ...]) -> Array:
    states = np.full(STATES * problem.chasers, of_states)
    stage = np.concatenate([np.tile(of_inputs, problem.chasers), states])
    return np.concatenate([states, np.tile(stage, problem.steps)])
