"""A live instance of an FMU's library: what is the same in every FMI version."""

from __future__ import annotations

import ctypes
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from ctypes import byref, c_char_p, c_double, c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .description import ModelDescription, Variable
from .library import ERROR, FATAL, OK, WARNING, FmuError, address, failure, fatal_errors, load, native, unload
from .log_categories import wanted_categories
from .modelica_globals import Pool, one_thread_key
from .static_data import has_static_data
from .time_unit import TimeUnit


def references(numbers: Sequence[int]) -> ctypes.Array[c_uint]:
    return (c_uint * len(numbers))(*numbers)


def experiment_arguments(start: float, stop: float | None, tolerance: float | None) -> tuple[Any, ...]:
    """As FMI 2 and 3 take them: each optional value follows a flag that says whether it is given."""
    return tolerance is not None, c_double(tolerance or 0), c_double(start), stop is not None, c_double(stop or 0)


def refuse_misfits(variable: Variable, given: Iterable[Any], converted: Iterable[Any]) -> None:
    """C turns a number that its type cannot hold into another, as 300 into a UInt8's 44."""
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
def _by_pythonfmu(folder: Path) -> bool:
    return (folder / "resources" / "slavemodule.txt").exists()


class Fmu(ABC):
    """Values are flat lists, in row-major order."""

    prefix: ClassVar[str]
    accessors: ClassVar[dict[str, tuple[str, Any]]]
    """For each type, the ending of its get and set functions, and its C type."""
    state_word: ClassVar[str] = "FMUstate"

    def __init__(self, folder: Path, library: Path, description: ModelDescription, interface: str, name: str) -> None:
        self.folder = folder
        self.description = description
        self.interface = interface
        self.name = name
        self.capabilities = description.interfaces[interface]
        self.by_pythonfmu = _by_pythonfmu(folder)
        self.library_path = library
        self.library, self._is_copy = load(library, fresh=self._needs_a_copy)
        self._functions: dict[str, Any] = vars(self.library).setdefault(f"found for {interface}", {})
        if description.time_unit not in (None, 1):
            unit = TimeUnit(description.time_unit, description.version, self.capabilities.variable_step, self.optional)
            self._functions = self._functions | unit.functions
        self._state = c_void_p()
        self.initialized = False
        self._status = OK
        self._fatal_errors_before = fatal_errors[library]
        self._pool: Pool | None = None
        if description.from_openmodelica:
            self._tame_openmodelica()
        with self._own_pool(), one_thread_key(self.library):
            self.handle = c_void_p(self._instantiate())
        if not self.handle:
            raise failure("instantiation")
        self._choose_messages()

    def _needs_a_copy(self) -> bool:
        """Whether a further instance must have a library of its own, so as not to see the variables of another."""
        if self.by_pythonfmu:
            return False  # its library holds no model, and a second copy of it would release Python twice
        if self.capabilities.once_per_process:
            return True
        if self.description.from_openmodelica:
            return self.description.has_external_code
        return has_static_data(self.library_path)

    @property
    def shares_variables(self) -> bool:
        """Whether other instances use the same variables of its library, so that they cannot run at the same time."""
        return self.by_pythonfmu or (self.description.from_openmodelica and not self._needs_a_copy())

    @property
    def status(self) -> int:
        """The worst status so far. A fatal error of one instance is that of all the library's."""
        return FATAL if fatal_errors.get(self.library_path, 0) > self._fatal_errors_before else self._status

    @status.setter
    def status(self, status: int) -> None:
        self._status = status
        if status == FATAL:
            fatal_errors[self.library_path] += 1

    def _choose_messages(self) -> None:
        """An instance begins with all logging on. pythonfmu says nothing but warnings and errors anyway."""
        wanted = () if self.by_pythonfmu else wanted_categories(self.description)
        if not wanted or (choose := self.optional("SetDebugLogging")) is None:
            return
        names = (c_char_p * len(wanted))(*(name.encode() for name in wanted))
        status = choose(self.handle, False, c_size_t(0), None)
        if status <= WARNING:
            status = choose(self.handle, True, c_size_t(len(names)), names)
        if WARNING < status < FATAL:
            # It does not know the categories that it declares.
            native().periapse_take_fault()
            status = choose(self.handle, True, c_size_t(0), None)
        if status == FATAL:
            self.check(status, "SetDebugLogging")

    def _tame_openmodelica(self) -> None:
        """Its `terminate()` jumps through a null pointer, and its messages go to stdout."""
        hooks = {"omc_terminate": "periapse_modelica_terminate", "messageFunction": "periapse_modelica_message"}
        for pointer, hook in hooks.items():
            if hasattr(self.library, pointer):
                c_void_p.in_dll(self.library, pointer).value = address(getattr(native(), hook))
        if Pool.is_shared(self.library):
            self._pool = Pool(self.library, len(self.description.variables))

    def _own_pool(self) -> AbstractContextManager[None]:
        return self._pool.in_place() if self._pool else nullcontext()

    def optional(self, name: str) -> Any:
        """A function by its name without the prefix, or None where the library lacks it."""
        if name not in self._functions:
            plain = self.prefix + name
            found = (getattr(self.library, full, None) for full in (plain, f"{self.capabilities.identifier}_{plain}"))
            self._functions[name] = next((function for function in found if function is not None), None)
        return self._functions[name]

    def function(self, name: str) -> Any:
        function = self.optional(name)
        if function is None:
            raise FmuError(f"its library has no function {self.prefix}{name}")
        return function

    def check(self, status: int, name: str) -> None:
        if status > WARNING:
            self.status = max(self.status, status)
            raise failure(self.prefix + name, status)

    def call(self, name: str, *arguments: Any) -> None:
        # OpenModelica answers a failed trial point with an error where it means a discard, and its instance is sound.
        if self.status >= (FATAL if self.description.from_openmodelica else ERROR):
            raise FmuError(f"its FMU has failed before, so FMI allows no call of {self.prefix}{name}")
        self.check(self.function(name)(self.handle, *arguments), name)

    def references_of(self, variables: Sequence[Variable]) -> ctypes.Array[c_uint]:
        """Before FMI 3 there are no arrays. Those of a Block are exported as scalars whose references follow on."""
        if self.description.version == 3:
            return references([variable.reference for variable in variables])
        return references([v.reference + element for v in variables for element in range(v.size)])

    def get(self, variable: Variable) -> list[Any]:
        ending, c_type = self.accessors[variable.type]
        values = (c_type * variable.size)()
        numbers = self.references_of([variable])
        self.call("Get" + ending, numbers, c_size_t(len(numbers)), values, c_size_t(len(values)))
        if c_type is c_char_p:
            return [(value or b"").decode(errors="replace") for value in values]
        return [bool(value) for value in values] if variable.kind == "boolean" else list(values)

    def set(self, variable: Variable, values: Sequence[Any]) -> None:
        ending, c_type = self.accessors[variable.type]
        convert = str.encode if c_type is c_char_p else float if variable.kind == "real" else int
        array = (c_type * len(values))(*map(convert, values))
        if variable.kind == "integer" or variable.type == "Float32":
            refuse_misfits(variable, values, array)
        numbers = self.references_of([variable])
        self.call("Set" + ending, numbers, c_size_t(len(numbers)), array, c_size_t(len(array)))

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
        lists = [(references([v.reference for v in group]), c_size_t(len(group))) for group in (unknowns, knowns)]
        vectors = [(c_void_p(array.ctypes.data), c_size_t(array.size)) for array in (seed, result)]
        sized = self.description.version == 3
        self.call("GetDirectionalDerivative", *lists[0], *lists[1], *(x for v in vectors for x in v[: 1 + sized]))
        return result

    def save(self) -> None:
        """Keep the state inside the FMU, in place of the last one kept."""
        self._free_state()
        self.call("Get" + self.state_word, byref(self._state))

    def restore(self) -> None:
        self.call("Set" + self.state_word, self._state)

    def serialize(self) -> bytes:
        self.save()
        size = c_size_t()
        self.call(f"Serialized{self.state_word}Size", self._state, byref(size))
        data = ctypes.create_string_buffer(size.value)
        self.call("Serialize" + self.state_word, self._state, data, size)
        return data.raw

    def deserialize(self, data: bytes) -> None:
        self._free_state()
        verb = "Deserialize" if self.description.version == 3 else "DeSerialize"
        self.call(verb + self.state_word, data, c_size_t(len(data)), byref(self._state))
        self.restore()

    def _note(self, status: int) -> None:
        """For a call whose failure changes no result, but limits what may be called after it."""
        if status in (ERROR, FATAL):
            self.status = max(self.status, status)

    def _free_state(self) -> None:
        if self._state and self.status < FATAL and (free := self.optional("Free" + self.state_word)):
            self._note(free(self.handle, byref(self._state)))
        self._state = c_void_p()

    def close(self) -> None:
        """FMI allows no `terminate` after an error, and no call at all after a fatal one."""
        if self.handle and self.status <= ERROR:
            self._free_state()
            terminate, free = map(self.optional, self._endings())
            if terminate and self.initialized and self.status < ERROR:
                self._note(terminate(self.handle))
            if free and self.status < FATAL:
                with self._own_pool():
                    free(self.handle)
            if self._pool:
                self._pool.close()
            native().periapse_take_fault()
            if self._is_copy:
                self._release_thread_key()
                unload(self.library)
        self.handle = c_void_p()

    def _release_thread_key(self) -> None:
        """Each copy of OpenModelica's runtime takes a key for thread-local data, and a process has only 1,024."""
        if hasattr(self.library, "mmc_thread_data_key") and (key := c_uint.in_dll(self.library, "mmc_thread_data_key")):
            ctypes.CDLL(None).pthread_key_delete(key)

    def _endings(self) -> tuple[str, str]:
        return "Terminate", "FreeInstance"

    @abstractmethod
    def _instantiate(self) -> int | None: ...

    def prepare(self, start: float, stop: float | None, tolerance: float | None) -> None:  # noqa: B027
        """Before any value is set, with what `enter_initialization` will be given."""

    @abstractmethod
    def enter_initialization(self, start: float, stop: float | None, tolerance: float | None) -> None: ...

    def exit_initialization(self) -> None:
        self.call("ExitInitializationMode")
        self.initialized = True
