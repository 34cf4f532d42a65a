"""Lays the operations out for executor.c, and takes over where it stops."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_int32, c_int64, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.library import FmuError, address
from ..fmi.instance import DO_STEP, Bus, Transfer
from ..planning.timing.clock import Clock
from ..planning.wiring.routing import TIME
from . import _executor  # pyright: ignore[reportMissingModuleSource]
from .operations import Call, Copy, DoStep, Gather, Operation
from .python import Halt, PythonExecutor

_PYTHON_STEP, _GATHER, _MOVE, _COPY, _CALL, _SAMPLE = range(3, 9)
_RAN, _STEP_RETURNED, _TRANSFER_FAILED, _FOUND_NAN, _PYTHON_RETURNED, _DOES_NOT_FIT = range(6)
_TYPES = [np.dtype(name) for name in ("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "bool")]


def _fields(**groups: str) -> list[tuple[str, Any]]:
    """Each keyword is a type, with a digit to tell its uses apart, and its value lists the fields."""
    kinds = {"pointer": c_void_p, "size": c_size_t, "long": c_int64, "int": c_int32, "double": c_double}
    return [(name, kinds[kind.rstrip("0123456789")]) for kind, names in groups.items() for name in names.split()]


class _Transfer(ctypes.Structure):
    _fields_ = _fields(
        pointer1="function context references",
        size1="count",
        pointer2="buffer",
        size2="size",
        pointer3="slots",
        long="type",
    )


class _Operation(ctypes.Structure):
    _fields_ = _fields(
        int="kind always_timed",
        pointer1="due function context inputs outputs end reached",
        double1="size",
        pointer2="values",
        long1="count",
        pointer3="sources targets factors offsets",
        long2="capacity",
        pointer4="reply has_terminated",
        double2="seconds first_seconds",
        long3="timings",
        pointer5="head row",
        long4="length slow row_outputs",
    )


class _Plain(ctypes.Structure):
    _fields_ = _fields(
        pointer="set get do_step context input_references output_references inputs outputs reached",
        size="input_count output_count",
    )


class _Program(ctypes.Structure):
    _fields_ = _fields(
        pointer1="operations",
        long1="count",
        pointer2="bus",
        long2="gates",
        pointer3="periods next due counts place unions unions_end",
        long3="origin numerator denominator needs_python status",
        pointer4="failed",
        long4="until_timed full",
        pointer5="result",
    )


def _at(array: NDArray[Any]) -> int:
    return array.__array_interface__["data"][0]


class NativeExecutor(PythonExecutor):
    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        super().__init__(operations, clock, bus)
        self._natives = {
            op: None if op.instead else op.instance.native() for op in operations if isinstance(op, DoStep)
        }
        self._transfers = [t for step in self._natives.values() if step for t in (*step.inputs, *step.outputs)]
        self._laid_transfers = (_Transfer * len(self._transfers))(*map(self._transfer, self._transfers))
        self._next_transfer = ctypes.addressof(self._laid_transfers)
        self._callables: list[Any] = []
        self._laid = (_Operation * len(operations))()
        for operation, laid in zip(operations, self._laid, strict=True):
            # Until it has been timed once, it is taken to be slow.
            laid.due = _at(clock.due) + 8 * operation.gate
            laid.always_timed = True
            self._lay(operation, laid)
        self._rows = [self._lay_row(row) for row in self._plain_rows() if len(row) > 1]
        schedule = clock.schedule
        self._program = _Program(
            ctypes.addressof(self._laid),
            len(operations),
            _at(bus.values),
            len(clock.periods),
            *map(_at, (clock.periods, clock.next, clock.due, clock.counts, clock.place)),
            _at(clock.unions),
            _at(clock.unions) + clock.unions.nbytes,
            *(schedule.origin, schedule.numerator, schedule.denominator),
            bool(self._callables),
        )

    def _plain_rows(self) -> list[list[int]]:
        """The numbers of plain steps that follow each other, at one rate and with their outputs side by side."""
        rows: list[list[int]] = []
        expected = None
        for number, step in enumerate(self.operations):
            native = self._natives[step] if isinstance(step, DoStep) else None
            if not isinstance(step, DoStep) or native is None or native.convention != DO_STEP or native.has_terminated:
                continue
            if [[t.buffer.dtype for t in side] for side in (native.inputs, native.outputs)] == [[np.float64]] * 2:
                if expected != (number, step.gate, step.size, _at(step.outputs)):
                    rows.append([])
                rows[-1].append(number)
                expected = (number + 1, step.gate, step.size, _at(step.outputs) + step.outputs.nbytes)
        return rows

    def _lay_row(self, numbers: list[int]) -> Any:
        row = (_Plain * len(numbers))()
        head = self._laid[numbers[0]]
        head.row = ctypes.addressof(row)
        head.length = len(numbers)
        head.slow = len(numbers)
        for index, laid in enumerate(map(self._laid.__getitem__, numbers)):
            into = _Transfer.from_address(laid.inputs)
            out = _Transfer.from_address(laid.outputs)
            functions = (into.function, out.function, laid.function, laid.context)
            places = (into.references, out.references, into.buffer, out.buffer, laid.reached)
            row[index] = _Plain(*functions, *places, into.count, out.count)
            laid.head = ctypes.addressof(head)
            head.row_outputs += laid.count
        return row

    def _transfer(self, transfer: Transfer) -> _Transfer:
        buffer = transfer.buffer
        numbers = transfer.references
        slots = _at(self.bus.values) + 8 * transfer.slot
        where = (ctypes.addressof(numbers), len(numbers), _at(buffer), len(buffer), slots)
        return _Transfer(address(transfer.function), transfer.context, *where, _TYPES.index(buffer.dtype))

    def _python(self, function: Any) -> int:
        self._callables.append(function)
        return id(function)

    def _lay(self, operation: Operation, laid: _Operation) -> None:
        if isinstance(operation, DoStep):
            laid.reached = _at(operation.reached)
            laid.size = operation.size
            laid.values = _at(operation.outputs)
            laid.count = len(operation.outputs)
            native = self._natives[operation]
            if native is None:
                laid.kind = _PYTHON_STEP
                laid.function = self._python(operation.advance)
                return
            laid.kind = native.convention
            laid.function = address(native.function)
            laid.context = native.context
            laid.reply = None if native.reply is None else ctypes.addressof(native.reply)
            laid.has_terminated = native.has_terminated and address(native.has_terminated)
            laid.inputs = self._next_transfer
            laid.outputs = self._next_transfer + len(native.inputs) * ctypes.sizeof(_Transfer)
            self._next_transfer += (len(native.inputs) + len(native.outputs)) * ctypes.sizeof(_Transfer)
            laid.end = self._next_transfer
        elif isinstance(operation, Gather):
            changes = (operation.factors != 1).any() or operation.offsets.any()
            laid.kind = _GATHER if changes else _MOVE
            laid.count = len(operation.sources)
            laid.sources = _at(operation.sources)
            laid.targets = _at(operation.targets)
            laid.factors = _at(operation.factors)
            laid.offsets = _at(operation.offsets)
        elif isinstance(operation, Copy):
            laid.kind = _COPY
            laid.count = len(operation.source)
            laid.values = _at(operation.target)
            laid.factors = _at(operation.source)
        elif isinstance(operation, Call):
            laid.kind = _CALL
            laid.function = self._python(operation.function)
        else:
            laid.kind = _SAMPLE
            laid.count = len(operation.slots)
            laid.capacity = len(operation.rows)
            laid.values = _at(operation.rows)
            laid.sources = _at(operation.slots)
            laid.targets = _at(operation.count)

    def run(self, limit: int, budget: int) -> Halt | None:
        program = self._program
        outcome, result = _executor.run(ctypes.addressof(program), limit, budget)
        if outcome == _RAN:
            return None
        position = int(self.clock.place[1])
        time = float(self.bus.values[TIME])
        operation = self.operations[position]
        if not isinstance(operation, DoStep):
            return Halt(position, Call.outcome(result, time))
        self._check_row(position)
        if outcome == _DOES_NOT_FIT:
            operation.instance.refuse_misfits()
            raise FmuError("one of its inputs was given a value that its type cannot hold")
        if outcome in (_STEP_RETURNED, _TRANSFER_FAILED):
            index = ((program.failed or 0) - ctypes.addressof(self._laid_transfers)) // ctypes.sizeof(_Transfer)
            failed = self._transfers[index] if outcome == _TRANSFER_FAILED else None
            result = operation.instance.resume(failed, program.status, float(operation.reached[0]), time)
        return Halt(position, operation.arrived(time, result))

    def _check_row(self, position: int) -> None:
        """A row of plain steps looks for NaN only at its end, so those before this step have not been checked."""
        head = self._laid[position].head
        first = (head - ctypes.addressof(self._laid)) // ctypes.sizeof(_Operation) if head else position
        for number, step in enumerate(self.operations[first:position], first):
            self.clock.place[1] = number
            assert isinstance(step, DoStep)
            step.check()
        self.clock.place[1] = position

    def settle_timings(self) -> None:
        for operation, laid in zip(self.operations, self._laid, strict=True):
            if isinstance(operation, DoStep):
                if not operation.timings:
                    operation.first_seconds = laid.first_seconds
                operation.seconds += laid.seconds
                operation.timings += laid.timings
                laid.seconds = laid.timings = 0
