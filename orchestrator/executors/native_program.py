"""A tick's operations, laid out in the structs of executor.h."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...fmus.runtime.structs import CStruct, address
from ..fmi.instance import DO_STEP, Bus, NativeStep, Transfer
from ..planning.timing.clock import Clock
from .operations import TRANSFER_TYPES, Call, Copy, DoStep, Gather, Oldest, Operation, OperationKind
from .structs import executor_struct


class NativeProgram:
    """The C struct `Program`, and all that it points to. The bus and the clock's arrays are shared, not copied."""

    def __init__(self, operations: Sequence[Operation], clock: Clock, bus: Bus) -> None:
        self._bus = bus
        self._clock = clock
        self._callables: list[Callable[..., Any]] = []
        self._transfers: dict[int, Transfer] = {}
        """By the address of its struct."""
        self._row_starts: dict[int, int] = {}
        """For the position of each step in a row, that of the row's first."""
        self._native_steps = {
            operation: native_step
            for operation in operations
            if isinstance(operation, DoStep) and (native_step := _native_step(operation)) is not None
        }
        self.operations = executor_struct("Operation").array([self._operation(operation) for operation in operations])
        for row in self._rows(operations):
            self._join_in_row(row)
        self._program = self._whole_program()
        self.address = address(self._program)

    @property
    def calls_python(self) -> bool:
        """Whether any operation is a Python callable, so that the C code must hold the GIL."""
        return bool(self._callables)

    @property
    def status(self) -> int:
        """What the FMU returned from the call that stopped the tick."""
        return self._program.status

    @property
    def failed_transfer(self) -> Transfer:
        """The transfer that stopped the tick."""
        return self._transfers[self._program.failed]

    def start_of_row(self, position: int) -> int:
        """The position of the first step of the row that has this one. A step outside any row is its own first."""
        return self._row_starts.get(position, position)

    def _whole_program(self) -> CStruct:
        clock = self._clock
        return executor_struct("Program")(
            operations=self.operations,
            operation_count=len(self.operations),
            bus=self._bus.values,
            group_count=len(clock.periods),
            periods=clock.periods,
            next=clock.next,
            due=clock.due,
            counts=clock.counts,
            unions=clock.unions,
            unions_end=address(clock.unions) + clock.unions.nbytes,
            place=clock.place,
            origin=clock.schedule.origin,
            numerator=clock.schedule.numerator,
            denominator=clock.schedule.denominator,
            listed_times=clock.schedule.listed_times,
        )

    def _operation(self, operation: Operation) -> CStruct:
        """Until it has been timed once, an operation is taken to be slow."""
        due = self._clock.due[operation.rate_group :]
        return executor_struct("Operation")(due=due, is_slow=True, **self._fields(operation))

    def _fields(self, operation: Operation) -> dict[str, Any]:
        if isinstance(operation, DoStep):
            return self._step_fields(operation)
        if isinstance(operation, Call):
            return {"kind": OperationKind.CALL, "function": self._callable(operation.function)}
        if isinstance(operation, Gather):
            return {
                "kind": OperationKind.GATHER if operation.converts else OperationKind.MOVE,
                "count": len(operation.sources),
                "sources": operation.sources,
                "targets": operation.targets,
                "factors": operation.factors,
                "offsets": operation.offsets,
            }
        if isinstance(operation, Oldest):
            return {
                "kind": OperationKind.OLDEST,
                "count": len(operation.sources),
                "sources": operation.sources,
                "targets": np.array([operation.target], dtype=np.int64),
            }
        if isinstance(operation, Copy):
            return {
                "kind": OperationKind.COPY,
                "count": len(operation.source),
                "original": operation.source,
                "values": operation.target,
            }
        return {
            "kind": OperationKind.SAMPLE,
            "count": len(operation.slots),
            "sources": operation.slots,
            "values": operation.rows,
            "rows_taken": operation.count,
            "row_capacity": len(operation.rows),
        }

    def _step_fields(self, step: DoStep) -> dict[str, Any]:
        fields = {"reached": step.reached, "step_size": step.size, "values": step.outputs, "count": len(step.outputs)}
        native_step = self._native_steps.get(step)
        if native_step is None:
            return fields | {"kind": OperationKind.CALLED_STEP, "function": self._callable(step.advance)}
        transfers = self._transfer_array([*native_step.inputs, *native_step.outputs])
        transfer_bytes = ctypes.sizeof(executor_struct("Transfer"))
        return fields | {
            "kind": native_step.convention,
            "function": native_step.function,
            "context": native_step.context,
            "step_result": native_step.reply,
            "has_terminated": native_step.has_terminated,
            "inputs": transfers,
            "outputs": address(transfers) + len(native_step.inputs) * transfer_bytes,
            "outputs_end": address(transfers) + len(transfers) * transfer_bytes,
        }

    def _transfer_array(self, transfers: Sequence[Transfer]) -> ctypes.Array[CStruct]:
        array = executor_struct("Transfer").array([self._transfer(transfer) for transfer in transfers])
        self._transfers |= zip(map(address, array), transfers, strict=True)
        return array

    def _transfer(self, transfer: Transfer) -> CStruct:
        return executor_struct("Transfer")(
            function=transfer.function,
            context=transfer.context,
            references=transfer.references,
            reference_count=len(transfer.references),
            buffer=transfer.buffer,
            value_count=len(transfer.buffer),
            slots=self._bus.values[transfer.slot :],
            type=TRANSFER_TYPES.index(transfer.buffer.dtype),
        )

    def _callable(self, function: Callable[..., Any]) -> int:
        """Its address as a PyObject."""
        self._callables.append(function)
        return id(function)

    def _rows(self, operations: Sequence[Operation]) -> list[dict[int, DoStep]]:
        """Plain steps that follow each other, at one rate and with their outputs side by side, by their positions."""
        plain = {
            position: operation
            for position, operation in enumerate(operations)
            if isinstance(operation, DoStep) and _is_plain(self._native_steps.get(operation))
        }
        rows: list[dict[int, DoStep]] = []
        for earlier, later in pairwise(plain):
            if later != earlier + 1 or not _continues(plain[earlier], plain[later]):
                continue
            if not rows or earlier not in rows[-1]:
                rows.append({earlier: plain[earlier]})
            rows[-1][later] = plain[later]
        return rows

    def _join_in_row(self, steps: dict[int, DoStep]) -> None:
        first = min(steps)
        head = self.operations[first]
        head.assign(
            row=executor_struct("PlainStep").array([self._plain_step(step) for step in steps.values()]),
            row_length=len(steps),
            slow_in_row=len(steps),
            row_outputs=sum(len(step.outputs) for step in steps.values()),
        )
        for position in steps:
            self.operations[position].row_head = address(head)
            self._row_starts[position] = first

    def _plain_step(self, step: DoStep) -> CStruct:
        native_step = self._native_steps[step]
        [inputs] = native_step.inputs
        [outputs] = native_step.outputs
        return executor_struct("PlainStep")(
            set=inputs.function,
            get=outputs.function,
            do_step=native_step.function,
            context=native_step.context,
            input_references=inputs.references,
            output_references=outputs.references,
            inputs=inputs.buffer,
            outputs=outputs.buffer,
            reached=step.reached,
            input_count=len(inputs.references),
            output_count=len(outputs.references),
        )


def _native_step(step: DoStep) -> NativeStep | None:
    return None if step.instead else step.instance.native()


def _is_plain(step: NativeStep | None) -> bool:
    """Whether it is one set, fmi2DoStep and one get, all of doubles."""
    if step is None or step.convention != DO_STEP or step.has_terminated:
        return False
    if len(step.inputs) != 1 or len(step.outputs) != 1:
        return False
    return step.inputs[0].buffer.dtype == step.outputs[0].buffer.dtype == np.float64


def _continues(earlier: DoStep, later: DoStep) -> bool:
    at_one_rate = earlier.rate_group == later.rate_group and earlier.size == later.size
    return at_one_rate and address(later.outputs) == address(earlier.outputs) + earlier.outputs.nbytes
