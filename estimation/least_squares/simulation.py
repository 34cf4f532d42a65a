"""The simulations of a fit: runs of one plan on the orchestrator's master, each with other start values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...fmus.estimators.variables.periods import Periods, whole_turns
from ...fmus.runtime.fmi.description import MODEL_EXCHANGE, Variable
from ...orchestrator.errors import SimulationError
from ...orchestrator.master.execution import Execution
from ...orchestrator.master.instances import ExecutionOptions, binaries
from ...orchestrator.planning.wiring.values import Assignment
from ...orchestrator.recording.columns import Memory
from ..problem import EstimationProblem
from ..recording import Recording
from .communication import communication_grid, plan_ticks
from .system import MODEL, plan_fit, signal_names

StartValues = Mapping[str, Sequence[Any]]
"""The elements of each variable that is given a value, by its name in the FMU."""


class ModelSimulation:
    """What the model says that the sensors should read, at the recording's times and under its inputs."""

    def __init__(self, problem: EstimationProblem, recording: Recording, guesses: StartValues) -> None:
        description = problem.archive.description
        self._times = recording.times
        self._inputs = _variables(recording, recording.inputs)
        self._outputs = _variables(recording, recording.readings)
        self.periods = Periods.joined([entry.periods for entry in problem.measure.values()])

        # A co-simulation's own solver may be as weak as Euler's, and its error would pass into the parameters.
        preferred = MODEL_EXCHANGE if MODEL_EXCHANGE in description.interfaces else None
        self.interface = problem.archive.interface(problem.fields.get("interface", preferred))
        step = problem.fields.get("step")
        self.grid = communication_grid(recording.times, description, self.interface, step and float(step))
        self._has_feedthrough = self.interface == MODEL_EXCHANGE or _feeds_through(self._inputs, self._outputs)
        self._ticks = plan_ticks(self.grid, recording, self.interface, self._has_feedthrough)

        self._plan = plan_fit(
            problem,
            interface=self.interface,
            ticks=self._ticks,
            fixed_step=self.grid.fixed_step,
            inputs=self._inputs,
            outputs=self._outputs,
            start_values=guesses,
        )
        self._model = self._plan.components[MODEL]
        self._options = ExecutionOptions()
        self._binaries = binaries(self._plan.initial, self._options)
        recorded = [column.name for column in self._plan.columns]
        self._columns = [recorded.index(name) for name in signal_names(self._outputs)]

    def run(self, start_values: StartValues, rows: int) -> np.ndarray:
        """The measured variables in the recording's first rows, a column for each element.

        Raises `SimulationError` if the model fails, ends too early, or gives a number that is not finite.
        """
        times = self._times[:rows]
        point_count = min(int(np.searchsorted(self.grid.points, times[-1])) + 1, len(self.grid.points))
        points = self.grid.points[:point_count]
        outputs = self._outputs_at_points(start_values, point_count)
        finite = np.isfinite(outputs).all(axis=1)
        if not finite.all():
            time = float(points[np.argmin(finite)])
            raise SimulationError(f"A measured variable is NaN or infinite at t = {time:.9g} s.", MODEL, time)
        return self._interpolated(times, points, outputs)

    def _outputs_at_points(self, start_values: StartValues, point_count: int) -> np.ndarray:
        ticks = self._ticks.of_points[:point_count]
        by_name = self._model.description.by_name
        changes = [Assignment(self._model, by_name[name], tuple(values), None) for name, values in start_values.items()]
        record = Memory(self._plan.columns)
        execution = Execution(self._plan, self._plan.system.experiment.seed, record, self._options, changes)
        execution.budget = len(self._ticks.times)
        try:
            execution.initialize(self._binaries)
            self._set_inputs_of_first_step(execution)
            late_effects = self._advance_for_late_effects(execution, point_count)
            execution.advance(int(ticks[-1]))
        finally:
            execution.close()
        if execution.ending and execution.state.time < self.grid.points[point_count - 1]:
            raise SimulationError(execution.ending, MODEL, execution.state.time)
        arrays = record.arrays()
        outputs = np.column_stack([arrays[column] for column in self._columns])
        # A model that ends at the last point has no second tick there.
        return outputs[np.minimum(ticks, len(outputs) - 1)] + late_effects

    def _set_inputs_of_first_step(self, execution: Execution) -> None:
        """The model was initialized with the inputs of the start. Interpolated ones have others over the step."""
        if np.array_equal(self._ticks.inputs[0], self._ticks.first_step_inputs):
            return
        first = 0
        for variable in self._inputs:
            values = self._ticks.first_step_inputs[first : first + variable.size]
            first += variable.size
            if variable.kind == "real":
                execution.change(Assignment(self._model, variable, tuple(values.tolist()), None))

    def _advance_for_late_effects(self, execution: Execution, point_count: int) -> np.ndarray:
        """What each point's inputs do to the outputs at once, which an FMU with a fixed step shows a step too late.

        The run stops at each point where they change, to ask for the FMU's directional derivatives. Any other FMU
        shows the effect itself, and its run is left where it is.
        """
        effects = np.zeros((point_count, len(self._columns)))
        if self.grid.fixed_step is None or not self._has_feedthrough:
            return effects
        inputs_of_steps = np.vstack([self._ticks.first_step_inputs, self._ticks.inputs[1:]])
        changes = self._ticks.inputs_at_points[1:point_count] - inputs_of_steps[: point_count - 1]
        elements = [(variable, element) for variable in self._inputs for element in range(variable.size)]
        for step in np.flatnonzero(changes.any(axis=1)).tolist():
            execution.advance(step + 1)
            if execution.ending:
                break
            with execution.blaming(), execution.state.calling(self._model) as instance:
                for (variable, element), change in zip(elements, changes[step], strict=True):
                    if change and variable.kind == "real":
                        gains = instance.sensitivity(self._outputs, variable, element)
                        effects[step + 1] += 0.0 if gains is None else gains * change
        return effects

    def _interpolated(self, times: np.ndarray, points: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The outputs at these times. An angle that wraps between two points goes the short way round."""
        straight = np.column_stack([np.interp(times, points, column) for column in outputs.T])
        if self.grid.fixed_step is None or len(points) < 2:
            return straight
        jumps = whole_turns(np.diff(outputs, axis=0), self.periods.shown(outputs))
        before = np.clip(np.searchsorted(points, times, side="right") - 1, 0, len(points) - 2)
        shares = (times - points[before]) / np.diff(points)[before]
        return straight - shares[:, None] * jumps[before]


def _variables(recording: Recording, names: Iterable[str]) -> list[Variable]:
    return [variable for name in names for variable in recording.quantities[name].variables]


def _feeds_through(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> bool:
    return any(variable.name in (output.dependencies or ()) for output in outputs for variable in inputs)
