"""An FMU as a filter's model."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....filters import ModelError, Motion
from ...runtime.fmi.description import MODEL_EXCHANGE, Variable
from ...runtime.fmi.library import FmuError
from ...runtime.fmi.model import CarriedModel
from ...runtime.solver.evaluator import (
    Array,
    Ensemble,
    ModelEvaluator,
    ModelSnapshot,
    Origin,
    Values,
    continuous_inputs,
)
from ...runtime.solver.jacobian import Jacobian
from ..variables.layout import StateLayout
from ..variables.periods import Periods
from ..variables.quantities import Quantity

if TYPE_CHECKING:
    from ..checks.unseen import Visit

_DIFFERENCE = 1e-6
"""A parameter's step, as a share of its size. A forward difference needs half as many instances as a central one."""
_NEAR = 1e-4
"""The share of the way to a sigma point over which an angle's slope is taken."""


@dataclass
class _Sensor:
    """A reading is `selection @ x`, plus the FMU's variables where it is not all in the filter's state."""

    selection: Array
    partials: Jacobian | None
    periods: Periods | None = None
    """None if no number of it can be an angle."""


class _Centre(NamedTuple):
    """The estimate about which the UKF spreads its points, and the FMU's variables there."""

    x: Array
    value: Array


class Modes(NamedTuple):
    """What a model with events must have again, when its filter goes back."""

    memory: ModelSnapshot
    drift: Array | None


class _AsModelError:
    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, FmuError):
            raise ModelError(str(error)) from None


translated = _AsModelError()


class Dynamics:
    """Meets `filters.Model`. Sensors are added by `add_sensor`, and then `begin` is called."""

    sampled = np.zeros(0, dtype=np.intp)
    """The places in a point of the noisy inputs whose true values follow the layout's numbers in the filter's state."""
    eventful = False
    """Whether the model may have events, which `SwitchingDynamics` looks after."""
    wraps = np.zeros(0)
    """The period at which the model has been seen to wrap each of its states, or 0."""

    def __init__(self, model: CarriedModel, layout: StateLayout) -> None:
        self.layout = layout
        self.states = model.description.state_count
        self.linearize_every = math.inf
        self._probe = ModelEvaluator(model)
        self._ensemble = Ensemble(model)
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
            place = layout.place(variable)
            if place is not None:
                pairs += [(place + k, self._slots[variable.reference].start + k) for k in range(variable.size)]
        self.carried, self.in_point = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        self._parameters = {v.name: slice(at := layout.place(v) or 0, at + v.size) for v in layout.parameters}
        self._displaced = {
            k: ModelEvaluator(model) for where in self._parameters.values() for k in range(where.start, where.stop)
        }
        self.scales: Array = np.ones(layout.size)
        self.upper: Array = np.full(layout.size, math.inf)
        self.motion = Jacobian(model.description, None, inputs=True)
        self.sensors: dict[str, _Sensor] = {}

    def add_sensor(self, name: str, read: Sequence[Quantity], bias: Quantity | None = None) -> None:
        whole = Quantity(name, (), tuple(variable for quantity in read for variable in quantity.variables))
        selection = np.zeros((whole.size, self.layout.size))
        rows = np.arange(whole.size)
        if bias is not None:
            selection[rows, self.layout.places(bias)] = 1
        places = self.layout.places(whole)
        if places is not None:
            selection[rows, places] = 1
            self.sensors[name] = _Sensor(selection, None)
        else:
            partials = Jacobian(self.layout.description, whole.variables, inputs=len(self.carried) > self.states)
            self.sensors[name] = _Sensor(selection, partials)
        self.sensors[name].periods = Periods.joined([self.layout.periods_of(quantity) for quantity in read]) or None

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
        point = self._at(x)
        values = self._values(x)
        n = self.states
        slopes = np.zeros((n, len(x)))
        for holder in (self._probe, self._ensemble, *self._displaced.values()):
            holder.origin = Origin(time, point[n:].copy())
        with translated:
            point = self._probe.begin(time, point[n:], values)
            for partials in self._partials():
                partials.check(self._probe, time, point, values)
            self._probe.begin(time, point[n:], values)
            for index, probe, step, moved in self._steps(x):
                slopes[:, index] = (probe.begin(time, point[n:], moved) - point)[:n] / step
        return point[:n], self._probe.scales[:n], slopes

    def first_samples(self, x: Array, time: float) -> tuple[Array, Array]:
        """The model's discrete real variables after its first event, and how they depend on each number of `x`."""
        return np.zeros(0), np.zeros((0, len(x)))

    def felt(self, slots: np.ndarray, x: Array, time: float) -> np.ndarray:
        """Those of these inputs on which a sensor or an output depends directly, and not only through the states."""
        depends = np.zeros(len(self.point), dtype=bool)
        for sensor in self.sensors.values():
            if sensor.partials is not None and len(slots):
                depends |= self._by_inputs(sensor.partials, slots, x, time).depends
        return slots[depends[slots]]

    def carry(self, slots: np.ndarray, spare: int, x: Array, time: float) -> None:
        """Take these inputs from the filter's state, which has `spare` more numbers at its end that no sensor sees."""
        for sensor in self.sensors.values():
            if sensor.partials is not None and len(slots):
                sensor.partials = self._by_inputs(sensor.partials, slots, x, time)
        size = self.layout.size
        further = len(slots) + spare
        for sensor in self.sensors.values():
            sensor.selection = np.pad(sensor.selection[:, :size], ((0, 0), (0, further)))
        own = self.carried < size
        self.carried = np.concatenate([self.carried[own], size + np.arange(len(slots))])
        self.in_point = np.concatenate([self.in_point[own], slots])
        self.sampled = slots

    def _by_inputs(self, partials: Jacobian, slots: np.ndarray, x: Array, time: float) -> Jacobian:
        """The same, with columns for these inputs too. The differences by others may be badly scaled."""
        wanted = np.zeros(len(self.point), dtype=bool)
        wanted[self.in_point] = True
        wanted[slots] = True
        wider = Jacobian(self.layout.description, partials.unknowns, inputs=True)
        wider.restrict(wanted)
        if not partials.exact:
            wider.distrust()
        # A model that fails here fails in the sample too, which reports it.
        with contextlib.suppress(FmuError):
            wider.compare(self._probe, time, self._at(x), self._values(x))
        return wider

    def _held(self) -> np.ndarray:
        """The places of the inputs whose noise only drives the states."""
        noise = self.input_noise.copy()
        noise[self.sampled] = 0
        return noise.nonzero()[0]

    @property
    def notes(self) -> list[str]:
        """Which kind of Jacobian is used, and why."""
        kinds = {True: "the FMU's directional derivatives", False: "finite differences"}
        motion = self.motion
        notes = []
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
        notes += [f"Warning about its model: {text}." for partials in self._partials() for text in partials.warnings]
        return list(dict.fromkeys(notes))

    def linearize(self, x: Array, start: float, stop: float) -> Motion:
        n = self.states
        size = len(x)
        point = self._at(x)
        values = self._values(x)
        pieces = max(1, math.ceil((stop - start) / self.linearize_every - 1e-6))
        noisy = self._held()
        jacobians = np.zeros((pieces, size + len(noisy), size + len(noisy)))
        with translated:
            states, slopes, matrices = self._probe.propagate(self.motion, start, stop, pieces, point, values)
            for index, probe, step, moved in self._steps(x):
                for piece in range(pieces):
                    time = start + (stop - start) * (piece + 0.5) / pieces
                    middle = np.append(states[piece], point[n:])
                    slope = probe.evaluate(self.motion, time, middle, moved)
                    jacobians[piece, :n, index] = (slope - slopes[piece]) / step
        self._spread(matrices, jacobians[:, :n])
        if len(noisy):
            jacobians[:, :n, size:] = matrices.take(noisy, axis=2) * self.input_noise[noisy]
        end = x.copy()
        middles = x[None].repeat(pieces, axis=0)
        end[:n], middles[:, :n] = point[:n], states
        return Motion(end, middles, jacobians)

    def propagate(self, points: Array, start: float, stop: float) -> Array:
        return self._carry_each(self._ensemble, points, start, stop)

    def _carry_each(self, ensemble: Ensemble, points: Array, start: float, stop: float) -> Array:
        moved = self._each_at(points)
        size = len(self.scales)
        if points.shape[1] > size:
            noisy = self._held()
            moved[:, noisy] += points[:, size:] * self.input_noise[noisy]
        with translated:
            ensemble.propagate(start, stop, moved, [self._values(x) for x in points])
        return np.hstack([moved[:, : self.states], points[:, self.states : size]])

    def sensitivity(self, sensor: str, x: Array, time: float) -> tuple[Array, Array]:
        selection = self.sensors[sensor].selection
        partials = self.sensors[sensor].partials
        if partials is None:
            return selection.dot(x), selection
        point = self._at(x)
        jacobian = selection.copy()
        periods = self.sensors[sensor].periods
        with translated:
            value, matrix = self._probe.differentiate(partials, time, point, self._values(x))
            for index, probe, step, moved in self._steps(x):
                other = probe.evaluate(partials, time, point, moved)
                jacobian[:, index] = (other - value if periods is None else periods.between(other, value)) / step
        self._spread(matrix, jacobian)
        return value + selection.dot(x), jacobian

    def observe(self, sensor: str, points: Array, time: float) -> Array:
        readings = points @ self.sensors[sensor].selection.T
        partials = self.sensors[sensor].partials
        if partials is None:
            return readings
        with translated:
            if len(points) > 1:
                return readings + self._around_centre(self.sensors[sensor], points, time)
            value = self._probe.evaluate(partials, time, self._at(points[0]), self._values(points[0]))
        self._centre = _Centre(points[0], value)
        return readings + value

    def _around_centre(self, sensor: _Sensor, points: Array, time: float) -> Array:
        """The FMU's variables at sigma points, with each angle on the same side of its cut as the centre's."""

        def evaluate(xs: Array) -> Array:
            assert sensor.partials is not None
            return self._ensemble.evaluate(sensor.partials, time, self._each_at(xs), [self._values(x) for x in xs])

        found = evaluate(points)
        centre = self._centre
        periods = sensor.periods
        if periods is None:
            return found
        wide = (np.abs(found - centre.value) > periods.choices[0] / 4).any() or np.abs(points - centre.x).max() > 1
        if not (wide or periods.known.any()):
            return found
        nearer = centre.x + _NEAR * (points - centre.x)
        self._give_discrete(nearer)
        near = evaluate(nearer)
        return periods.beside(found, centre.value, periods.between(near, centre.value) / _NEAR)

    def _give_discrete(self, points: Array) -> None:
        """Give the sigma points' instances the discrete real variables of these points."""

    def sweep(self, sensor: str, x: Array, time: float, index: int, change: float) -> tuple[float, float] | None:
        """Meets `turns.Gauge`, once it has the first three. It has an instance of its own, which may fail or switch."""
        description = self.layout.description
        selection = self.sensors[sensor].selection[index, : self.states]
        partials = self.sensors[sensor].partials
        if partials is None and not description.indicator_count:
            before = float(self.sensors[sensor].selection[index].dot(x))
            return before, before + change
        if description.interfaces[MODEL_EXCHANGE].once_per_process:
            return None
        probe = ModelEvaluator(self._probe.model)
        probe.origin = self._probe.origin

        def read(point: Array) -> float:
            values = probe.evaluate(partials or self.motion, time, point, self._values(x))
            return float(selection.dot(probe.present_states) if partials is None else values[index])

        point = self._at(x)
        try:
            before = read(point)
            slopes = selection
            if partials is not None:
                slopes = probe.differentiate(partials, time, point, self._values(x))[1][index, : self.states]
            if not slopes.any():
                return None
            point[: self.states] += change * self._least_move(slopes)
            return before, read(point)
        except FmuError:
            return None
        finally:
            probe.close()

    def input_values(self) -> Array:
        """The numbers of the model's inputs, the discrete ones too."""
        others = [value for values in self._others.values() for value in values if not isinstance(value, str | bytes)]
        return np.concatenate([self.point[self.states :], others]) if others else self.point[self.states :]

    def setting(self, x: Array) -> tuple[Array, Values]:
        """The model's point for an estimate, and its discrete inputs."""
        return self._at(x), self._others

    def responses(self, visits: Sequence[Visit], places: np.ndarray, values: Array) -> Array:
        """The model's initial states, then its derivatives and readings at each visit, on an instance of its own.

        These places of the filter's state have the given values throughout.
        """
        probe = ModelEvaluator(self._probe.model)
        probe.origin = self._probe.origin
        size = self.layout.size
        own = self.carried < size
        sensors = [self.sensors[name + "_measured"] for name in self.layout.measured]
        found: list[Array] = []
        try:
            for visit in visits:
                x = visit.x[:size].copy()
                x[places] = values
                point = visit.point.copy()
                point[self.in_point[own]] = x[self.carried[own]]
                given = {**self._values(x), **visit.others}
                if not found:
                    found.append(probe.begin(visit.time, point[self.states :], given)[: self.states])
                found.append(probe.evaluate(self.motion, visit.time, point, given))
                for sensor in sensors:
                    found.append(sensor.selection[:, :size].dot(x))
                    if sensor.partials is not None:
                        found.append(probe.evaluate(sensor.partials, visit.time, point, given))
        finally:
            probe.close()
        return np.concatenate(found)

    def turned(self, sensor: str, x: Array, time: float, index: int, change: float) -> Array:
        """The estimate with its states moved so that a number of the sensor changes by so much."""
        slopes = self.sensitivity(sensor, x, time)[1][index]
        moved = x.copy()
        # An estimated parameter or input may be the angle itself.
        count = self.states if slopes[: self.states].any() else self.layout.size
        moved[:count] += change * self._least_move(slopes[:count])
        return moved

    def _least_move(self, slopes: Array) -> Array:
        """The shortest move of the state's first numbers, in their nominal sizes, that changes something by 1."""
        direction = slopes * self.scales[: len(slopes)] ** 2
        return direction / direction.dot(slopes)

    def admit(self, x: Array, time: float) -> None:
        with translated:
            self._probe.evaluate(self.motion, time, self._at(x), self._values(x))

    @property
    def can_go_back(self) -> bool:
        return True

    def mark(self) -> Modes | None:
        """What `rollback` needs beside the time."""
        return None

    def rollback(self, time: float, modes: Modes | None) -> None:
        """An instance that cannot be rewound is made anew when it is next asked."""
        if not self.layout.description.indicator_count and not self._probe.is_eventful:
            with translated:
                for holder in (self._probe, self._ensemble, *self._displaced.values()):
                    holder.rewind(time)

    def ready(self, x: Array, time: float) -> int:
        """The main instance's address, for C code that works on it."""
        with translated:
            return self._probe.ready(time, self._at(x), self._values(x))

    def failure(self, status: int) -> ModelError:
        """The error for a status that such code has returned."""
        return ModelError(str(self._probe.failed(status)))

    def close(self) -> None:
        """Free the main instance now, for a model that allows only one."""
        self._probe.close()

    def _partials(self) -> list[Jacobian]:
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

    def _steps(self, x: Array) -> Iterator[tuple[int, ModelEvaluator, float, Values]]:
        """For each estimated parameter: its place, its own instance, its step, and the values with that step taken."""
        for index, probe in self._displaced.items():
            moved = x.copy()
            step = _DIFFERENCE * max(abs(x[index]), self.scales[index])
            moved[index] += step if x[index] + step <= self.upper[index] else -step
            yield index, probe, moved[index] - x[index], self._values(moved)
