"""An FMU that brings its own solver."""

from __future__ import annotations

import ctypes
import dataclasses
import math
from collections.abc import Sequence
from ctypes import byref, c_bool, c_double, c_int, c_size_t
from typing import Any

from ...fmus.runtime.description import Variable
from ...fmus.runtime.fmu import references
from ...fmus.runtime.library import DISCARD, WARNING, FmuError, native
from ...fmus.runtime.ports import HELD
from .binary import BinaryInstance
from .instance import DO_STEP, DO_STEP_3, NativeStep, Transfer

_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3
"""Values of fmi2StatusKind."""


class Reply(ctypes.Structure):
    """What fmi3DoStep gives back. Mirrored in executor.c."""

    _fields_ = [("time", c_double), ("event", c_bool), ("terminate", c_bool), ("early", c_bool)]


class CoSimulation(BinaryInstance):
    _reply: Reply

    def launch(self) -> float | None:
        self._reply = Reply()
        fields = (Reply.event, Reply.terminate, Reply.early, Reply.time)
        self._results = (
            [byref(self._reply, field.offset) for field in fields] if self.fmu.description.version == 3 else []
        )
        self._do_step = self.fmu.function("DoStep")
        return self._terminated_by_modelica(self.setup.start)

    def held(self, variable: Variable) -> list[Any]:
        if not self.fmu.description.block:
            return self.get(variable)
        return self.get(dataclasses.replace(variable, reference=variable.reference + HELD))

    def _call(self, begin: float, size: float) -> int:
        while begin + size > self.setup.stop:
            size = min(math.nextafter(size, 0), self.setup.stop - begin)
        # The flag is FMI 1's `newStep`, and later versions' promise not to go back before `begin`. Both always hold.
        return self._do_step(self.fmu.handle, c_double(begin), c_double(size), 1, *self._results)

    def step(self, begin: float, end: float, size: float) -> float | None:
        return self._outcome(self._call(begin, size), begin, end)

    def _outcome(self, status: int, begin: float, end: float) -> float | None:
        fmu, reply = self.fmu, self._reply
        if reply.terminate and status <= DISCARD:
            return min(reply.time, end) if reply.early or begin < reply.time < end else end
        if status == DISCARD and fmu.description.version == 2 and (ask := fmu.optional("GetBooleanStatus")):
            terminated, time = c_int(), c_double(end)
            if ask(fmu.handle, _TERMINATED, byref(terminated)) <= WARNING and terminated.value:
                # pythonfmu reports the step's beginning, though the whole step was taken.
                if not fmu.by_pythonfmu and (ask := fmu.optional("GetRealStatus")):
                    ask(fmu.handle, _LAST_SUCCESSFUL_TIME, byref(time))
                return min(time.value, end)
        fmu.check(status, "DoStep")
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
        self.pull()
        return ended

    def set_slopes(self, variables: Sequence[Variable], slopes: Sequence[float]) -> None:
        count = len(variables)
        numbers, orders = references([variable.reference for variable in variables]), (c_int * count)(*[1] * count)
        self.fmu.call("SetRealInputDerivatives", numbers, c_size_t(count), orders, (c_double * count)(*slopes))

    def save(self) -> None:
        self.fmu.save()

    def restore(self) -> None:
        self.fmu.restore()
        ctypes.memset(byref(self._reply), 0, ctypes.sizeof(Reply))

    def serialize(self) -> bytes:
        return self.fmu.serialize()

    def deserialize(self, data: bytes) -> None:
        self.fmu.deserialize(data)

    def notes(self) -> list[str]:
        variable = Variable("notes", HELD - 1, "String")
        return self.get(variable)[0].splitlines() if self.fmu.description.block and not self.fmu.status else []
