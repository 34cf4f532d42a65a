"""An FMU that Periapse integrates. To the master it is one more stepping instance."""

from __future__ import annotations

import ctypes
import dataclasses
import json
from collections.abc import Sequence
from ctypes import c_void_p
from typing import Any

import numpy as np

from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.fmi.library import DISCARD, FmuError, address, native
from ...fmus.runtime.fmi.memory import saves_state
from ...fmus.runtime.solver.integrator import Channel, Integrator, Position
from ..errors import InputError
from .binary import Binary, BinaryInstance
from .instance import ADVANCE, Bus, InstanceOptions, NativeStep, Transfer, Wires

_REMEDY = 'Export it with canGetAndSetFMUstate, give Periapse its Modelica source, or choose the algorithm "jacobi"'
_EVENTS_UNSAVED = f"its FMU cannot save its state, and it has events that may change what it does not show. {_REMEDY}"
_SAME_SLOPE = 1e-6
"""The relative difference up to which a derivative is the same after going back. Nonlinear systems add some noise."""

Values = dict[str, list[Any]]


@dataclasses.dataclass(frozen=True)
class _Mark:
    """A point to go back to. The last two fields are only for an FMU that cannot save its own state."""

    position: Position
    values: Values = dataclasses.field(default_factory=dict)
    slopes: list[float] = dataclasses.field(default_factory=list)


class ModelExchange(BinaryInstance):
    """One that cannot save its state goes back by being put at the saved time and states. That is right only if it
    remembers nothing else, which `hidden_state` tells before the run, and its events and derivatives during it."""

    def __init__(self, setup: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> None:
        super().__init__(setup, bus, wires, binary)
        self.integrator: Integrator | None = None
        self.given: Values = {}
        self._first_values: Values = {}
        self._structure: Sequence[tuple[Variable, Sequence[Any]]] = ()
        self._others_sent: list[list[Any]] | None = None

    def configure(self, values: Sequence[tuple[Variable, Sequence[Any]]]) -> None:
        self._structure = values
        super().configure(values)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        if self.integrator is not None:
            self.integrator.enter_event_mode()
        super().set(variable, values, elements)
        self.given[variable.name] = list(values) if elements is None else self.fmu.get(variable)

    def start_simulation(self) -> float | None:
        return self._integrate_from(self.setup.start)

    def _integrate_from(self, time: float) -> float | None:
        setup = self.setup
        if self.integrator is None and not self._saves_state(serialized=True):
            self._first_values = self._values()
        self.integrator = integrator = Integrator([self.fmu], time, setup.stop, setup.tolerance, self.binary.solver)
        self._sent = [ctypes.create_string_buffer(transfer.buffer.nbytes) for transfer in self.inputs]
        self._channels = [
            Channel(integrator.pointer, self.fmu.handle, address(transfer.function), ctypes.addressof(sent), len(sent))
            for transfer, sent in zip(self.inputs, self._sent, strict=True)
        ]
        self._guarded = [
            dataclasses.replace(transfer, function=native().periapse_send, context=c_void_p(ctypes.addressof(channel)))
            for transfer, channel in zip(self.inputs, self._channels, strict=True)
        ]
        return time if integrator.terminated else None

    def set_inputs(self) -> None:
        if self.integrator is None:
            super().set_inputs()
            return
        self.send(self._guarded)
        if self.other_inputs:
            values = [self.bus.read(variable, slot) for variable, slot in self.other_inputs]
            if values != self._others_sent:
                self.integrator.enter_event_mode()
                for (variable, _), value in zip(self.other_inputs, values, strict=True):
                    self.fmu.set(variable, value)
                self._others_sent = values

    def step(self, begin: float, end: float, size: float) -> float | None:
        assert self.integrator is not None
        self.integrator.advance(end, begin)
        return min(self.integrator.time, end) if self.integrator.terminated else None

    def native(self) -> NativeStep | None:
        if not self.all_numbers or self.integrator is None:
            return None
        context = c_void_p(self.integrator.pointer)
        return NativeStep(native().periapse_advance, context, ADVANCE, self._guarded, self.outputs)

    def resume(self, failed: Transfer | None, status: int, begin: float, end: float) -> float | None:
        assert self.integrator is not None
        if failed is not None:
            self.fmu.check(status, failed.name)
        if status != DISCARD:
            self.integrator.check(status)
        self.get_outputs()
        return min(self.integrator.time, end)

    def _saves_state(self, serialized: bool) -> bool:
        return saves_state(self.fmu.description, self.binary.interface, serialized)

    def _may_have_changed_unseen(self) -> bool:
        """Time events and step events are the two kinds that a description does not tell of."""
        assert self.integrator is not None
        # A model with event indicators gets here only if its sources have shown that it remembers nothing.
        if self._saves_state(serialized=False) or self.fmu.description.indicator_count:
            return False
        return self.integrator.is_eventful

    def _values(self) -> Values:
        """All that has been set from outside, as the FMU now holds it."""
        wired = {variable.name: self.fmu.get(variable) for variable, _ in self.wires.inputs if not variable.clocks}
        return self.given | wired

    def _mark(self, serialized: bool) -> _Mark:
        assert self.integrator is not None
        position = self.integrator.position()
        if self._saves_state(serialized):
            return _Mark(position, dict(self.given))
        return _Mark(position, self._values(), self.integrator.slopes().tolist())

    def save(self) -> None:
        if self._may_have_changed_unseen():
            # A time event is announced at the start, so this comes before the first step.
            raise InputError(f"{self.setup.name} cannot go back in time: {_EVENTS_UNSAVED}.")
        self._kept_mark = self._mark(serialized=False)
        if self._saves_state(serialized=False):
            self.fmu.save()

    def restore(self) -> None:
        if self._may_have_changed_unseen():
            raise FmuError(_EVENTS_UNSAVED)
        if self._saves_state(serialized=False):
            self.fmu.restore()
            self._go_on_from(self._kept_mark.position)
        else:
            self._put_at(self._kept_mark)

    def serialize(self) -> bytes:
        mark = self._mark(serialized=True)
        values = {name: held for name, held in mark.values.items() if not any(isinstance(v, bytes) for v in held)}
        head = json.dumps([dataclasses.astuple(mark.position), values, mark.slopes]).encode()
        return head + b"\0" + (self.fmu.serialize() if self._saves_state(serialized=True) else b"")

    def deserialize(self, data: bytes) -> None:
        head, _, state = data.partition(b"\0")
        position, *rest = json.loads(head)
        mark = _Mark(Position(*position), *rest)
        if state:
            self.given |= mark.values
            self.fmu.deserialize(state)
            self._go_on_from(mark.position)
        else:
            self._put_at(mark)

    def _go_on_from(self, position: Position) -> None:
        assert self.integrator is not None
        self._others_sent = None
        self.integrator.restore_state(position)

    def _put_at(self, mark: _Mark) -> None:
        """Without a saved state. FMI forbids a time before the last step, though OpenModelica does not mind one."""
        assert self.integrator is not None
        description = self.fmu.description
        if mark.position.time < self.integrator.time and not description.from_openmodelica:
            self._start_again()
        for name, values in mark.values.items():
            variable = description.by_name[name]
            if variable.causality == "input" or variable.variability == "tunable":
                self.set(variable, values)
        self.integrator.settle()
        self._go_on_from(mark.position)
        if description.indicator_count:
            # Its modes follow from its states, at an event.
            self.integrator.enter_event_mode()
            self.integrator.settle()
        if mark.slopes and not np.allclose(self.integrator.slopes(), mark.slopes, rtol=_SAME_SLOPE, equal_nan=True):
            raise FmuError(
                f"its FMU cannot save its state, and it remembers more than its continuous states: put back at "
                f"t = {mark.position.time:.9g} s, it has other derivatives than it had there. {_REMEDY}"
            )

    def _start_again(self) -> None:
        """At the run's start and with the values of then, since a parameter may be computed from those."""
        setup = self.setup
        self.close()
        self.fmu = self.binary.instantiate(setup.name)
        self.fmu.prepare(setup.start, setup.stop, setup.tolerance)
        self._wire()
        if self._structure:
            self.configure(self._structure)
        first = [(self.fmu.description.by_name[name], values) for name, values in self._first_values.items()]
        for variable, values in first:
            if variable.causality != "input":
                self.fmu.set(variable, values)
        self.fmu.enter_initialization(setup.start, setup.stop, setup.tolerance)
        for variable, values in first:
            if variable.causality == "input":
                self.fmu.set(variable, values)
        self.fmu.exit_initialization()
        self._integrate_from(setup.start)

    def notes(self) -> list[str]:
        switched = self.integrator is not None and self.binary.solver == "auto" and self.integrator.solver == "cvode"
        return ["It proved stiff, so CVODE integrated it."] if switched else []

    def close(self) -> None:
        if self.integrator is not None:
            self.integrator.close()
        super().close()
