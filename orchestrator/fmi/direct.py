"""A Block that is called directly, for speed, tracebacks and breakpoints."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Sequence
from ctypes import c_double, c_int64, c_void_p, py_object
from typing import Any

from ...fmus.runtime.block.driver import Driver
from ...fmus.runtime.fmi.description import Variable
from . import _ports  # pyright: ignore[reportMissingModuleSource]
from .instance import Bus, Instance, InstanceOptions, Wires

_SCALARS = (float, int, bool)
_VECTOR = len(_SCALARS)


class _Port(ctypes.Structure):
    _fields_ = (
        *(("kind", c_int64), ("size", c_int64), ("slots", c_void_p)),
        *((name, py_object) for name in ("name", "view", "copy")),
    )


class _Stepper(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("inputs", "outputs", "end")),
        *((name, py_object) for name in ("state", "sample", "terminating")),
        *((name, py_object) for name in ("other_inputs", "other_outputs", "all_outputs")),
        *(("steps", c_int64), ("timings", c_int64), ("seconds", c_double)),
    )


class DirectBlock(Instance):
    def __init__(self, setup: InstanceOptions, bus: Bus, wires: Wires, driver: Driver) -> None:
        super().__init__(setup, bus, wires)
        self.driver = driver
        self._stepper = _Stepper()
        driver.begin(setup.start, setup.stop)

    def get(self, variable: Variable) -> list[Any]:
        return self.driver.get(variable.name)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        self.driver.set(variable.name, values, elements)

    def held(self, variable: Variable) -> list[Any]:
        return self.driver.held(variable.name)

    def exit_initialization(self) -> None:
        self.driver.exit_initialization()

    def start_simulation(self) -> float | None:
        self.advance = self._fused()  # pyright: ignore[reportAttributeAccessIssue]
        return self.setup.start if self.driver.terminating else None

    def step(self, begin: float, end: float, size: float) -> float | None:
        self.driver.sample(end, size)
        return end if self.driver.terminating else None

    def _fused(self) -> Callable[[float, float, float], float | None]:
        """`advance`, with ports.c moving the numbers between the bus and the Block's attributes."""
        driver = self.driver
        bus = self.bus
        (inputs, others_in) = self._lay(self.wires.inputs)
        (outputs, others_out) = self._lay(self.wires.outputs)

        def other_inputs() -> None:
            for variable, slot in others_in:
                driver.set(variable.name, bus.read(variable, slot))

        def other_outputs() -> None:
            for variable, slot in others_out:
                bus.write(variable, slot, driver.get(variable.name))

        ports = (_Port * (len(inputs) + len(outputs)))(*inputs, *outputs)
        ends = (ctypes.addressof(ports) + count * ctypes.sizeof(_Port) for count in (0, len(inputs), len(ports)))
        self._stepper = stepper = _Stepper(
            *ends, driver.state, driver.sampler(), "_terminating", all_outputs=self.get_outputs
        )
        if others_in:
            stepper.other_inputs = other_inputs
        if others_out:
            stepper.other_outputs = other_outputs
        self._ports = ports
        return _ports.bind(ctypes.addressof(stepper))

    def _lay(self, wired: Sequence[tuple[Variable, int]]) -> tuple[list[_Port], list[tuple[Variable, int]]]:
        """The ports that ports.c carries, and the others."""
        laid = []
        others = []
        for variable, slot in wired:
            port = self.driver.ports.get(variable.name)
            view = self.bus.values[slot : slot + variable.size]
            if port is None or port.dtype not in (_SCALARS[:1] if port.shape else _SCALARS):
                others.append((variable, slot))
                continue
            kind = _SCALARS.index(port.dtype) if not port.shape else _VECTOR + (len(port.shape) > 1)
            view = view.reshape(port.shape)
            laid.append(_Port(kind, variable.size, view.ctypes.data, sys.intern(variable.name), view, view.copy))
        return laid, others

    @property
    def carrying_seconds(self) -> float:
        stepper = self._stepper
        return stepper.seconds / stepper.timings * stepper.steps if stepper.timings else 0.0

    def serialize(self) -> bytes:
        return self.driver.serialize()

    def deserialize(self, data: bytes) -> None:
        self.driver.deserialize(data)

    def notes(self) -> list[str]:
        return self.driver.notes()

    def close(self) -> None:
        vars(self).pop("advance", None)
        self._stepper.all_outputs = None  # it refers back to this
        self.driver.close()
