"""An FMU that brings its own solver."""

from __future__ import annotations

import ctypes
import dataclasses
import math
from collections.abc import Sequence
from ctypes import byref, c_bool, c_double, c_int, c_size_t
from typing import Any

from ...fmus.runtime.block.ports import HELD
from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.fmi.fmu import references
from ...fmus.runtime.fmi.library import DISCARD, WARNING, FmuError, native
from .binary import Binary, BinaryInstance
from .instance import DO_STEP, DO_STEP_3, Bus, InstanceOptions, NativeStep, Transfer, Wires
from .readings import Readings

_LAST_SUCCESSFUL_TIME = 2
_TERMINATED = 3
"""Values of fmi2StatusKind."""
_SHORTEST_RETRY = 1e-4
"""A step that was discarded is halved down to this share of it."""


class StepResult(ctypes.Structure):
    """What fmi3DoStep gives back. Mirrored in executor.c."""

    _fields_ = [("time", c_double), ("event", c_bool), ("terminate", c_bool), ("early", c_bool)]


class CoSimulation(BinaryInstance):
    _reply: StepResult
    _readings: Readings | None = None
    _whole_step = 0.0
    _has_kept_state = False
    _kept_time: float | None = None
    """The time of the state that `restore` goes back to, which is known from the first step after `save`."""

    def __init__(self, setup: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> None:
        super().__init__(setup, bus, wires, binary)
        self._changed: dict[tuple[str, int], list[Any]] | None = None
        """What was set since `keep_readings`, by type and reference."""

    def start_simulation(self) -> float | None:
        self._reply = StepResult()
        fields = (StepResult.event, StepResult.terminate, StepResult.early, StepResult.time)
        self._results = (
            [byref(self._reply, field.offset) for field in fields] if self.fmu.description.version == 3 else []
        )
        self._do_step = self.fmu.function("DoStep")
        return self._terminated_by_modelica(self.setup.start)

    def held(self, variable: Variable) -> list[Any]:
        if not self.fmu.description.block:
            return self.get(variable)
        return self.get(dataclasses.replace(variable, reference=variable.reference + HELD))

    def keep_readings(self) -> bool:
        """FMI 1 has no rule against a get after a set, and a Block's FMU does not mind one."""
        description = self.fmu.description
        if not self.fmu.initialized or description.version == 1 or description.block:
            return False
        self._readings = self._readings or Readings(self.fmu)
        self._readings.take()
        self._changed = {}
        return True

    def reading(self, variable: Variable) -> list[Any]:
        return self.get(variable) if self._readings is None else self._readings.of(variable)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        super().set(variable, values, elements)
        if self._changed is not None and elements is None:
            self._changed[variable.type, variable.reference] = list(values)

    def _whole(self, variable: Variable) -> list[Any]:
        if self._changed is None:
            return super()._whole(variable)
        return self._changed.setdefault((variable.type, variable.reference), self.reading(variable))

    def _call(self, begin: float, size: float) -> int:
        while begin + size > self.setup.stop:
            size = min(math.nextafter(size, 0), self.setup.stop - begin)
        if self._kept_time is None and self._has_kept_state:
            self._kept_time = begin
        # The flag is FMI 1's `newStep`, and in later versions a promise never to go back to before `begin`.
        promise = self._kept_time is None or begin <= self._kept_time
        return self._do_step(self.fmu.handle, c_double(begin), c_double(size), promise, *self._results)

    def step(self, begin: float, end: float, size: float) -> float | None:
        return self._outcome(self._call(begin, size), begin, end)

    def _may_retry(self, status: int, begin: float, end: float) -> bool:
        """In FMI 3, a step that was discarded has changed nothing, so a shorter one may be tried (section 2.2.4)."""
        fmu = self.fmu
        if status != DISCARD or self._reply.terminate or fmu.description.version < 3:
            return False
        if not fmu.capabilities.variable_step or end - begin < 2 * _SHORTEST_RETRY * self._whole_step:
            return False
        native().periapse_take_fault()
        return True

    def _in_halves(self, begin: float, end: float) -> float | None:
        middle = begin + (end - begin) / 2
        for first, last in ((begin, middle), (middle, end)):
            status = self._call(first, last - first)
            retry = self._may_retry(status, first, last)
            ended = self._in_halves(first, last) if retry else self._finished(status, first, last)
            if ended is not None:
                return ended
        return None

    def _check_step(self, status: int) -> None:
        try:
            self.fmu.check(status, "DoStep")
        except FmuError as error:
            if status != DISCARD:
                raise
            raise FmuError(f"{str(error).rstrip('.')}. A shorter `step` may succeed") from None

    def _termination_time(self, end: float) -> float | None:
        """An FMU of FMI 2 asks to terminate by discarding its step."""
        fmu = self.fmu
        terminated = c_int()
        if not self._ask("GetBooleanStatus", _TERMINATED, terminated) or not terminated.value:
            return None
        time = c_double()
        # pythonfmu reports the step's beginning, though the whole step was taken.
        if fmu.by_pythonfmu or not self._ask("GetRealStatus", _LAST_SUCCESSFUL_TIME, time):
            return end
        return min(time.value, end)

    def _ask(self, name: str, kind: int, answer: Any) -> bool:
        """Whether it has an answer. One without returns a discard."""
        function = self.fmu.optional(name)
        status = DISCARD if function is None else function(self.fmu.handle, kind, byref(answer))
        if status > DISCARD:
            self.fmu.check(status, name)
        return status <= WARNING

    def _outcome(self, status: int, begin: float, end: float) -> float | None:
        self._whole_step = end - begin
        if self._may_retry(status, begin, end):
            return self._in_halves(begin, end)
        return self._finished(status, begin, end)

    def _finished(self, status: int, begin: float, end: float) -> float | None:
        reply = self._reply
        if reply.terminate and status <= DISCARD:
            return min(reply.time, end) if reply.early or begin < reply.time < end else end
        ended = self._termination_time(end) if status == DISCARD and self.fmu.description.version == 2 else None
        if ended is not None:
            return ended
        self._check_step(status)
        if reply.early and reply.time < end:
            raise FmuError(f"it returned early at t = {reply.time:.9g} s, which it was not allowed to")
        return self._terminated_by_modelica(end)

    def _terminated_by_modelica(self, time: float) -> float | None:
        return time if self.fmu.description.from_openmodelica and native().periapse_take_terminated() else None

    def native(self) -> NativeStep | None:
        if not self.all_numbers:
            return None
        convention = DO_STEP_3 if self._results else DO_STEP
        ask = native().periapse_has_terminated if self.fmu.description.from_openmodelica else None
        return NativeStep(self._do_step, self.fmu.handle, convention, self.inputs, self.outputs, self._reply, ask)

    def resume(self, failed: Transfer | None, status: int, begin: float, end: float) -> float | None:
        if failed is not None:
            self.fmu.check(status, failed.name)
        ended = self._outcome(status, begin, end)
        self.get_outputs()
        return ended

    def set_slopes(self, variables: Sequence[Variable], slopes: Sequence[float]) -> None:
        count = len(variables)
        numbers = references([variable.reference for variable in variables])
        orders = (c_int * count)(*[1] * count)
        self.fmu.call("SetRealInputDerivatives", numbers, c_size_t(count), orders, (c_double * count)(*slopes))

    def save(self) -> None:
        self.fmu.save()
        self._has_kept_state = True
        self._kept_time = None

    def restore(self) -> None:
        self.fmu.restore()
        ctypes.memset(byref(self._reply), 0, ctypes.sizeof(StepResult))

    def serialize(self) -> bytes:
        return self.fmu.serialize()

    def deserialize(self, data: bytes) -> None:
        self.fmu.deserialize(data)

    def notes(self) -> list[str]:
        variable = Variable("notes", HELD - 1, "String")
        return self.get(variable)[0].splitlines() if self.fmu.description.block and not self.fmu.status else []
