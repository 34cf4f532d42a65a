"""A model-exchange instance as a function of its states and inputs. The work is done in native/probe.c."""

from __future__ import annotations

import ctypes
import pickle
import weakref
from collections.abc import Mapping, Sequence
from ctypes import c_double, c_size_t, c_void_p
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .description import Description, Variable
from .exchange import Integrator, Position, nominals
from .fmu import Fmu, references
from .library import WARNING, FmuError, address, failure, native
from .model import Model

if TYPE_CHECKING:
    from .partials import Partials

Array = NDArray[np.floating]
Values = Mapping[str, Sequence[Any]]


class _Probe(ctypes.Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("integrator", "get", "set", "knowns")),
        *((name, c_size_t) for name in ("state_variables", "input_variables", "inputs")),
        *((name, c_void_p) for name in ("sent", "scales")),
    ]


@cache
def _library() -> ctypes.CDLL:
    library = native()
    library.periapse_evaluate.argtypes = [c_void_p, c_void_p, c_double, *[c_void_p] * 3]
    library.periapse_propagate.argtypes = [c_void_p, c_void_p, c_double, c_double, c_size_t, *[c_void_p] * 3]
    library.periapse_propagate_each.argtypes = [c_void_p, c_size_t, c_double, c_double, c_void_p]
    library.periapse_evaluate_each.argtypes = [c_void_p, c_size_t, c_void_p, c_double, c_void_p, c_void_p]
    return library


def _pointer(array: Array) -> Any:
    """Several times as fast as `array.ctypes`. It refuses an array that is not contiguous."""
    return ctypes.byref(ctypes.c_char.from_buffer(array)) if array.size else None  # pyright: ignore[reportArgumentType]


def state_variables(description: Description) -> list[Variable]:
    return [description.by_name[name] for name in description.states]


def continuous_inputs(description: Description) -> list[Variable]:
    """The inputs by which FMI can differentiate, without their aliases."""
    found: dict[int, Variable] = {}
    for variable in description.variables:
        if (variable.causality, variable.type, variable.variability) == ("input", "Float64", "continuous"):
            found.setdefault(variable.reference, variable)
    return list(found.values())


def _release(integrator: Integrator, fmu: Fmu) -> None:
    integrator.close()
    fmu.close()


class Probe:
    """A point is the states followed by the continuous inputs. `values` are those of parameters and other inputs.

    The instance is made on first use. It is made anew, by an initialization at the time asked for, whenever it cannot
    serve: after a failure, for an earlier time, or for another value of a fixed parameter. It is freed with this
    object, and a copy or a pickle goes on from where this one stands.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.states = model.description.state_count
        self.inputs = continuous_inputs(model.description)
        self._values: Values = {}
        self._revision = model.revision
        self._live: tuple[Fmu, Integrator] | None = None
        self._saved: tuple[Position, Array, bytes | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        state = {name: vars(self)[name] for name in ("model", "states", "inputs", "_values", "_revision", "_saved")}
        if self._live is not None:
            fmu, integrator = self._live
            # OpenModelica's saved state corrupts the parameters.
            able = fmu.capabilities.serializes_state and not fmu.description.from_openmodelica
            if not able and (discrete := fmu.description.discrete_states):
                raise pickle.PicklingError(f"its model cannot save the discrete variable {discrete[0]}")
            state["_saved"] = (integrator.position(), self._sent.copy(), fmu.serialize() if able else None)
        return state | {"_live": None}

    def begin(self, time: float, inputs: Array, values: Values) -> Array:
        """Initialize, and return the point at which the model starts."""
        self.close()
        self._values, self._revision = values, self.model.revision
        return np.concatenate([self._open(time, inputs)[1].states, inputs])

    @property
    def is_live(self) -> bool:
        return self._live is not None

    @property
    def present_states(self) -> Array:
        """Those of the last point, as any event there has left them."""
        assert self._live is not None
        return self._live[1].states

    @property
    def scales(self) -> Array:
        """The nominal size of each element of a point."""
        return self._scales

    def evaluate(self, partials: Partials, time: float, point: Array, values: Values) -> Array:
        result = np.empty(partials.rows)
        arguments = (partials.address, time, point.tobytes(), _pointer(result), None)
        self._check(_library().periapse_evaluate(self.ready(time, point, values), *arguments))
        return result

    def differentiate(self, partials: Partials, time: float, point: Array, values: Values) -> tuple[Array, Array]:
        """The values of the partials' variables, and their Jacobian. The next call overwrites both arrays."""
        probe = self.ready(time, point, values)
        self._check(_library().periapse_evaluate(probe, partials.address, time, point.tobytes(), *partials.targets))
        return partials.results

    def propagate(
        self, partials: Partials, start: float, stop: float, pieces: int, point: Array, values: Values
    ) -> tuple[Array, Array, Array]:
        """Integrate `point` in place. For the middle of each piece: the states, their derivatives, and the Jacobian."""
        middles, matrices = np.empty((pieces, 2, self.states)), np.empty((pieces, self.states, partials.columns))
        arguments = (partials.address, start, stop, pieces, _pointer(point), _pointer(middles), _pointer(matrices))
        self._check(_library().periapse_propagate(self.ready(start, point, values), *arguments))
        return middles[:, 0], middles[:, 1], matrices

    def close(self) -> None:
        if self._live is not None:
            self._finalizer()
        self._live = self._saved = None

    def failed(self, status: int) -> FmuError:
        """The error for a status that the C code has just returned. The instance is given up."""
        error = failure("the evaluation", status)
        if self._live is not None:
            self._live[0].status = max(self._live[0].status, status)
        self.close()
        return error

    def _check(self, status: int) -> None:
        if status > WARNING:
            raise self.failed(status)

    def ready(self, time: float, point: Array, values: Values) -> int:
        """The address that the C code takes, with an instance that can go on from this time."""
        if self._saved is not None:
            self._resume(*self._saved)
        live = self._live
        # The integrator passes the end of a step by a rounding error, to meet an event there.
        usable = live is not None and self._revision == self.model.revision and live[1].time <= time + 1e-12 * abs(time)
        if not usable or (values != self._values and not self._retune(values)):
            self.begin(time, point[self.states :], values)
        return self._address

    def _retune(self, values: Values) -> bool:
        """Set what has changed, if FMI allows that without a new initialization."""
        by_name = self.model.description.by_name
        changed = [by_name[name] for name, value in values.items() if value != self._values.get(name)]
        if self._live is None or any(v.causality != "input" and v.variability != "tunable" for v in changed):
            return False
        fmu, integrator = self._live
        try:
            integrator.enter_event_mode()
            for variable in changed:
                fmu.set(variable, values[variable.name])
            integrator.settle()
        except BaseException:
            self.close()
            raise
        self._values = values
        return True

    def _resume(self, position: Position, inputs: Array, data: bytes | None) -> None:
        self._saved = None
        fmu, integrator = self._open(position.time, inputs)
        if data is not None:
            fmu.deserialize(data)
        else:
            # The modes follow from the states, at an event.
            integrator.move(position.states)
            integrator.enter_event_mode()
            integrator.settle()
        integrator.return_to(position)

    def _open(self, time: float, inputs: Array) -> tuple[Fmu, Integrator]:
        model, self._sent = self.model, np.array(inputs, dtype=float)
        flat = iter(self._sent.tolist())
        given = {variable.name: [next(flat) for _ in range(variable.size)] for variable in self.inputs}
        return self._attach(model.start(time, {**self._values, **given}), time)

    def adopt(self, fmu: Fmu, time: float) -> Array:
        """Take over an instance that is in event mode, with its parameters and discrete states. Returns its point."""
        self.close()
        self._sent = np.array([value for variable in self.inputs for value in fmu.get(variable)], dtype=float)
        return np.concatenate([self._attach(fmu, time)[1].states, self._sent])

    def _attach(self, fmu: Fmu, time: float) -> tuple[Fmu, Integrator]:
        model = self.model
        try:
            integrator = Integrator([fmu], time, None, model.tolerance, model.solver)
        except BaseException:
            fmu.close()
            raise
        self._live, self._finalizer = (fmu, integrator), weakref.finalize(self, _release, integrator, fmu)
        states = state_variables(model.description)
        sizes = [abs(variable.nominal or 1.0) for variable in self.inputs for _ in range(variable.size)]
        self._scales = np.concatenate([nominals(fmu), sizes])
        self._knowns = references([variable.reference for variable in states + self.inputs])
        functions = (address(fmu.optional(verb + fmu.accessors["Float64"][0])) for verb in ("Get", "Set"))
        counts = (len(states), len(self.inputs), len(self._sent))
        buffers = (self._sent.ctypes.data, self._scales.ctypes.data)
        self._struct = _Probe(integrator.pointer, *functions, ctypes.addressof(self._knowns), *counts, *buffers)
        self._address = ctypes.addressof(self._struct)
        return self._live


class Ensemble:
    """Many points at once, each on an instance of its own."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._probes: list[Probe] = []

    def propagate(self, start: float, stop: float, points: Array, values: Sequence[Values]) -> None:
        """Integrate each row of `points` in place."""
        table = self._ready(start, points, values)
        self._check(_library().periapse_propagate_each(table, len(points), start, stop, _pointer(points)))

    def evaluate(self, partials: Partials, time: float, points: Array, values: Sequence[Values]) -> Array:
        table, result = self._ready(time, points, values), np.empty((len(points), partials.rows))
        arguments = (len(points), partials.address, time, _pointer(points), _pointer(result))
        self._check(_library().periapse_evaluate_each(table, *arguments))
        return result

    def _ready(self, time: float, points: Array, values: Sequence[Values]) -> ctypes.Array[c_void_p]:
        self._probes += [Probe(self.model) for _ in range(len(points) - len(self._probes))]
        members = zip(self._probes, points, values, strict=False)
        return (c_void_p * len(points))(*(probe.ready(time, point, given) for probe, point, given in members))

    def _check(self, status: int) -> None:
        if status > WARNING:
            error = failure("the evaluation", status)
            for probe in self._probes:
                if probe._live is not None:
                    probe._live[0].status = status
                probe.close()
            raise error
