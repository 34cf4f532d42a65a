"""A model-exchange instance as a function of its states and inputs. The work is done in native/probe.c."""

from __future__ import annotations

import ctypes
import pickle
import weakref
from collections.abc import Mapping, Sequence
from ctypes import c_double, c_size_t, c_void_p
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fmi.description import MODEL_EXCHANGE, ModelDescription, Variable
from ..fmi.fmu import Fmu, references
from ..fmi.library import WARNING, FmuError, address, failure, native
from ..fmi.memory import hidden_state, remembers_start, saves_state
from ..fmi.model import CarriedModel
from .integrator import Integrator, Position, nominals

if TYPE_CHECKING:
    from .jacobian import Jacobian

Array = NDArray[np.floating]
Values = Mapping[str, Sequence[Any]]


class _Probe(ctypes.Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("integrator", "get", "set", "knowns")),
        *((name, c_size_t) for name in ("state_variables", "input_variables", "inputs")),
        *((name, c_void_p) for name in ("sent", "scales")),
        ("jumps", c_size_t),
    ]


@cache
def _library() -> ctypes.CDLL:
    library = native()
    library.periapse_evaluate.argtypes = [c_void_p, c_void_p, c_double, *[c_void_p] * 3]
    library.periapse_put.argtypes = [c_void_p, c_double, c_void_p]
    library.periapse_crosses.argtypes = [c_void_p] * 3
    library.periapse_propagate.argtypes = [c_void_p, c_void_p, c_double, c_double, c_size_t, *[c_void_p] * 3]
    library.periapse_propagate_each.argtypes = [c_void_p, c_size_t, c_double, c_double, c_void_p]
    library.periapse_evaluate_each.argtypes = [c_void_p, c_size_t, c_void_p, c_double, c_void_p, c_void_p]
    return library


def _pointer(array: Array) -> Any:
    """Several times as fast as `array.ctypes`. It refuses an array that is not contiguous."""
    return ctypes.byref(ctypes.c_char.from_buffer(array)) if array.size else None  # pyright: ignore[reportArgumentType]


def state_variables(description: ModelDescription) -> list[Variable]:
    return [description.by_name[name] for name in description.states]


def continuous_inputs(description: ModelDescription) -> list[Variable]:
    """The inputs by which FMI can differentiate, without their aliases."""
    found: dict[int, Variable] = {}
    for variable in description.variables:
        if (variable.causality, variable.type, variable.variability) == ("input", "Float64", "continuous"):
            found.setdefault(variable.reference, variable)
    return list(found.values())


def certain_memory(description: ModelDescription) -> str | None:
    """As `hidden_state`, but only where the model is known to have discrete states, and does not merely have events."""
    return hidden_state(description) if description.modelica_notes or description.discrete_states else None


def moves_memory(description: ModelDescription) -> bool:
    """Whether an instance can take another's discrete state and keep its own parameters, as one built here can."""
    return bool(description.modelica_notes) and saves_state(description, MODEL_EXCHANGE, serialized=True)


def discrete_real_count(description: ModelDescription) -> int:
    """How many discrete real variables an instance lets be read and written. Only a model built here has any."""
    return int(description.modelica_notes.get("discreteReals") or 0) if moves_memory(description) else 0


def lost_by_initializing(description: ModelDescription) -> str | None:
    """What a new value of a fixed parameter would make the model forget, since that takes a new initialization."""
    return None if moves_memory(description) else certain_memory(description)


class Origin(NamedTuple):
    """When a model was first initialized, and with which continuous inputs."""

    time: float
    inputs: Array


class ModelSnapshot(NamedTuple):
    """An instance's whole state, which any instance of the same model can take."""

    position: Position
    inputs: Array
    data: bytes
    values: Values
    revision: int


def _is_before(time: float, other: float) -> bool:
    """The integrator passes the end of a step by a rounding error, to meet an event there."""
    return time + 1e-12 * abs(time) < other


def _restore_memory(fmu: Fmu, data: bytes) -> int:
    return fmu.library.periapse_restore_memory(fmu.handle, data, c_size_t(len(data)))


def _release(integrator: Integrator, fmu: Fmu) -> None:
    integrator.close()
    fmu.close()


class ModelEvaluator:
    """A point is the states followed by the continuous inputs. `values` are those of parameters and other inputs.

    The instance is made on first use. It is made anew whenever it cannot serve: after a failure, for an earlier time,
    or for another value of a fixed parameter. It is freed with this object, and a copy or a pickle goes on from where
    this one stands.
    """

    origin: Origin | None = None
    """Where to initialize a model that keeps something from its start. Else it is at the time that is asked for."""
    _past_events = 0
    """Those of its earlier instances, and those that discrete inputs have caused."""
    _past_jumps = 0

    def __init__(self, model: CarriedModel) -> None:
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
            snapshot = self.snapshot()
            if snapshot is None and (reason := hidden_state(self.model.description)):
                raise pickle.PicklingError(f"its model cannot save its state, and {reason}")
            state["_saved"] = (self._live[1].position(), self._sent.copy(), snapshot and snapshot.data)
        return state | {"origin": self.origin, "_live": None}

    def begin(self, time: float, inputs: Array, values: Values) -> Array:
        """Initialize, and return the point at which the model starts."""
        self.close()
        self._values, self._revision = values, self.model.revision
        return np.concatenate([self._open(time, inputs)[1].states, inputs])

    @property
    def is_live(self) -> bool:
        return self._live is not None

    @property
    def is_started(self) -> bool:
        """Whether it has an instance, or the saved state of one."""
        return self._live is not None or self._saved is not None

    @property
    def is_eventful(self) -> bool:
        return self._live is not None and self._live[1].is_eventful

    @property
    def events(self) -> int:
        """How many events it has had."""
        return self._past_events + (0 if self._live is None else self._live[1].events)

    @property
    def jumps(self) -> int:
        """How many of them came from a jump to a point, and not from its motion."""
        return self._past_jumps + (0 if self._live is None else self._struct.jumps)

    def slopes(self) -> Array:
        """The states' derivatives where it stands."""
        assert self._live is not None
        return self._live[1].slopes()

    def discrete_reals(self) -> Array:
        """Those of a model that Periapse built, with the protected ones."""
        assert self._live is not None
        values = np.zeros(discrete_real_count(self.model.description))
        if len(values):
            self._live[0].library.periapse_discrete_reals(self._live[0].handle, _pointer(values), False)
        return values

    def set_discrete_reals(self, chosen: NDArray[np.bool_], values: Array) -> None:
        """Of those that are not chosen, the instance keeps its own."""
        assert self._live is not None
        if chosen.any():
            merged = np.where(chosen, values, self.discrete_reals())
            self._live[0].library.periapse_discrete_reals(self._live[0].handle, _pointer(merged), True)

    def crosses(self, time: float, states: Array) -> bool:
        """Whether it stands at this time, and a jump to these states would cause an event."""
        if self._saved is not None:
            self._resume(*self._saved)
        if self._live is None or not self.model.description.indicator_count or _is_before(self._live[1].time, time):
            return False
        crosses = ctypes.c_bool()
        self._check(_library().periapse_crosses(self._address, states.tobytes(), ctypes.byref(crosses)))
        return crosses.value

    def snapshot(self) -> ModelSnapshot | None:
        """None if the model cannot save its state."""
        if self._live is None or not saves_state(self.model.description, MODEL_EXCHANGE, serialized=True):
            return None
        fmu, integrator = self._live
        position = integrator.position()
        return ModelSnapshot(position, self._sent.copy(), fmu.serialize(), self._values, self._revision)

    def restore(self, snapshot: ModelSnapshot) -> None:
        """Go to where an instance stood, at any time. It keeps its own parameters if the model allows that."""
        self._saved = None
        own_parameters = self._live is not None and moves_memory(self.model.description)
        if self._live is None:
            self._values = snapshot.values
            self._open(*(self.origin or (snapshot.position.time, snapshot.inputs)))
        assert self._live is not None
        fmu, integrator = self._live
        try:
            if own_parameters:
                fmu.check(_restore_memory(fmu, snapshot.data), "SetFMUstate")
                by_name = self.model.description.by_name
                inputs = {name: value for name, value in snapshot.values.items() if by_name[name].causality == "input"}
                self._values = {**self._values, **inputs}
            else:
                fmu.deserialize(snapshot.data)
                self._values = snapshot.values
                self._revision = snapshot.revision
            self._sent[:] = snapshot.inputs
            integrator.restore_state(snapshot.position)
        except BaseException:
            self.close()
            raise

    def rewind(self, time: float) -> None:
        """Spare a model without events the new initialization that an earlier time would cost, where that is safe.

        FMI forbids setting the time back, but OpenModelica's runtime keeps no time beside that of its events.
        """
        if self._live is not None and self.model.description.from_openmodelica and self._live[1].time > time:
            self._live[1].move(self._live[1].states, time)

    @property
    def present_states(self) -> Array:
        """Those of the last point, as any event there has left them."""
        assert self._live is not None
        return self._live[1].states

    @property
    def scales(self) -> Array:
        """The nominal size of each element of a point."""
        return self._scales

    def evaluate(self, partials: Jacobian, time: float, point: Array, values: Values) -> Array:
        result = np.empty(partials.rows)
        arguments = (partials.address, time, point.tobytes(), _pointer(result), None)
        self._check(_library().periapse_evaluate(self.ready(time, point, values), *arguments))
        return result

    def differentiate(self, partials: Jacobian, time: float, point: Array, values: Values) -> tuple[Array, Array]:
        """The values of the partials' variables, and their Jacobian. The next call overwrites both arrays."""
        probe = self.ready(time, point, values)
        self._check(_library().periapse_evaluate(probe, partials.address, time, point.tobytes(), *partials.targets))
        return partials.results

    def propagate(
        self, partials: Jacobian, start: float, stop: float, pieces: int, point: Array, values: Values
    ) -> tuple[Array, Array, Array]:
        """Integrate `point` in place. For the middle of each piece: the states, their derivatives, and the Jacobian."""
        middles = np.empty((pieces, 2, self.states))
        matrices = np.empty((pieces, self.states, partials.columns))
        arguments = (partials.address, start, stop, pieces, _pointer(point), _pointer(middles), _pointer(matrices))
        self._check(_library().periapse_propagate(self.ready(start, point, values), *arguments))
        return middles[:, 0], middles[:, 1], matrices

    def close(self) -> None:
        if self._live is not None:
            self._past_events = self.events
            self._past_jumps = self.jumps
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
        in_time = self._live is not None and not _is_before(time, self._live[1].time)
        if not in_time:
            self._begin_again(time, point, values)
        elif (self._revision != self.model.revision or values != self._values) and not self._retune(
            time, point, values
        ):
            self._change_parameters(time, point, values)
        return self._address

    def _begin_again(self, time: float, point: Array, values: Values) -> None:
        if self.origin is not None and self.origin.time <= time and remembers_start(self.model.description):
            self.begin(*self.origin, values)
        else:
            self.begin(time, point[self.states :], values)

    def _change_parameters(self, time: float, point: Array, values: Values) -> None:
        """By a new initialization, after which the model takes back its discrete state."""
        description = self.model.description
        reason = lost_by_initializing(description)
        if reason:
            raise FmuError(f"a new value of a parameter needs a new initialization, but {reason}. Make it an input")
        snapshot = self.snapshot() if hidden_state(description) and moves_memory(description) else None
        self._begin_again(time, point, values)
        if snapshot is not None:
            self.restore(snapshot)
            if values != self._values:
                self._retune(time, point, values)

    def _retune(self, time: float, point: Array, values: Values) -> bool:
        """Set what has changed, if FMI allows that without a new initialization.

        A discrete input may reset states. The point then receives them.
        """
        assert self._live is not None
        fmu, integrator = self._live
        by_name = self.model.description.by_name
        given = {name: value for name, value in values.items() if value != self._values.get(name)}
        if self._revision != self.model.revision:
            for name, value in self.model.values.items():
                if (
                    by_name[name].causality == "parameter"
                    and name not in values
                    and fmu.get(by_name[name]) != list(value)
                ):
                    given[name] = value
        changed = [by_name[name] for name in given]
        if any(variable.causality != "input" and variable.variability != "tunable" for variable in changed):
            return False
        is_event = any(variable.causality == "input" for variable in changed)
        if is_event:
            self._check(_library().periapse_put(self._address, time, point.tobytes()))
        try:
            integrator.enter_event_mode()
            for variable in changed:
                fmu.set(variable, given[variable.name])
            integrator.settle()
        except BaseException:
            self.close()
            raise
        if is_event and not np.array_equal(integrator.states, point[: self.states]):
            point[: self.states] = integrator.states
            self._past_events += 1
        self._values = values
        self._revision = self.model.revision
        return True

    def _resume(self, position: Position, inputs: Array, data: bytes | None) -> None:
        self._saved = None
        # Without a saved state, only its first initialization gives the model what it keeps from its start.
        origin = self.origin if data is None and remembers_start(self.model.description) else None
        fmu, integrator = self._open(*(origin or (position.time, inputs)))
        if origin is not None:
            point = np.append(position.states, inputs)
            self._check(_library().periapse_put(self._address, position.time, point.tobytes()))
        if data is not None:
            fmu.deserialize(data)
        else:
            # The modes follow from the states, at an event.
            integrator.move(position.states)
            integrator.enter_event_mode()
            integrator.settle()
        integrator.restore_state(position)

    def _open(self, time: float, inputs: Array) -> tuple[Fmu, Integrator]:
        model = self.model
        self._sent = np.array(inputs, dtype=float)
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

    origin: Origin | None = None
    """As that of a `ModelEvaluator`."""

    def __init__(self, model: CarriedModel) -> None:
        self.model = model
        self._probes: list[ModelEvaluator] = []

    @property
    def events(self) -> int:
        return sum(probe.events for probe in self._probes)

    def members(self, count: int) -> list[ModelEvaluator]:
        """Those that serve the first points."""
        while len(self._probes) < count:
            self._probes.append(ModelEvaluator(self.model))
            self._probes[-1].origin = self.origin
        return self._probes[:count]

    def rewind(self, time: float) -> None:
        for probe in self._probes:
            probe.rewind(time)

    def propagate(self, start: float, stop: float, points: Array, values: Sequence[Values]) -> None:
        """Integrate each row of `points` in place."""
        table = self._ready(start, points, values)
        self._check(_library().periapse_propagate_each(table, len(points), start, stop, _pointer(points)))

    def evaluate(self, partials: Jacobian, time: float, points: Array, values: Sequence[Values]) -> Array:
        table = self._ready(time, points, values)
        result = np.empty((len(points), partials.rows))
        arguments = (len(points), partials.address, time, _pointer(points), _pointer(result))
        self._check(_library().periapse_evaluate_each(table, *arguments))
        return result

    def _ready(self, time: float, points: Array, values: Sequence[Values]) -> ctypes.Array[c_void_p]:
        members = zip(self.members(len(points)), points, values, strict=True)
        return (c_void_p * len(points))(*(probe.ready(time, point, given) for probe, point, given in members))

    def _check(self, status: int) -> None:
        if status > WARNING:
            error = failure("the evaluation", status)
            for probe in self._probes:
                if probe._live is not None:
                    probe._live[0].status = status
                probe.close()
            raise error
