"""An FMU in a process of its own, where a crash or a hang costs no more than the run."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.library import WARNING, FmuError, native
from ..binary import Binary
from ..events.event_steps import Outlook
from ..instance import OBJECT_TYPES, Bus, Instance, InstanceOptions, Wires
from .process import Process

_CLOSING_SECONDS = 10.0
"""How long an FMU without a timeout may take to free itself. The run's results are complete by then."""
_DOING = {"advance": "in a step", "step": "in a step", "reach": "in a step", "": "while it was instantiated"}


def _span(wired: Sequence[tuple[Variable, int]]) -> slice:
    return slice(wired[0][1], wired[-1][1] + wired[-1][0].size) if wired else slice(0, 0)


class Isolated(Instance):
    """The other process has a small bus of its own in shared memory: these outputs, and then these inputs."""

    def __init__(
        self,
        setup: InstanceOptions,
        bus: Bus,
        wires: Wires,
        binary: Binary,
        timeout: float | None,
        reason: str | None = None,
    ) -> None:
        """`reason` says why it is isolated, where nobody asked."""
        super().__init__(setup, bus, wires)
        self.timeout = timeout
        self.reason = reason
        self._inputs, self._outputs = inputs, outputs = _span(wires.inputs), _span(wires.outputs)
        count = outputs.stop - outputs.start
        size = count + inputs.stop - inputs.start
        self._has_objects = any(variable.type in OBJECT_TYPES for variable, _ in (*wires.inputs, *wires.outputs))
        theirs = Wires(
            tuple((variable, slot - inputs.start + count) for variable, slot in wires.inputs),
            tuple((variable, slot - outputs.start) for variable, slot in wires.outputs),
        )
        self._process = Process(size)
        self._their_outputs = slice(count)
        self._their_inputs = slice(count, size)
        try:
            self._call("", setup, theirs, binary)
        except BaseException:
            self._process.end()
            raise

    def _call(self, method: str, *arguments: Any, objects: list[Any] | None = None) -> Any:
        doing = _DOING.get(method) or f"in {method.replace('_', ' ')}"
        result, fault, changed, warnings = self._process.call((method, arguments, objects), self.timeout, doing)
        for name, text in warnings:
            native().periapse_log3((name or self.setup.name).encode(), WARNING, None, text.encode())
        if fault is not None:
            raise FmuError(fault)
        for slot, value in (changed or {}).items():
            self.bus.objects[self._outputs.start + slot] = value
        return result

    def _wired_call(self, method: str, *arguments: Any) -> Any:
        """One that uses the bus. The outputs go there too, since a clocked one holds its value between ticks."""
        bus = self.bus
        inputs = self._inputs
        outputs = self._outputs
        shared = self._process.values
        shared[self._their_inputs], shared[self._their_outputs] = bus.values[inputs], bus.values[outputs]
        objects = bus.objects[outputs] + bus.objects[inputs] if self._has_objects else None
        result = self._call(method, *arguments, objects=objects)
        bus.values[outputs] = shared[self._their_outputs]
        return result

    def get(self, variable: Variable) -> list[Any]:
        return self._call("get", variable)

    def held(self, variable: Variable) -> list[Any]:
        return self._call("held", variable)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        self._call("set", variable, values, elements)

    def keep_readings(self) -> bool:
        return self._call("keep_readings")

    def reading(self, variable: Variable) -> list[Any]:
        return self._call("reading", variable)

    def configure(self, values: Sequence[tuple[Variable, Sequence[Any]]]) -> None:
        self._call("configure", values)

    def enter_initialization(self) -> None:
        self._call("enter_initialization")

    def exit_initialization(self) -> None:
        self._call("exit_initialization")

    def start_simulation(self) -> float | None:
        return self._wired_call("start_simulation")

    def set_inputs(self) -> None:
        self._wired_call("set_inputs")

    def get_outputs(self) -> None:
        self._wired_call("get_outputs")

    def step(self, begin: float, end: float, size: float) -> float | None:
        return self._wired_call("step", begin, end, size)

    def advance(self, begin: float, end: float, size: float) -> float | None:
        return self._wired_call("advance", begin, end, size)

    def sensitivity(self, outputs: Sequence[Variable], variable: Variable, element: int) -> NDArray[np.float64] | None:
        return self._call("sensitivity", outputs, variable, element)

    def set_slopes(self, variables: Sequence[Variable], slopes: Sequence[float]) -> None:
        self._call("set_slopes", variables, slopes)

    def save(self) -> None:
        self._call("save")

    def restore(self) -> None:
        self._wired_call("restore")

    def serialize(self) -> bytes:
        return self._call("serialize")

    def deserialize(self, data: bytes) -> None:
        self._wired_call("deserialize", data)

    def open_step(self, end: float, size: float) -> Outlook:
        return self._wired_call("open_step", end, size)

    def take_continuous_inputs(self) -> None:
        self._wired_call("take_continuous_inputs")

    def reach(self, time: float) -> Outlook:
        return self._call("reach", time)

    def begin_event(self) -> None:
        self._call("begin_event")

    def react(self, ticks: Collection[int]) -> frozenset[int]:
        return self._wired_call("react", ticks)

    def update(self) -> tuple[bool, bool]:
        return self._call("update")

    def end_event(self) -> Outlook:
        return self._call("end_event")

    def notes(self) -> list[str]:
        said = [f"It ran in a process of its own, since {self.reason}."] if self.reason else []
        with suppress(FmuError):
            said += self._call("notes")
        return said

    def close(self) -> None:
        self.timeout = self.timeout or _CLOSING_SECONDS
        try:
            with suppress(FmuError):
                self._call("close")
        finally:
            self._process.end()
