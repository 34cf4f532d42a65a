"""An FMU in a process of its own, where a crash or a hang costs no more than the run."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.fmi3 import DiscreteUpdate
from ....fmus.runtime.fmi.fmu import Assignments
from ....fmus.runtime.fmi.library import FmuError, add_warning
from ..binary import Binary
from ..events.event_steps import Outlook
from ..instance import OBJECT_TYPES, Bus, Instance, InstanceOptions, Wires
from .process import HostProcess

_CLOSING_SECONDS = 10.0
"""How long an FMU without a timeout may take to terminate or to free itself. The run's rows are complete by then."""
_DURING = {
    "instantiate": "while it was instantiated",
    "advance": "in a step",
    "step": "in a step",
    "reach": "in a step",
}
"""How a message says which call was under way, where the method's name would not do."""


def _slots_of(wired: Sequence[tuple[Variable, int]]) -> slice:
    if not wired:
        return slice(0, 0)
    _, first_slot = wired[0]
    last_variable, last_slot = wired[-1]
    return slice(first_slot, last_slot + last_variable.size)


def _shifted(wired: Sequence[tuple[Variable, int]], shift: int) -> tuple[tuple[Variable, int], ...]:
    return tuple((variable, slot + shift) for variable, slot in wired)


class Isolated(Instance):
    """Passes each call on to an instance in another process.

    That process has a small bus of its own in shared memory: this instance's outputs, and then its inputs.

    Parameters
    ----------
    options, bus, wires, binary
        As `instance_of` takes them.
    timeout
        The seconds of wall clock that any one call may take, or None for no limit.
    reason
        Why it is isolated, where nobody asked for that.
    """

    def __init__(
        self,
        options: InstanceOptions,
        bus: Bus,
        wires: Wires,
        binary: Binary,
        timeout: float | None,
        reason: str | None = None,
    ) -> None:
        super().__init__(options, bus, wires)
        self.timeout = timeout
        self.reason = reason
        self._has_objects = any(variable.type in OBJECT_TYPES for variable, _ in (*wires.inputs, *wires.outputs))
        self._inputs = _slots_of(wires.inputs)
        self._outputs = _slots_of(wires.outputs)
        output_count = self._outputs.stop - self._outputs.start
        input_count = self._inputs.stop - self._inputs.start
        self._shared_outputs = slice(0, output_count)
        self._shared_inputs = slice(output_count, output_count + input_count)
        shared_wires = Wires(
            inputs=_shifted(wires.inputs, output_count - self._inputs.start),
            outputs=_shifted(wires.outputs, -self._outputs.start),
        )
        self._process = HostProcess(slots=output_count + input_count)
        try:
            self._call("instantiate", options, shared_wires, binary)
        except BaseException:
            self._process.stop()
            raise

    def _call(self, method: str, *arguments: Any, objects: list[Any] | None = None) -> Any:
        during = _DURING.get(method) or f"in {method.replace('_', ' ')}"
        result, failure, changed, warnings = self._process.call((method, arguments, objects), self.timeout, during)
        for name, text in warnings:
            add_warning(name or self.options.name, text)
        if failure is not None:
            raise FmuError(failure)
        for slot, value in (changed or {}).items():
            self.bus.objects[self._outputs.start + slot] = value
        return result

    def _wired_call(self, method: str, *arguments: Any) -> Any:
        """A call that uses the bus. The outputs are sent too, since a clocked one holds its value between ticks."""
        bus = self.bus
        shared = self._process.values
        shared[self._shared_inputs] = bus.values[self._inputs]
        shared[self._shared_outputs] = bus.values[self._outputs]
        objects = bus.objects[self._outputs] + bus.objects[self._inputs] if self._has_objects else None
        result = self._call(method, *arguments, objects=objects)
        bus.values[self._outputs] = shared[self._shared_outputs]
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

    def configure(self, assignments: Assignments) -> None:
        self._call("configure", assignments)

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
        """As `EventParticipant.open_step`."""
        return self._wired_call("open_step", end, size)

    def take_continuous_inputs(self) -> None:
        """As `EventParticipant.take_continuous_inputs`."""
        self._wired_call("take_continuous_inputs")

    def reach(self, time: float) -> Outlook:
        """As `EventParticipant.reach`."""
        return self._call("reach", time)

    def begin_event(self) -> None:
        """As `EventParticipant.begin_event`."""
        self._call("begin_event")

    def react(self, ticks: Collection[int]) -> frozenset[int]:
        """As `EventParticipant.react`."""
        return self._wired_call("react", ticks)

    def update(self) -> DiscreteUpdate:
        """As `EventParticipant.update`."""
        return self._call("update")

    def end_event(self) -> Outlook:
        """As `EventParticipant.end_event`."""
        return self._call("end_event")

    def terminate(self) -> None:
        self.timeout = self.timeout or _CLOSING_SECONDS
        self._call("terminate")

    def notes(self) -> list[str]:
        notes = [f"It ran in a process of its own, since {self.reason}."] if self.reason else []
        with suppress(FmuError):
            notes += self._call("notes")
        return notes

    def close(self) -> None:
        self.timeout = self.timeout or _CLOSING_SECONDS
        try:
            with suppress(FmuError):
                self._call("close")
        finally:
            self._process.stop()
