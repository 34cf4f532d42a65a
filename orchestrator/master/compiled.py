"""Lays the operations out for executor.c, and takes over where it stops."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_int32, c_int64, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.library import address
from ..fmi.instance import Bus, Transfer
from . import _executor  # pyright: ignore[reportMissingModuleSource]
from .clock import Clock
from .operations import Call, Copy, Gather, Operation, Step
from .reference import Halt, Reference
from .routing import TIME

_PYTHON_STEP, _GATHER, _COPY, _CALL, _SAMPLE = range(3, 8)
_RAN, _STEP_RETURNED, _TRANSFER_FAILED, _FOUND_NAN, _PYTHON_RETURNED = range(5)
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
        pointer4="reply",
        double2="seconds",
        long3="timings",
    )


class _Program(ctypes.Structure):
    _fields_ = _fields(
        pointer1="operations",
        long1="count",
        pointer2="bus",
        long2="gates",
        pointer3="periods next due counts place",
        long3="origin numerator denominator needs_python status",
        pointer4="failed",
        long4="until_timed full",
        pointer5="result",
    )


def _at(array: NDArray[Any]) -> int:
    return array.__array_interface__["data"][0]


class Compiled(Reference):
    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        super().__init__(operations, clock, bus)
        self._natives = {op: None if op.instead else op.instance.native() for op in operations if isinstance(op, Step)}
        self._transfers = [t for step in self._natives.values() if step for t in (*step.inputs, *step.outputs)]
        self._laid_transfers = (_Transfer * len(self._transfers))(*map(self._transfer, self._transfers))
        self._next_transfer = ctypes.addressof(self._laid_transfers)
        self._callables: list[Any] = []
        self._laid = (_Operation * len(operations))()
        for operation, laid in zip(operations, self._laid, strict=True):
            # Until it has been timed once, it is taken to be slow.
            laid.due, laid.always_timed = _at(clock.due) + 8 * operation.gate, True
            self._lay(operation, laid)
        schedule = clock.schedule
        self._program = _Program(
            ctypes.addressof(self._laid),
            len(operations),
            _at(bus.values),
            len(clock.periods),
            *map(_at, (clock.periods, clock.next, clock.due, clock.counts, clock.place)),
            *(schedule.origin, schedule.numerator, schedule.denominator),
            bool(self._callables),
        )

    def _transfer(self, transfer: Transfer) -> _Transfer:
        buffer, numbers = transfer.buffer, transfer.references
        slots = _at(self.bus.values) + 8 * transfer.slot
        where = (ctypes.addressof(numbers), len(numbers), _at(buffer), len(buffer), slots)
        return _Transfer(address(transfer.function), transfer.context, *where, _TYPES.index(buffer.dtype))

    def _python(self, function: Any) -> int:
        self._callables.append(function)
        return id(function)

    def _lay(self, operation: Operation, laid: _Operation) -> None:
        if isinstance(operation, Step):
            laid.reached, laid.size = _at(operation.reached), operation.size
            laid.values, laid.count = _at(operation.outputs), len(operation.outputs)
            if (native := self._natives[operation]) is None:
                laid.kind, laid.function = _PYTHON_STEP, self._python(operation.advance)
                return
            laid.kind, laid.function, laid.context = native.convention, address(native.function), native.context
            laid.reply = None if native.reply is None else ctypes.addressof(native.reply)
            laid.inputs = self._next_transfer
            laid.outputs = self._next_transfer + len(native.inputs) * ctypes.sizeof(_Transfer)
            self._next_transfer += (len(native.inputs) + len(native.outputs)) * ctypes.sizeof(_Transfer)
            laid.end = self._next_transfer
        elif isinstance(operation, Gather):
            laid.kind, laid.count = _GATHER, len(operation.sources)
            laid.sources, laid.targets = _at(operation.sources), _at(operation.targets)
            laid.factors, laid.offsets = _at(operation.factors), _at(operation.offsets)
        elif isinstance(operation, Copy):
            laid.kind, laid.count = _COPY, len(operation.source)
            laid.values, laid.factors = _at(operation.target), _at(operation.source)
        elif isinstance(operation, Call):
            laid.kind, laid.function = _CALL, self._python(operation.function)
        else:
            laid.kind, laid.count, laid.capacity = _SAMPLE, len(operation.slots), len(operation.rows)
            laid.values, laid.sources, laid.targets = _at(operation.rows), _at(operation.slots), _at(operation.count)

    def run(self, limit: int, budget: int) -> Halt | None:
        program = self._program
        outcome, result = _executor.run(ctypes.addressof(program), limit, budget)
        if outcome == _RAN:
            return None
        position, time = int(self.clock.place[1]), float(self.bus.values[TIME])
        operation = self.operations[position]
        if not isinstance(operation, Step):
            return Halt(position, Call.outcome(result, time))
        if outcome in (_STEP_RETURNED, _TRANSFER_FAILED):
            index = ((program.failed or 0) - ctypes.addressof(self._laid_transfers)) // ctypes.sizeof(_Transfer)
            failed = self._transfers[index] if outcome == _TRANSFER_FAILED else None
            result = operation.instance.resume(failed, program.status, float(operation.reached[0]), time)
        return Halt(position, operation.arrived(time, result))

    def settle_timings(self) -> None:
        for operation, laid in zip(self.operations, self._laid, strict=True):
            if isinstance(operation, Step):
                operation.seconds += laid.seconds
                operation.timings += laid.timings
                laid.seconds = laid.timings = 0
