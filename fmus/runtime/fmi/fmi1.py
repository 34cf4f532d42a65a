"""FMI 1, which has no initialization mode."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import byref, c_byte, c_char_p, c_double, c_int, c_void_p
from typing import Any, ClassVar

from .description import CO_SIMULATION, Variable
from .fmi2 import memory_functions
from .fmu import Fmu
from .library import address, native


class _Callbacks(ctypes.Structure):
    _fields_ = [(name, c_void_p) for name in ("logger", "allocate", "free")]


class _SlaveCallbacks(_Callbacks):
    _fields_ = [("step_finished", c_void_p)]


class EventInfo(ctypes.Structure):
    _fields_ = [
        *((name, c_byte) for name in ("converged", "references", "values", "terminate", "has_next")),
        ("next", c_double),
    ]


class Fmi1(Fmu):
    """It initializes when a value is first read, so the inputs that come before that count as start values."""

    prefix = "fmi"
    accessors: ClassVar[dict[str, tuple[str, Any]]] = {
        "Float64": ("Real", c_double),
        "Int32": ("Integer", c_int),
        "Enumeration": ("Integer", c_int),
        "Boolean": ("Boolean", c_byte),
        "String": ("String", c_char_p),
    }

    def _instantiate(self) -> int | None:
        self.first_event = EventInfo()
        self._experiment: tuple[float, float | None, float | None] = (0.0, None, None)
        functions = (address(native().periapse_log), *memory_functions())
        self._texts = [text.encode() for text in (self.name, self.description.token, self.folder.as_uri(), "")]
        slave = self.interface == CO_SIMULATION
        instantiate = self.function("InstantiateSlave" if slave else "InstantiateModel")
        instantiate.restype = c_void_p
        logging = True
        if slave:
            return instantiate(*self._texts, c_double(0), 0, 0, _SlaveCallbacks(*functions), logging)
        return instantiate(*self._texts[:2], _Callbacks(*functions), logging)

    def enter_initialization(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self._experiment = (start, stop, tolerance)
        if self.interface != CO_SIMULATION:
            self.call("SetTime", c_double(start))

    def exit_initialization(self) -> None:
        if self.initialized:
            return
        start, stop, tolerance = self._experiment
        if self.interface == CO_SIMULATION:
            self.call("InitializeSlave", c_double(start), stop is not None, c_double(stop or 0))
        else:
            self.call("Initialize", tolerance is not None, c_double(tolerance or 0), byref(self.first_event))
        self.initialized = True

    def get(self, variable: Variable) -> list[Any]:
        self.exit_initialization()
        return _signed(variable, super().get(variable))

    def set(self, variable: Variable, values: Sequence[Any]) -> None:
        super().set(variable, _signed(variable, values))

    def _endings(self) -> tuple[str, str]:
        if self.interface == CO_SIMULATION:
            return "TerminateSlave", "FreeSlaveInstance"
        return "Terminate", "FreeModelInstance"


def _signed(variable: Variable, values: Sequence[Any]) -> list[Any]:
    if not variable.negated:
        return list(values)
    return [not value if variable.kind == "boolean" else -value for value in values]
