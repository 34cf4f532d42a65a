"""Moving a model's states so that an angle which a sensor reads changes by whole turns."""

from __future__ import annotations

from ...runtime.fmi.description import MODEL_EXCHANGE
from ...runtime.fmi.library import FmuError
from ...runtime.solver.evaluator import ModelEvaluator
from ...runtime.solver.points import Array
from .dynamics import Dynamics


def sweep(
    dynamics: Dynamics, sensor: str, x: Array, time: float, index: int, change: float
) -> tuple[float, float] | None:
    """Meets `turns.TurnTest`, given its first four arguments. It has an instance of its own, which may switch."""
    description = dynamics.layout.description
    n = dynamics.states
    jacobian = dynamics.sensors[sensor].jacobian
    selection = dynamics.sensors[sensor].selection[index]
    if jacobian is None and not description.indicator_count:
        before = float(selection.dot(x))
        return before, before + change
    if description.interfaces[MODEL_EXCHANGE].once_per_process:
        return None
    evaluator = ModelEvaluator(dynamics.model)
    evaluator.origin = dynamics.main.origin
    values = dynamics.points.values(x)

    def read(point: Array) -> float:
        if jacobian is not None:
            return float(evaluator.evaluate(jacobian, time, point, values)[index])
        # The angle is a state, which an event at this point may wrap.
        evaluator.evaluate(dynamics.motion, time, point, values)
        return float(selection[:n].dot(evaluator.present_states))

    point = dynamics.points.at(x)
    try:
        before = read(point)
        slopes = selection[:n]
        if jacobian is not None:
            _, by_point = evaluator.differentiate(jacobian, time, point, values)
            slopes = by_point[index, :n]
        if not slopes.any():
            return None
        point[:n] += change * _least_move(slopes, dynamics.scales)
        return before, read(point)
    except FmuError:
        return None
    finally:
        evaluator.close()


def turned(dynamics: Dynamics, sensor: str, x: Array, time: float, index: int, change: float) -> Array:
    """The estimate with its states moved so that a number of the sensor changes by so much."""
    _, by_state = dynamics.sensitivity(sensor, x, time)
    slopes = by_state[index]
    # An estimated parameter or input may be the angle itself.
    count = dynamics.states if slopes[: dynamics.states].any() else dynamics.layout.size
    moved = x.copy()
    moved[:count] += change * _least_move(slopes[:count], dynamics.scales)
    return moved


def _least_move(slopes: Array, scales: Array) -> Array:
    """The shortest move of the state's first numbers, in their nominal sizes, that changes something by 1."""
    direction = slopes * scales[: len(slopes)] ** 2
    return direction / direction.dot(slopes)
