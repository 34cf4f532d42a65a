"""A live instance of an FMU's library: what is the same in every FMI version."""

from __future__ import annotations

import ctypes
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from ctypes import byref, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..platform import unload
from .description import ModelDescription, Variable
from .library import ERROR, FATAL, OK, WARNING, FmuError, failure, fatal_errors, forget_failure, load
from .log_categories import wanted_categories
from .openmodelica import OpenModelicaRuntime, can_share_library
from .static_data import has_static_data
from .time_unit import TimeUnit

PYTHONFMU_ENTRY_FILE = "slavemodule.txt"
"""The file among the resources in which pythonfmu names the FMU's module."""

Assignments = Sequence[tuple[Variable, Sequence[Any]]]
"""Variables, each with the values that it is to have."""


class Accessor(NamedTuple):
    """How the variables of one type are got and set."""

    suffix: str
    """What follows Get and Set in the functions' names."""
    c_type: Any


class ExperimentSetup(NamedTuple):
    """What an instance is told of its run. Times are in seconds, and the tolerance is relative."""

    start: float
    stop: float | None = None
    tolerance: float | None = None

    def arguments(self) -> tuple[Any, ...]:
        """As FMI 2 and 3 take them: each optional value follows a flag that says whether it is given."""
        tolerance = (self.tolerance is not None, c_double(self.tolerance or 0))
        stop = (self.stop is not None, c_double(self.stop or 0))
        return (*tolerance, c_double(self.start), *stop)


def references(numbers: Sequence[int]) -> ctypes.Array[c_uint]:
    """Value references, as an array that an FMU takes."""
    return (c_uint * len(numbers))(*numbers)


def refuse_misfits(variable: Variable, given: Iterable[Any], converted: Iterable[Any]) -> None:
    """Raise FmuError where C has turned a number that its type cannot hold into another, as 300 into a UInt8's 44."""
    for value, held in zip(given, converted, strict=True):
        if variable.kind == "real":
            fits = math.isfinite(held) or not math.isfinite(value)
        else:
            fits = math.isfinite(value) and int(value) == int(held)
        if not fits:
            raise FmuError(
                f"its {variable.causality} {variable.name} was given {value:.15g}, which its type, {variable.type}, "
                "cannot hold. Give it a wider type, or limit the value in a Block before it"
            )


@cache
def _is_by_pythonfmu(folder: Path) -> bool:
    return (folder / "resources" / PYTHONFMU_ENTRY_FILE).exists()


class Fmu(ABC):
    """One instance of an FMU. `versions.instantiate` makes it, and tells of its parameters.

    The calls come in this order: `prepare`, `set` for parameters, `enter_initialization`, `set` for inputs,
    `exit_initialization`, the steps, `terminate` and `close`. Values are flat lists, in row-major order. A call that
    the FMU refuses raises `FmuError`.
    """

    prefix: ClassVar[str]
    """How the names of the version's functions begin."""
    accessors: ClassVar[dict[str, Accessor]]
    """By FMI 3's name for a type."""
    _STATE: ClassVar[str] = "FMUstate"
    """How the version spells the state in its functions' names."""
    _DESERIALIZE: ClassVar[str] = "DeSerialize"

    def __init__(self, folder: Path, library: Path, description: ModelDescription, interface: str, name: str) -> None:
        self.folder = folder
        self.library_path = library
        self.description = description
        self.interface = interface
        self.name = name
        self.capabilities = description.interfaces[interface]
        self.by_pythonfmu = _is_by_pythonfmu(folder)
        self.initialized = False
        self._terminated = False
        self._experiment = ExperimentSetup(start=0.0)
        self._state = c_void_p()
        self._status = OK
        self._load_library()
        self._fatal_errors_before = fatal_errors[library]
        self._openmodelica = OpenModelicaRuntime(self.library, description)
        with self._openmodelica.instantiating():
            self.handle = c_void_p(self._instantiate())
        if not self.handle:
            raise failure("instantiation")
        self._choose_log_categories()

    @abstractmethod
    def _instantiate(self) -> int | None:
        """Call the version's own function, and return the instance's address."""

    # The library and its functions.

    def _load_library(self) -> None:
        description = self.description
        self.library, self._library_is_copy = load(self.library_path, needs_copy=self._needs_copy)
        # The library's instances share this table, since a function is slow to look up.
        self._functions: dict[str, Any] = vars(self.library).setdefault(f"found for {self.interface}", {})
        if description.time_unit not in (None, 1):
            unit = TimeUnit(description.time_unit, description.version, self.capabilities.variable_step, self.optional)
            self._functions = self._functions | unit.functions

    def _needs_copy(self) -> bool:
        """Whether a further instance must have a library of its own, so as not to see the variables of another."""
        if self.description.block:
            # A Block's FMU keeps its instances apart itself.
            return False
        if self.by_pythonfmu:
            # Its library holds no model, and a second copy of it would release Python twice.
            return False
        if self.capabilities.once_per_process:
            return True
        if self.description.from_openmodelica:
            return not can_share_library(self.description)
        return has_static_data(self.library_path)

    @property
    def shares_variables(self) -> bool:
        """Whether other instances use the same variables of its library, so that they cannot run at the same time."""
        return self.by_pythonfmu or (self.description.from_openmodelica and not self._needs_copy())

    def optional(self, name: str) -> Any:
        """A function by its name without the prefix, or None where the library lacks it."""
        if name not in self._functions:
            function = getattr(self.library, self.prefix + name, None)
            if function is None:
                function = getattr(self.library, f"{self.capabilities.identifier}_{self.prefix}{name}", None)
            self._functions[name] = function
        return self._functions[name]

    def function(self, name: str) -> Any:
        """A function that the library must have, by its name without the prefix."""
        function = self.optional(name)
        if function is None:
            raise FmuError(f"its library has no function {self.prefix}{name}")
        return function

    def _choose_log_categories(self) -> None:
        """An instance begins with all logging on. pythonfmu says nothing but warnings and errors anyway."""
        wanted = () if self.by_pythonfmu else wanted_categories(self.description)
        set_logging = self.optional("SetDebugLogging") if wanted else None
        if set_logging is None:
            return
        names = (c_char_p * len(wanted))(*(name.encode() for name in wanted))
        status = set_logging(self.handle, False, c_size_t(0), None)
        if status <= WARNING:
            status = set_logging(self.handle, True, c_size_t(len(names)), names)
        if WARNING < status < FATAL:
            # The FMU does not know the categories that it declares, so all are turned on again.
            forget_failure()
            status = set_logging(self.handle, True, c_size_t(0), None)
        if status == FATAL:
            self.check(status, "SetDebugLogging")

    # Calls and their statuses.

    @property
    def status(self) -> int:
        """The worst status so far. A fatal error of one instance is that of all the library's."""
        return FATAL if fatal_errors.get(self.library_path, 0) > self._fatal_errors_before else self._status

    def record_status(self, status: int) -> None:
        """Remember the status of a call that has failed, since it limits what may be called from now on."""
        self._status = max(self.status, status)
        if self._status == FATAL:
            fatal_errors[self.library_path] += 1

    def check(self, status: int, name: str) -> None:
        """Raise FmuError unless the function of this name has returned OK or a warning."""
        if status > WARNING:
            self.record_status(status)
            raise failure(self.prefix + name, status)

    def call(self, name: str, *arguments: Any) -> None:
        """Call a function with the instance and these arguments, and check its status."""
        # OpenModelica answers a failed trial point with an error where it means a discard, and its instance is sound.
        if self.status >= (FATAL if self.description.from_openmodelica else ERROR):
            raise FmuError(f"its FMU has failed before, so FMI allows no call of {self.prefix}{name}")
        self.check(self.function(name)(self.handle, *arguments), name)

    # Initialization.

    def prepare(self, experiment: ExperimentSetup) -> None:
        """Tell the instance of its run, before any value is set."""
        self._experiment = experiment

    @abstractmethod
    def enter_initialization(self) -> None:
        """Enter initialization mode, once the parameters are set."""

    def exit_initialization(self) -> None:
        """Leave initialization mode, once the inputs are set."""
        self.call("ExitInitializationMode")
        self.initialized = True

    def initialize(self, assignments: Assignments) -> None:
        """Go through the whole of initialization, and set each variable where FMI allows it."""
        for variable, values in assignments:
            if variable.causality != "input":
                self.set(variable, values)
        self.enter_initialization()
        for variable, values in assignments:
            if variable.causality == "input":
                self.set(variable, values)
        self.exit_initialization()

    # Values and derivatives.

    def references_of(self, variables: Sequence[Variable]) -> ctypes.Array[c_uint]:
        """Before FMI 3 there are no arrays. Those of a Block are exported as scalars whose references follow on."""
        if self.description.version == 3:
            return references([variable.reference for variable in variables])
        return references([variable.reference + element for variable in variables for element in range(variable.size)])

    def get(self, variable: Variable) -> list[Any]:
        """The variable's values."""
        suffix, c_type = self.accessors[variable.type]
        values = (c_type * variable.size)()
        numbers = self.references_of([variable])
        self.call("Get" + suffix, numbers, c_size_t(len(numbers)), values, c_size_t(len(values)))
        if c_type is c_char_p:
            return [(value or b"").decode(errors="replace") for value in values]
        return [bool(value) for value in values] if variable.kind == "boolean" else list(values)

    def set(self, variable: Variable, values: Sequence[Any]) -> None:
        """Set the whole of a variable. A number that its type cannot hold is refused."""
        suffix, c_type = self.accessors[variable.type]
        if c_type is c_char_p:
            converted = map(str.encode, values)
        else:
            converted = map(float if variable.kind == "real" else int, values)
        array = (c_type * len(values))(*converted)
        if variable.kind == "integer" or variable.type == "Float32":
            refuse_misfits(variable, values, array)
        numbers = self.references_of([variable])
        self.call("Set" + suffix, numbers, c_size_t(len(numbers)), array, c_size_t(len(array)))

    def set_input_derivatives(self, inputs: Sequence[Variable], derivatives: Sequence[float]) -> None:
        """Give a co-simulation of FMI 1 or 2 the first derivatives of some inputs, for its next step."""
        count = len(inputs)
        numbers = references([variable.reference for variable in inputs])
        orders = (c_int * count)(*[1] * count)
        self.call("SetRealInputDerivatives", numbers, c_size_t(count), orders, (c_double * count)(*derivatives))

    def directional_derivative(
        self, unknowns: Sequence[Variable], knowns: Sequence[Variable], seed: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The change of the unknowns for a change `seed` of the knowns, which must be states or inputs."""
        for known in knowns:
            if known.causality != "input" and known.name not in self.description.states:
                # OpenModelica would answer with wrong numbers and no error.
                raise FmuError(f"it has no directional derivative for {known.name}, which is no state and no input")
        seed = np.ascontiguousarray(seed, dtype=float)
        result = np.empty(sum(unknown.size for unknown in unknowns))
        arguments: list[Any] = []
        for variables in (unknowns, knowns):
            arguments += [references([variable.reference for variable in variables]), c_size_t(len(variables))]
        for vector in (seed, result):
            arguments.append(c_void_p(vector.ctypes.data))
            if self.description.version == 3:
                arguments.append(c_size_t(vector.size))
        self.call("GetDirectionalDerivative", *arguments)
        return result

    # The saved state.

    def save(self) -> None:
        """Keep the state inside the FMU, in place of the last one kept."""
        self._free_state()
        self.call("Get" + self._STATE, byref(self._state))

    def restore(self) -> None:
        """Go back to the state that was last kept."""
        self.call("Set" + self._STATE, self._state)

    def serialize(self) -> bytes:
        """The present state, which also becomes the one that is kept."""
        self.save()
        size = c_size_t()
        self.call(f"Serialized{self._STATE}Size", self._state, byref(size))
        data = ctypes.create_string_buffer(size.value)
        self.call("Serialize" + self._STATE, self._state, data, size)
        return data.raw

    def deserialize(self, data: bytes) -> None:
        """Go to a state that `serialize` gave."""
        self._free_state()
        self.call(self._DESERIALIZE + self._STATE, data, c_size_t(len(data)), byref(self._state))
        self.restore()

    def _free_state(self) -> None:
        """A failure here changes no result, and only limits what may be called after it."""
        free = self.optional("Free" + self._STATE) if self._state and self.status < FATAL else None
        if free is not None:
            status = free(self.handle, byref(self._state))
            if status in (ERROR, FATAL):
                self.record_status(status)
        self._state = c_void_p()

    # The end.

    @property
    def _terminate_function(self) -> str:
        return "Terminate"

    @property
    def _free_function(self) -> str:
        return "FreeInstance"

    def terminate(self) -> None:
        """Tell the instance that its run is over, and raise FmuError if it answers with an error.

        This does nothing where FMI allows no such call: before initialization, after an error, or a second time.
        """
        if not self.handle or not self.initialized or self._terminated:
            return
        self._free_state()
        function = self.optional(self._terminate_function)
        if function is None or self.status >= ERROR:
            return
        self._terminated = True
        forget_failure()
        status = function(self.handle)
        if status in (ERROR, FATAL):
            self.check(status, self._terminate_function)

    def close(self) -> None:
        """Free the instance, and raise nothing. FMI allows no call at all after a fatal error."""
        if self.handle and self.status < FATAL:
            self._free_state()
            with suppress(FmuError):
                self.terminate()
            self._free_instance()
            forget_failure()
            if self._library_is_copy:
                self._openmodelica.release_thread_key()
                unload(self.library)
        self.handle = c_void_p()

    def _free_instance(self) -> None:
        free = self.optional(self._free_function)
        with self._openmodelica.freeing():
            if free is not None and self.status < FATAL:
                free(self.handle)
