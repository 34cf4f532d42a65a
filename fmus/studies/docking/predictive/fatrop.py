"""The problem by multiple shooting, for the interior point solver Fatrop in CasADi's wheel. It needs no compiler."""

from __future__ import annotations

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
    def __init__(self, problem: OptimalControlProblem) -> None:
        advance = problem.advance()
        judge = problem.judge()
        data = casadi.SX.sym("data", problem.data_size)
        settings, start, columns = problem.unpacked(data)
        x = casadi.SX.sym("x", STATES * problem.chasers, problem.steps + 1)
        u = casadi.SX.sym("u", INPUTS * problem.chasers, problem.steps)
        # Fatrop finds the stages from the order: each has its state and input, its gap, and then its constraints.
        cost = 0
        constraints = []
        equal = []
        for k in range(problem.steps):
            later = advance(x[:, k], u[:, k], settings)
            cost += judge(x[:, k + 1], u[:, k], columns[:, k], settings)[0]
            margins = judge(later, u[:, k], columns[:, k], settings)[1]
            gaps = casadi.vertcat(x[:, k + 1] - later, x[:, 0] - start) if k == 0 else x[:, k + 1] - later
            constraints += [gaps, margins]
            equal += [True] * gaps.numel() + [False] * margins.numel()
        variables = casadi.vertcat(x[:, 0], casadi.vec(casadi.vertcat(u, x[:, 1:])))
        nlp = {"x": variables, "p": data, "f": cost, "g": casadi.vertcat(*constraints)}
        options = {"structure_detection": "auto", "equality": equal, "fatrop": _OPTIONS}
        self._solver = Buffered(
            casadi.nlpsol("nmpc", "fatrop", nlp, options | _QUIET | {"oracle_options": {"cse": True}})
        )
        free = np.full(x.size1(), np.inf)
        lowest, highest = (
            np.concatenate([states, *[np.tile(inputs, problem.chasers), states] * problem.steps])
            for states, inputs in ((-free, LOWEST), (free, HIGHEST))
        )
        self._bounds = (lowest, highest, np.zeros(len(equal)), np.where(equal, 0, np.inf))
        self._problem = problem

    def solve(self, instance: ProblemData, guess: Array) -> Array | None:
        later = rollout(self._problem, instance, guess).reshape(len(guess), -1)
        stages = np.hstack([guess.reshape(len(guess), -1), later])
        found = self._solver(np.append(instance.states, stages), instance.flat(), *self._bounds)
        if not self._solver.stats()["success"]:
            return None
        inputs = found[instance.states.size :].reshape(stages.shape)[:, : guess[0].size]
        return inputs.reshape(guess.shape).clip(LOWEST, HIGHEST)
