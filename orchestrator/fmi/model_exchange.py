"""An FMU that Periapse integrates. To the master it is one more stepping instance."""

from __future__ import annotations

import ctypes
import dataclasses
import json
from collections.abc import Sequence
from ctypes import c_void_p
from typing import Any

from ...fmus.runtime.description import Description, Variable
from ...fmus.runtime.exchange import Channel, Integrator, Position
from ...fmus.runtime.library import DISCARD, address, native
from .binary import Binary, BinaryInstance
from .instance import ADVANCE, Bus, NativeStep, Setup, Transfer, Wires


def saves_state(description: Description, interface: str, serialized: bool) -> bool:
    """OpenModelica's saved state corrupts the parameters when it is restored."""
    able = description.interfaces[interface]
    return able.saves_state and (able.serializes_state or not serialized) and not description.from_openmodelica


def discrete_states(description: Description) -> list[str]:
    """The variables that may remember something beside the continuous states."""
    return description.discrete_states


class ModelExchange(BinaryInstance):
    """Without a saved state it goes back by initializing again, which is right only if it has no discrete states."""

    def __init__(self, setup: Setup, bus: Bus, wires: Wires, binary: Binary) -> None:
        super().__init__(setup, bus, wires, binary)
        self.integrator: Integrator | None = None
        self.given: dict[str, list[Any]] = {}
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

    def launch(self) -> float | None:
        return self._integrate_from(self.setup.start)

    def _integrate_from(self, time: float) -> float | None:
        setup = self.setup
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

    def push(self) -> None:
        if self.integrator is None:
            super().push()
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
        self.pull()
        return min(self.integrator.time, end)

    def save(self) -> None:
        assert self.integrator is not None
        self._position = self.integrator.position()
        if saves_state(self.fmu.description, self.binary.interface, serialized=False):
            self.fmu.save()

    def restore(self) -> None:
        assert self.integrator is not None
        description = self.fmu.description
        if saves_state(description, self.binary.interface, serialized=False):
            self.fmu.restore()
        # OpenModelica keeps no time of its own but that of its events, so a model without any needs no new start.
        elif not description.from_openmodelica or description.indicator_count or any(self._position.next_events):
            self._start_again(self._position.time)
        self._others_sent = None
        self.integrator.return_to(self._position)

    def _start_again(self, time: float) -> None:
        self.close()
        self.fmu = self.binary.instantiate(self.setup.name)
        self.fmu.prepare(time, self.setup.stop, self.setup.tolerance)
        self._wire()
        if self._structure:
            self.configure(self._structure)
        given = [(self.fmu.description.by_name[name], values) for name, values in self.given.items()]
        for inputs in (False, True):
            for variable, values in given:
                if (variable.causality == "input") == inputs:
                    self.fmu.set(variable, values)
            if not inputs:
                self.fmu.enter_initialization(time, self.setup.stop, self.setup.tolerance)
        super().push()
        self.fmu.exit_initialization()
        self._integrate_from(time)

    def serialize(self) -> bytes:
        assert self.integrator is not None
        position = dataclasses.astuple(self.integrator.position())
        own = saves_state(self.fmu.description, self.binary.interface, serialized=True)
        given = {name: values for name, values in self.given.items() if not any(isinstance(v, bytes) for v in values)}
        return json.dumps([position, given]).encode() + b"\0" + (self.fmu.serialize() if own else b"")

    def deserialize(self, data: bytes) -> None:
        head, _, state = data.partition(b"\0")
        fields, given = json.loads(head)
        position = Position(*fields)
        self.given |= given
        if state:
            self.fmu.deserialize(state)
        else:
            self._start_again(position.time)
        assert self.integrator is not None
        self._others_sent = None
        self.integrator.return_to(position)

    def notes(self) -> list[str]:
        switched = self.integrator is not None and self.binary.solver == "auto" and self.integrator.solver == "cvode"
        return ["It proved stiff, so CVODE integrated it."] if switched else []

    def close(self) -> None:
        if self.integrator is not None:
            self.integrator.close()
        super().close()
