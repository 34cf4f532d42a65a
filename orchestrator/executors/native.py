"""The executor in C, as Python sees it. It takes the ordinary ticks, and Python takes over where it stops."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

from ...fmus.runtime.fmi.library import FmuError
from ..fmi.instance import Bus
from ..planning.routing import TIME
from ..planning.timing.clock import Clock
from . import _executor  # pyright: ignore[reportMissingModuleSource]
from .native_program import NativeProgram
from .operations import Call, DoStep, Operation
from .python import Halt, PythonExecutor


class _Outcome(IntEnum):
    """Why the C code came back, as executor.h numbers it."""

    RAN = 0
    STEP_RETURNED = 1
    TRANSFER_FAILED = 2
    FOUND_NAN = 3
    CALL_RETURNED = 4
    DOES_NOT_FIT = 5


class NativeExecutor(PythonExecutor):
    """Calls FMUs directly, and without the GIL unless a tick has work in Python."""

    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        super().__init__(operations, clock, bus)
        self._program = NativeProgram(operations, clock, bus)

    def run(self, limit: int, budget: int) -> Halt | None:
        """As the Python executor's, in one call of the C code."""
        program = self._program
        outcome, result = _executor.run(program.address, limit, budget, program.calls_python)
        if outcome == _Outcome.RAN:
            return None
        position = self.position
        operation = self.operations[position]
        time = float(self.bus.values[TIME])
        if not isinstance(operation, DoStep):
            return Halt(position, Call.outcome(result, time))
        self._check_earlier_steps_of_row(position)
        if outcome == _Outcome.DOES_NOT_FIT:
            operation.instance.refuse_misfits()
            raise FmuError("one of its inputs was given a value that its type cannot hold")
        if outcome in (_Outcome.STEP_RETURNED, _Outcome.TRANSFER_FAILED):
            failed = program.failed_transfer if outcome == _Outcome.TRANSFER_FAILED else None
            begin = float(operation.reached[0])
            result = operation.instance.resume(failed, program.status, begin, time)
        return Halt(position, operation.arrived(time, result))

    def _check_earlier_steps_of_row(self, position: int) -> None:
        """A row of plain steps looks for NaN only at its end, so those before this step have not been checked."""
        for earlier in range(self._program.start_of_row(position), position):
            self.position = earlier
            step = self.operations[earlier]
            assert isinstance(step, DoStep)
            step.check()
        self.position = position

    def settle_timings(self) -> None:
        """Moves the times that the C code has measured into the operations."""
        for operation, laid_out in zip(self.operations, self._program.operations, strict=True):
            if not isinstance(operation, DoStep):
                continue
            if not operation.timings:
                operation.first_seconds = laid_out.first_seconds
            operation.seconds += laid_out.seconds
            operation.timings += laid_out.timings
            laid_out.seconds = 0
            laid_out.timings = 0
