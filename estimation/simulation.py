"""One whole simulation of any FMU, driven by the recording's inputs and read at its times."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..fmus.estimators.variables.periods import Periods, whole_turns
from ..fmus.runtime.fmi.description import MODEL_EXCHANGE, Variable
from ..fmus.runtime.fmi.library import FmuError
from ..orchestrator.fmi.binary import Binary
from ..orchestrator.fmi.cosimulation import CoSimulation
from ..orchestrator.fmi.instance import Bus, Instance, InstanceOptions, Wires
from ..orchestrator.fmi.model_exchange import ModelExchange
from .problem import EstimationProblem
from .recording import Recording

_MOST_STEPS = 100_000
"""The FMU's default step is taken up to this many times in a simulation. Beyond that, the steps are longer."""
_SLIVER = 1e-9
"""The share of a step in which a co-simulation takes the inputs that its outputs must show at the step's end."""


def _wired(variables: Sequence[Variable], first: int) -> tuple[tuple[Variable, int], ...]:
    slots = first + np.cumsum([0, *(variable.size for variable in variables)])
    return tuple(zip(variables, slots.tolist(), strict=False))


class ModelSimulation:
    """Each simulation has a new instance, since some FMUs break after a reset."""

    def __init__(self, problem: EstimationProblem, recording: Recording) -> None:
        archive = problem.archive
        fields = problem.fields
        self.recording = recording
        self.description = archive.description
        # A co-simulation's own solver may be as weak as Euler's, and its error would pass into the parameters.
        own = MODEL_EXCHANGE if MODEL_EXCHANGE in self.description.interfaces else None
        self.interface = archive.interface(fields.get("interface", own))
        self.tolerance = fields.get("tolerance") or archive.tolerance(self.interface)
        # Without event mode, an FMI 3 co-simulation handles its events by itself.
        able = {self.interface: dataclasses.replace(self.description.interfaces[self.interface], event_mode=False)}
        plain = dataclasses.replace(self.description, interfaces=able)
        self.binary = Binary(archive.folder, archive.library(self.interface), plain, self.interface)
        self.grid, self.fixed_size = self._grid(fields.get("step"))
        self.exact = self.fixed_size is None
        """Whether the recording's times are among the communication points."""
        inputs, outputs = (
            [variable for name in names for variable in recording.quantities[name].variables]
            for names in (recording.inputs, recording.readings)
        )
        self.periods = Periods.joined([entry.periods for entry in problem.measure.values()])
        self.width = sum(variable.size for variable in inputs)
        self.wires = Wires(_wired(inputs, 0), _wired(outputs, self.width))
        self.size = self.width + sum(variable.size for variable in outputs)
        self.at, self.during = self._inputs(self.grid, 0), self._inputs(self.grid[:-1], np.diff(self.grid) / 2)
        direct = any(v.name in (output.dependencies or ()) for output in outputs for v in inputs)
        self.feedthrough = bool(inputs) and (self.interface == MODEL_EXCHANGE or direct)

    def _grid(self, step: Any) -> tuple[np.ndarray, float | None]:
        """The communication points, and the size of every step if the FMU needs them all the same."""
        times = np.unique(self.recording.times)
        able = self.description.interfaces[self.interface]
        gaps = np.diff(times)
        span = times[-1] - times[0]
        usual = self.description.experiment.get("step")
        if self.interface != MODEL_EXCHANGE and span and (able.fixed_step or not able.variable_step):
            size = float(step or able.fixed_step or usual or np.median(gaps))
            return times[0] + size * np.arange(math.ceil(span / size - 1e-9) + 1), size
        if step is None and self.interface != MODEL_EXCHANGE and usual:
            step = max(usual, span / _MOST_STEPS)
        counts = np.maximum(np.ceil(gaps / float(step or math.inf) - 1e-6), 1).astype(int)
        pieces = (
            begin + gap * np.arange(count) / count for begin, gap, count in zip(times, gaps, counts, strict=False)
        )
        return np.concatenate([*pieces, times[-1:]]), None

    def _inputs(self, points: np.ndarray, ahead: Any) -> np.ndarray:
        """Their values from each point on. One that is interpolated is taken `ahead` of the point."""
        recording = self.recording
        columns = [np.empty((len(points), 0))]
        slack = 0 if self.exact else 1e-9 * (self.grid[1] - self.grid[0])
        rows = np.searchsorted(recording.times, points + slack, side="right") - 1
        for name, values in recording.inputs.items():
            if recording.linear and recording.quantities[name].variables[0].kind == "real":
                columns += [np.interp(points + ahead, recording.times, column)[:, None] for column in values.T]
            else:
                columns.append(values[rows])
        return np.hstack(columns)

    def __call__(self, values: Mapping[str, Sequence[Any]], rows: int) -> np.ndarray:
        """The measured variables in the first rows, for these start values. Raises `FmuError` where the model fails."""
        times = self.recording.times[:rows]
        grid = self.grid[: np.searchsorted(self.grid, times[-1]) + 1].tolist()
        bus = Bus(np.zeros(self.size))
        found = np.empty((len(grid), self.size - self.width))
        width = self.width
        # The last of the equal steps may end a rounding error after the last point.
        stop = self.grid[-1] if self.fixed_size is None else max(self.grid[-1], self.grid[-2] + self.fixed_size)
        setup = InstanceOptions("model", grid[0], float(stop), self.tolerance)
        kind = ModelExchange if self.interface == MODEL_EXCHANGE else CoSimulation
        instance = kind(setup, bus, self.wires, self.binary)
        try:
            given = [(self.description.by_name[name], value) for name, value in values.items()]
            for inputs in (False, True):
                for variable, value in given:
                    if (variable.causality == "input") == inputs:
                        instance.set(variable, value)
                if not inputs:
                    instance.enter_initialization()
            bus.values[:width] = self.at[0]
            instance.set_inputs()
            instance.exit_initialization()
            instance.start_simulation()
            instance.get_outputs()
            found[0] = bus.values[width:]
            for index in range(1, len(grid)):
                ended = self._step(instance, bus, index)
                if ended is not None and ended < grid[-1]:
                    raise FmuError(f"it asked to terminate at t = {ended:.9g} s")
                found[index] = bus.values[width:]
        finally:
            instance.close()
        finite = np.isfinite(found).all(axis=1)
        if not finite.all():
            raise FmuError(f"a measured variable is NaN or infinite at t = {grid[np.argmin(finite)]:.9g} s")
        return self._interpolated(times, np.array(grid), found)

    def _step(self, instance: Instance, bus: Bus, index: int) -> float | None:
        """Up to a point of the grid, where the outputs then show that point's inputs. Returns the time of an early end.

        FMI forbids reading a co-simulation's outputs after its inputs are set, until it has taken a step.
        """
        begin = float(self.grid[index - 1])
        end = float(self.grid[index])
        inputs = bus.values[: self.width]
        inputs[:] = self.during[index - 1]
        change = self.at[index] - inputs
        feeds = self.feedthrough and change.any()
        if feeds and self.interface != MODEL_EXCHANGE and self.fixed_size is None:
            almost = min(end - _SLIVER * (end - begin), math.nextafter(end, begin))
            ended = instance.advance(begin, almost, almost - begin)
            inputs[:] = self.at[index]
            return instance.advance(almost, end, end - almost) if ended is None else ended
        ended = instance.advance(begin, end, self.fixed_size or end - begin)
        if feeds and ended is None and self.interface == MODEL_EXCHANGE:
            inputs[:] = self.at[index]
            instance.set_inputs()
            instance.get_outputs()
        elif feeds and ended is None:
            bus.values[self.width :] += self._fed_through(instance, change)
        return ended

    def _fed_through(self, instance: Instance, change: np.ndarray) -> np.ndarray:
        """What a change of the inputs does to the outputs at once. Without derivatives, that shows a step later."""
        outputs = [variable for variable, _ in self.wires.outputs]
        effect = np.zeros(self.size - self.width)
        for variable, slot in self.wires.inputs:
            for element in np.flatnonzero(change[slot : slot + variable.size]).tolist():
                gains = instance.sensitivity(outputs, variable, element) if variable.kind == "real" else None
                if gains is not None:
                    effect += gains * change[slot + element]
        return effect

    def _interpolated(self, times: np.ndarray, grid: np.ndarray, found: np.ndarray) -> np.ndarray:
        """An angle that wraps between two points of the grid goes the short way round."""
        straight = np.column_stack([np.interp(times, grid, column) for column in found.T])
        if self.exact or len(grid) < 2:
            return straight
        jumps = whole_turns(np.diff(found, axis=0), self.periods.shown(found))
        before = np.clip(np.searchsorted(grid, times, side="right") - 1, 0, len(grid) - 2)
        shares = (times - grid[before]) / np.diff(grid)[before]
        return straight - shares[:, None] * jumps[before]
