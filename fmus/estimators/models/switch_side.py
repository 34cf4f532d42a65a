"""Where an update has taken the estimate just across a switch, finding a point on the side that its mode is for.

The event then comes within the next step, where the transition sees it. And an update cannot repeat an event that is
just past, such as a bounce.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...runtime.solver.evaluator import ModelEvaluator
from ...runtime.solver.points import Array

_REACH = (-16.0, 2.0)
"""The most steps that an estimate is moved back or ahead along its motion."""
_MARGIN = 1 / 64
"""How far short of the switch it is then put, in steps."""
_DOUBLINGS = 8
_BISECTIONS = 10


def short_of_switch(evaluator: ModelEvaluator, x: Array, time: float, drift: Array) -> Array:
    """`x` itself if a jump to it causes no event, and else the nearest point of its motion that causes none.

    `drift` is how far the states move in a step, at their present rates.
    """
    n = len(drift)

    def is_across(steps: float) -> bool:
        return evaluator.crosses(time, x[:n] + steps * drift)

    if not is_across(0):
        return x
    moves = [_least_move(is_across, limit) for limit in _REACH]
    steps = min((move for move in moves if move is not None), key=abs, default=None)
    if steps is None:
        return x
    near = x.copy()
    near[:n] += (steps + np.copysign(_MARGIN, steps)) * drift
    return near


def _least_move(is_across: Callable[[float], bool], limit: float) -> float | None:
    """The move nearest to zero, up to `limit`, that is no longer across. None if there is none."""
    trials = (limit * 0.5**halvings for halvings in range(_DOUBLINGS, -1, -1))
    enough = next((trial for trial in trials if not is_across(trial)), None)
    if enough is None:
        return None
    too_little = 0.0
    for _ in range(_BISECTIONS):
        middle = (enough + too_little) / 2
        if is_across(middle):
            too_little = middle
        else:
            enough = middle
    return enough
