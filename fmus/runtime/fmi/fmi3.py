"""FMI 3."""

from __future__ import annotations

import ctypes
import math
import os
from collections.abc import Sequence
from ctypes import byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any, ClassVar

from .description import CO_SIMULATION, Variable
from .fmu import Fmu, experiment_arguments, references
from .library import native

NOT_YET_KNOWN, UNCHANGED, CHANGED = range(3)
"""What an FMU says of a clock's interval."""
_ONE = c_size_t(1)
_INTEGERS = {
    f"{sign}Int{bits}": getattr(ctypes, f"c_{sign.lower()}int{bits}") for sign in ("", "U") for bits in (8, 16, 32, 64)
}


class Fmi3(Fmu):
    """Event mode and early return are used where the description's interface has them."""

    prefix = "fmi3"
    state_word = "FMUState"
    accessors: ClassVar[dict[str, tuple[str, Any]]] = {
        "Float64": ("Float64", c_double),
        "Float32": ("Float32", ctypes.c_float),
        **{name: (name, c_type) for name, c_type in _INTEGERS.items()},
        "Enumeration": ("Int64", ctypes.c_int64),
        "Boolean": ("Boolean", ctypes.c_bool),
        "Clock": ("Clock", ctypes.c_bool),
        "String": ("String", c_char_p),
    }

    def _instantiate(self) -> int | None:
        resources = os.fsencode(self.folder / "resources") + os.sep.encode()
        self._texts = (self.name.encode(), self.description.token.encode(), resources)
        logger = (self._texts[0], native().periapse_log3)
        slave = self.interface == CO_SIMULATION
        instantiate = self.function("InstantiateCoSimulation" if slave else "InstantiateModelExchange")
        instantiate.restype = c_void_p
        visible = False
        logging = True
        if not slave:
            return instantiate(*self._texts, visible, logging, *logger)
        events = self.capabilities.event_mode
        return instantiate(*self._texts, visible, logging, events, events, None, c_size_t(0), *logger, None)

    def configure(self, values: Sequence[tuple[Variable, Sequence[Any]]]) -> None:
        """Set structural parameters."""
        self.call("EnterConfigurationMode")
        for variable, value in values:
            self.set(variable, value)
        self.call("ExitConfigurationMode")

    def enter_initialization(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self.call("EnterInitializationMode", *experiment_arguments(start, stop, tolerance))

    def update_discrete_states(self) -> tuple[bool, bool, float]:
        """Whether it needs another update, whether it asks to terminate, and the time of its next event."""
        again, stop, _, _, has_next = flags = [c_bool() for _ in range(5)]
        time = c_double()
        self.call("UpdateDiscreteStates", *map(byref, flags), byref(time))
        return again.value, stop.value, time.value if has_next else math.inf

    def activate(self, clocks: Sequence[int]) -> None:
        self.call("SetClock", references(clocks), c_size_t(len(clocks)), (c_bool * len(clocks))(*[True] * len(clocks)))

    def is_active(self, clock: int) -> bool:
        self.call("GetClock", references([clock]), _ONE, byref(active := c_bool()))
        return active.value

    def interval(self, clock: int) -> tuple[float, int]:
        seconds = c_double()
        qualifier = c_int()
        self.call("GetIntervalDecimal", references([clock]), _ONE, byref(seconds), byref(qualifier))
        return seconds.value, qualifier.value

    def set_interval(self, clock: int, seconds: float) -> None:
        self.call("SetIntervalDecimal", references([clock]), _ONE, byref(c_double(seconds)))

    def shift(self, clock: int) -> float:
        self.call("GetShiftDecimal", references([clock]), _ONE, byref(seconds := c_double()))
        return seconds.value

    def get(self, variable: Variable) -> list[Any]:
        if variable.type != "Binary":
            return super().get(variable)
        sizes = (c_size_t * variable.size)()
        pointers = (c_void_p * variable.size)()
        self.call("GetBinary", references([variable.reference]), c_size_t(1), sizes, pointers, c_size_t(len(sizes)))
        return [ctypes.string_at(at, size) if at else b"" for at, size in zip(pointers, sizes, strict=True)]

    def set(self, variable: Variable, values: Sequence[Any]) -> None:
        if variable.type != "Binary":
            super().set(variable, values)
            return
        sizes = (c_size_t * len(values))(*map(len, values))
        pointers = (c_char_p * len(values))(*values)
        self.call("SetBinary", references([variable.reference]), c_size_t(1), sizes, pointers, c_size_t(len(sizes)))
