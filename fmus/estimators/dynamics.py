"""An FMU as a filter's model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...filters import ModelError, Motion
from ..runtime.description import Variable
from ..runtime.library import FmuError
from ..runtime.model import Model
from ..runtime.partials import Partials
from ..runtime.probe import Array, Ensemble, Probe, Values, continuous_inputs
from .layout import Layout
from .quantities import Quantity

_DIFFERENCE = 1e-6
"""A parameter's step, as a share of its size. A forward difference needs half as many instances as a central one."""


@dataclass
class _Sensor:
    """A reading is `selection @ x`, plus the FMU's variables where it is not all in the filter's state."""

    selection: Array
    partials: Partials | None


class _AsModelError:
    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, FmuError):
            raise ModelError(str(error)) from None


_translated = _AsModelError()


class Dynamics:
    """Meets `filters.Model`. Sensors are added by `add_sensor`, and then `begin` is called."""

    def __init__(self, model: Model, layout: Layout) -> None:
        self.layout, self.states = layout, model.description.state_count
        self.linearize_every = math.inf
        self._probe, self._ensemble = Probe(model), Ensemble(model)
        self._slots: dict[int, slice] = {}
        width = self.states
        for variable in continuous_inputs(model.description):
            self._slots[variable.reference] = slice(width, width := width + variable.size)
        self.point = np.zeros(width)
        self.input_noise = np.zeros(width)
        """The σ of each input that is held over a step, by its place in a point."""
        self._others: dict[str, Sequence[Any]] = {}
        # The numbers of the filter's state that are in the FMU's point, and their places there.
        pairs = [(index, index) for index in range(self.states)]
        for variable in self._probe.inputs:
            if (place := layout.place(variable)) is not None:
                pairs += [(place + k, self._slots[variable.reference].start + k) for k in range(variable.size)]
        self.carried, self.in_point = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        self._parameters = {v.name: slice(at := layout.place(v) or 0, at + v.size) for v in layout.parameters}
        self._displaced = {
            k: Probe(model) for where in self._parameters.values() for k in range(where.start, where.stop)
        }
        self.scales, self.upper = np.ones(layout.size), np.full(layout.size, math.inf)
        self.motion = Partials(model.description, None, inputs=True)
        self.sensors: dict[str, _Sensor] = {}

    def add_sensor(self, name: str, read: Sequence[Quantity], bias: Quantity | None = None) -> None:
        whole = Quantity(name, (), tuple(variable for quantity in read for variable in quantity.variables))
        selection, rows = np.zeros((whole.size, self.layout.size)), np.arange(whole.size)
        if bias is not None:
            selection[rows, self.layout.places(bias)] = 1
        if (places := self.layout.places(whole)) is not None:
            selection[rows, places] = 1
            self.sensors[name] = _Sensor(selection, None)
        else:
            partials = Partials(self.layout.description, whole.variables, inputs=len(self.carried) > self.states)
            self.sensors[name] = _Sensor(selection, partials)

    def slots(self, quantity: Quantity) -> np.ndarray | None:
        """Where an input is in the FMU's point, if it is continuous."""
        if all(v.type == "Float64" and v.reference in self._slots for v in quantity.variables):
            return np.array([self._slots[v.reference].start + index for v, index in quantity.elements], dtype=np.intp)
        return None

    def set_discrete(self, variables: Sequence[Variable], value: Any) -> None:
        flat = iter(np.asarray(value).reshape(-1).tolist())
        given = {variable.name: [next(flat) for _ in range(variable.size)] for variable in variables}
        for variable in variables:
            if variable.type == "Float64" and variable.reference in self._slots:
                self.point[self._slots[variable.reference]] = given.pop(variable.name)
        self._others = self._others | given

    def begin(self, x: Array, time: float) -> tuple[Array, Array, Array]:
        """Initialize with the estimated quantities of `x`, and check the Jacobians.

        Returns the model's initial states, their nominal sizes, and how they depend on each number of `x`.
        """
        point, values, n = self._at(x), self._values(x), self.states
        slopes = np.zeros((n, len(x)))
        with _translated:
            point = self._probe.begin(time, point[n:], values)
            for partials in self._partials():
                partials.check(self._probe, time, point, values)
            self._probe.begin(time, point[n:], values)
            for index, probe, step, moved in self._steps(x):
                slopes[:, index] = (probe.begin(time, point[n:], moved) - point)[:n] / step
        return point[:n], self._probe.scales[:n], slopes

    @property
    def notes(self) -> list[str]:
        """Which kind of Jacobian is used, and why."""
        kinds = {True: "the FMU's directional derivatives", False: "finite differences"}
        motion, notes = self.motion, []
        if self.states:
            saving = f", {motion.evaluations} for {motion.columns} columns" * (motion.evaluations < motion.columns)
            notes.append(f"Its Jacobians come from {kinds[motion.exact]}{saving}.")
        for partials in self._partials():
            if partials.rows and (partials.exact != motion.exact or not self.states):
                names = ", ".join(variable.plain_name for variable in partials.unknowns)
                notes.append(f"The sensitivities of {names} come from {kinds[partials.exact]}.")
        if self._parameters:
            tunable = all(v.variability != "fixed" for v in self.layout.parameters)
            how = "set in event mode" if tunable else "with a new initialization for each value"
            notes.append(f"The sensitivities to {', '.join(self._parameters)} come from finite differences, {how}.")
        if self.layout.description.indicator_count and self.layout.method != "ukf":
            notes.append("Its model has state events. Jacobians do not see a jump of the states at one; the UKF does.")
        notes += [f"Warning about its model: {text}." for partials in self._partials() for text in partials.warnings]
        return list(dict.fromkeys(notes))

    def linearize(self, x: Array, start: float, stop: float) -> Motion:
        n, size, point, values = self.states, len(x), self._at(x), self._values(x)
        pieces = max(1, math.ceil((stop - start) / self.linearize_every - 1e-6))
        noisy = self.input_noise.nonzero()[0]
        jacobians = np.zeros((pieces, size + len(noisy), size + len(noisy)))
        with _translated:
            states, slopes, matrices = self._probe.propagate(self.motion, start, stop, pieces, point, values)
            for index, probe, step, moved in self._steps(x):
                for piece in range(pieces):
                    time, middle = start + (stop - start) * (piece + 0.5) / pieces, np.append(states[piece], point[n:])
                    slope = probe.evaluate(self.motion, time, middle, moved)
                    jacobians[piece, :n, index] = (slope - slopes[piece]) / step
        self._spread(matrices, jacobians[:, :n])
        if len(noisy):
            jacobians[:, :n, size:] = matrices.take(noisy, axis=2) * self.input_noise[noisy]
        end, middles = x.copy(), x[None].repeat(pieces, axis=0)
        end[:n], middles[:, :n] = point[:n], states
        return Motion(end, middles, jacobians)

    def propagate(self, points: Array, start: float, stop: float) -> Array:
        moved, size = self._each_at(points), self.layout.size
        if points.shape[1] > size:
            noisy = self.input_noise.nonzero()[0]
            moved[:, noisy] += points[:, size:] * self.input_noise[noisy]
        with _translated:
            self._ensemble.propagate(start, stop, moved, [self._values(x) for x in points])
        return np.hstack([moved[:, : self.states], points[:, self.states : size]])

    def sensitivity(self, sensor: str, x: Array, time: float) -> tuple[Array, Array]:
        selection, partials = self.sensors[sensor].selection, self.sensors[sensor].partials
        if partials is None:
            return selection.dot(x), selection
        point, jacobian = self._at(x), selection.copy()
        with _translated:
            value, matrix = self._probe.differentiate(partials, time, point, self._values(x))
            for index, probe, step, moved in self._steps(x):
                jacobian[:, index] = (probe.evaluate(partials, time, point, moved) - value) / step
        self._spread(matrix, jacobian)
        return value + selection.dot(x), jacobian

    def observe(self, sensor: str, points: Array, time: float) -> Array:
        readings, partials = points @ self.sensors[sensor].selection.T, self.sensors[sensor].partials
        if partials is None:
            return readings
        with _translated:
            if len(points) == 1:
                return readings + self._probe.evaluate(partials, time, self._at(points[0]), self._values(points[0]))
            values = [self._values(x) for x in points]
            return readings + self._ensemble.evaluate(partials, time, self._each_at(points), values)

    def admit(self, x: Array, time: float) -> None:
        with _translated:
            self._probe.evaluate(self.motion, time, self._at(x), self._values(x))

    def ready(self, x: Array, time: float) -> int:
        """The main instance's address, for C code that works on it."""
        with _translated:
            return self._probe.ready(time, self._at(x), self._values(x))

    def failure(self, status: int) -> ModelError:
        """The error for a status that such code has returned."""
        return ModelError(str(self._probe.failed(status)))

    def close(self) -> None:
        """Free the main instance now, for a model that allows only one."""
        self._probe.close()

    def _partials(self) -> list[Partials]:
        return [self.motion, *(sensor.partials for sensor in self.sensors.values() if sensor.partials is not None)]

    def _spread(self, by_point: Array, by_state: Array) -> None:
        """Copy the columns of the FMU's Jacobian to their places in the filter's."""
        n = self.states
        by_state[..., :n] = by_point[..., :n]
        if len(self.carried) > n:
            by_state[..., self.carried[n:]] = by_point[..., self.in_point[n:]]

    def _at(self, x: Array) -> Array:
        point = self.point.copy()
        point[self.in_point] = x[self.carried]
        return point

    def _each_at(self, xs: Array) -> Array:
        points = self.point[None].repeat(len(xs), axis=0)
        points[:, self.in_point] = xs[:, self.carried]
        return points

    def _values(self, x: Array) -> Mapping[str, Sequence[Any]]:
        if not self._parameters:
            return self._others
        return self._others | {name: x[where].tolist() for name, where in self._parameters.items()}

    def _steps(self, x: Array) -> Iterator[tuple[int, Probe, float, Values]]:
        """For each estimated parameter: its place, its own instance, its step, and the values with that step taken."""
        for index, probe in self._displaced.items():
            moved, step = x.copy(), _DIFFERENCE * max(abs(x[index]), self.scales[index])
            moved[index] += step if x[index] + step <= self.upper[index] else -step
            yield index, probe, moved[index] - x[index], self._values(moved)
