"""A further instance of a filter's model, on which the checks simulate without disturbing the filter."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ...runtime.solver.evaluator import ModelEvaluator
from ...runtime.solver.jacobian import Jacobian
from ...runtime.solver.points import Array, Values
from ..models.points import start_values
from ..models.switching import SwitchingDynamics
from .visits import Visit

_TOLERANCE = 1e-10
"""That of its solver. The checks take differences of whole simulations."""


class SpareModel:
    """Each method takes a state `x` of the filter, and the visit whose inputs apply. A failure raises `FmuError`."""

    def __init__(self, dynamics: SwitchingDynamics, visits: Sequence[Visit]) -> None:
        self.dynamics = dynamics
        model = dynamics.model
        tolerance = min(model.tolerance or _TOLERANCE, _TOLERANCE)
        self.evaluator = ModelEvaluator(dataclasses.replace(model, tolerance=tolerance))
        self.evaluator.origin = dynamics.main.origin
        self.evaluations = 0
        """How often its solver has evaluated the derivatives."""
        retuned = [
            name
            for name, value in model.values.items()
            if model.description.by_name[name].causality == "parameter"
            and any(visit.model_values.get(name) != value for visit in visits)
        ]
        self._retuned_starts = start_values(model, retuned)
        """The model's own values of the parameters that have changed during the run."""

    def restart(self, visit: Visit, x: Array) -> None:
        """Forget all earlier simulations, and take the modes of a visit where the model can save them."""
        dynamics = self.dynamics
        if visit.snapshot is not None:
            dynamics.discrete_reals.restore(visit.snapshot, [self.evaluator], [x])
        elif dynamics.eventful:
            self.evaluator.close()
        else:
            self.evaluator.rewind(visit.time)

    def advance(self, visit: Visit, x: Array, start: float, stop: float) -> Array:
        """Where `x` is at `stop`."""
        dynamics = self.dynamics
        point = dynamics.points.with_inputs(x, visit.inputs)
        values = self._values(visit, x)
        # A new instance counts from zero, so it is made before the count is read.
        self.evaluator.ready(start, point, values)
        evaluations_before = self.evaluator.evaluations
        self.evaluator.propagate(dynamics.motion, start, stop, 0, point, values)
        self.evaluations += self.evaluator.evaluations - evaluations_before
        moved = x.copy()
        moved[: dynamics.states] = point[: dynamics.states]
        return moved

    def evaluate(self, jacobian: Jacobian, visit: Visit, x: Array, time: float) -> Array:
        """The values of a Jacobian's variables."""
        point = self.dynamics.points.with_inputs(x, visit.inputs)
        return self.evaluator.evaluate(jacobian, time, point, self._values(visit, x))

    def read(self, sensor: str, visit: Visit, x: Array, time: float) -> Array:
        """What a sensor without noise reads."""
        reading = self.dynamics.sensors[sensor]
        selected = reading.selection[:, : len(x)].dot(x)
        return selected if reading.jacobian is None else selected + self.evaluate(reading.jacobian, visit, x, time)

    def close(self) -> None:
        """Free the instance. The next use makes a new one."""
        self.evaluator.close()

    def _values(self, visit: Visit, x: Array) -> Values:
        retuned = {name: visit.model_values.get(name, start) for name, start in self._retuned_starts.items()}
        return {**retuned, **visit.discrete_inputs, **self.dynamics.points.parameter_values(x)}
