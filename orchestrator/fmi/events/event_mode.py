"""An FMI 3 instance whose events and clocks Periapse handles, in co-simulation or in model exchange."""

from __future__ import annotations

import marshal
import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.fmi3 import Fmi3
from ....fmus.runtime.fmi.library import DISCARD, FmuError, native
from ..binary import Binary, BinaryInstance
from ..cosimulation import CoSimulation
from ..instance import Bus, InstanceOptions, NativeStep, Wires
from ..model_exchange import ModelExchange
from .clocks import Timetable
from .event_steps import EventSteps, Outlook

_WINDOW = 1e-9
"""An event this close to the end of a step, as a share of the step, is at its end."""
_MOST_REPEATS = 10
"""An FMU that still announces one and the same time after this many events at or after it has forgotten to clear it."""


@dataclass
class _Memory:
    """What is kept beside the FMU's own state."""

    time: float
    next_event: float = math.inf
    needs_event: bool = False
    terminated: bool = False
    sent: dict[str, list[Any]] = field(default_factory=dict)
    """The inputs that may change only in event mode, as they were last set."""
    waiting: list[tuple[str, list[Any], list[int] | None]] = field(default_factory=list)
    """What was set from outside, until event mode or the variable's clock allows it."""
    triggers: list[int] = field(default_factory=list)
    served: float = -math.inf
    """The last announced time for which an event was entered, and in `repeats` how often it was announced again."""
    repeats: int = 0

    def copy(self) -> _Memory:
        return replace(self, sent=dict(self.sent), waiting=list(self.waiting), triggers=list(self.triggers))


class EventMode(BinaryInstance):
    """On the bus, an output clock is true if it has ticked in the last step, and a clocked output holds its value.

    An input clock that is true on the bus ticks at the step's beginning.
    """

    fmu: Fmi3

    def __init__(self, setup: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> None:
        super().__init__(setup, bus, wires, binary)
        self.memory, self.timetable = _Memory(setup.start), Timetable(self.fmu)
        self.steps = EventSteps([self], self._alone)
        variables = binary.description.variables
        self._own_clocks = [v for v in variables if v.type == "Clock" and v.causality != "input"]
        self._clock_slots = {v.reference: slot for v, slot in wires.outputs if v.type == "Clock"}
        self._values_in = [(v, slot) for v, slot in wires.inputs if v.type != "Clock"]
        self._clocked_out = [(v, slot) for v, slot in wires.outputs if v.clocks and v.type != "Clock"]
        self._active: set[int] = set()
        self._in_event = True
        self._end = setup.start
        self._size = 0.0
        self._begin = setup.start
        self._window = 0.0

    @abstractmethod
    def _waits_for_event(self, variable: Variable) -> bool:
        """Whether a change of this input needs event mode."""

    @abstractmethod
    def _enter(self) -> None: ...

    @abstractmethod
    def _leave(self) -> None: ...

    @abstractmethod
    def _move(self, time: float) -> None:
        """Towards this time. It notes in `memory` how far it came, and why it stopped."""

    def _alone(self, _time: float) -> bool:
        return bool(self.react(()))

    def _allowed(self, variable: Variable) -> bool:
        return not variable.clocks or not self.fmu.initialized or not self._active.isdisjoint(variable.clocks)

    def get(self, variable: Variable) -> list[Any]:
        if variable.type != "Clock" and self._allowed(variable):
            return super().get(variable)
        wired = (*self.wires.inputs, *self.wires.outputs)
        slot = next((slot for v, slot in wired if v.reference == variable.reference), None)
        if slot is None:
            raise FmuError(f"{variable.name} can be read only when its clock ticks. Record it, so that it is kept")
        return self.bus.read(variable, slot)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        if variable.type == "Clock":
            self.memory.triggers += [variable.reference] if values[0] else []
        elif self.fmu.initialized:
            self.memory.waiting.append((variable.name, list(values), None if elements is None else list(elements)))
        else:
            super().set(variable, values, elements)

    def keep_readings(self) -> bool:
        """What is set waits for the next event, so it stands in the way of no get."""
        return False

    def set_inputs(self) -> None:
        """Once it runs, the inputs are taken as the step opens."""
        if not self.fmu.initialized:
            self._send_inputs()

    def _send_inputs(self) -> None:
        for variable, slot in self._values_in:
            if self._allowed(variable):
                self.fmu.set(variable, values := self.bus.read(variable, slot))
                if self._waits_for_event(variable) and not variable.clocks:
                    self.memory.sent[variable.name] = values

    def get_outputs(self) -> None:
        super().get_outputs()
        for variable, slot in self._clocked_out:
            if self._allowed(variable):
                self.bus.write(variable, slot, self.fmu.get(variable))

    def exit_initialization(self) -> None:
        self.timetable.start(self.setup.start)
        super().exit_initialization()

    def start_simulation(self) -> float | None:
        """In a group, the first event is left to the group."""
        if not self.setup.grouped:
            self.steps.settle(self.setup.start)
        return self.setup.start if self.memory.terminated else None

    def step(self, begin: float, end: float, size: float) -> float | None:
        return self.steps.step(begin, end, size)

    def native(self) -> NativeStep | None:
        return None

    def _outlook(self) -> Outlook:
        memory = self.memory
        tick = self.timetable.upcoming
        event = memory.needs_event or memory.next_event <= memory.time or tick <= memory.time + self._window
        upcoming = min(tick, memory.next_event)
        if upcoming >= self._end - self._window or not self.fmu.capabilities.variable_step:
            upcoming = self._end
        return Outlook(memory.time, event, upcoming, memory.terminated)

    def open_step(self, end: float, size: float) -> Outlook:
        memory = self.memory
        by_name = self.binary.description.by_name
        self._begin = memory.time
        self._end = end
        self._size = size
        self._window = _WINDOW * size + 8 * math.ulp(end)
        self.bus.values[list(self._clock_slots.values())] = 0
        memory.triggers += [v.reference for v, slot in self.wires.inputs if v.type == "Clock" and self.bus.values[slot]]
        memory.needs_event |= bool(memory.triggers) or any(not by_name[name].clocks for name, *_ in memory.waiting)
        for variable, slot in self._values_in:
            if variable.name in memory.sent:
                memory.needs_event |= memory.sent[variable.name] != self.bus.read(variable, slot)
        self.take_continuous_inputs()
        return self._outlook()

    def take_continuous_inputs(self) -> None:
        for variable, slot in self._values_in:
            if variable.name not in self.memory.sent and not variable.clocks:
                self.fmu.set(variable, self.bus.read(variable, slot))

    def reach(self, time: float) -> Outlook:
        if self.memory.time < time:
            self._move(time if self.fmu.capabilities.variable_step else self._end)
        return self._outlook()

    def begin_event(self) -> None:
        if not self._in_event:
            self._enter()
            self._in_event = True
        memory = self.memory
        memory.needs_event = False
        if memory.next_event <= memory.time:
            memory.repeats = memory.repeats + 1 if memory.next_event == memory.served else 0
            memory.served = memory.next_event

    def react(self, ticks: Collection[int]) -> frozenset[int]:
        memory = self.memory
        by_name = self.binary.description.by_name
        if not self.fmu.capabilities.variable_step:
            self.timetable.refuse_missed(memory.time - self._window)
        due = {*ticks, *memory.triggers, *self.timetable.take_due(memory.time + self._window)} - self._active
        if due:
            self.fmu.activate(sorted(due))
            self._active |= due
        memory.triggers = []
        while True:  # one clock may allow an input, which makes another clock tick
            waiting = memory.waiting
            memory.waiting = []
            for change in waiting:
                if self._allowed(variable := by_name[change[0]]):
                    super().set(variable, *change[1:])
                else:
                    memory.waiting.append(change)
            self._send_inputs()
            asked = [c for c in self._own_clocks if c.reference not in self._active and self._allowed(c)]
            ticked = {c.reference for c in asked if self.fmu.is_active(c.reference)}
            if not ticked:
                break
            self._active |= ticked
        self.bus.values[[slot for number, slot in self._clock_slots.items() if number in self._active]] = 1
        self.get_outputs()
        return frozenset(self._active)

    def update(self) -> tuple[bool, bool]:
        memory = self.memory
        again, stop, upcoming = self.fmu.update_discrete_states()
        memory.terminated |= stop
        # A time that has come already is handled in the next event that is entered (FMI 3.0, section 2.3.5).
        is_stale = upcoming == memory.served and memory.repeats >= _MOST_REPEATS
        memory.next_event = math.inf if is_stale else upcoming
        ticked = self._active
        self._active = set()
        self.timetable.revise(memory.time, ticked)
        return again, memory.terminated

    def end_event(self) -> Outlook:
        if not self.memory.terminated:
            self._leave()
            self._in_event = False
        return self._outlook()

    def sensitivity(self, outputs: Sequence[Variable], variable: Variable, element: int) -> NDArray[np.float64] | None:
        clocked = any(each.clocks for each in (*outputs, variable))
        return None if clocked else super().sensitivity(outputs, variable, element)

    def save(self) -> None:
        super().save()
        self._saved = self.memory.copy(), self.timetable.state(), self._held()

    def restore(self) -> None:
        super().restore()
        self.memory = self._saved[0].copy()
        self._in_event = False
        self.timetable.restore_state(self._saved[1])
        for (variable, slot), values in zip(self._clocked_out, self._saved[2], strict=True):
            self.bus.write(variable, slot, values)

    def _held(self) -> list[list[Any]]:
        return [self.bus.read(variable, slot) for variable, slot in self._clocked_out]

    def serialize(self) -> bytes:
        return marshal.dumps((vars(self.memory), self.timetable.state(), super().serialize()))  # pyright: ignore[reportAbstractUsage]

    def deserialize(self, data: bytes) -> None:
        memory, timetable, own = marshal.loads(data)
        super().deserialize(own)  # pyright: ignore[reportAbstractUsage]
        self.memory = _Memory(**memory)
        self._in_event = False
        self.timetable.restore_state(timetable)


class EventCoSimulation(EventMode, CoSimulation):
    def start_simulation(self) -> float | None:
        CoSimulation.start_simulation(self)
        return super().start_simulation()

    def _waits_for_event(self, variable: Variable) -> bool:
        return variable.variability != "continuous"

    def _enter(self) -> None:
        self.fmu.call("EnterEventMode")

    def _leave(self) -> None:
        self.fmu.call("EnterStepMode")

    def _move(self, time: float) -> None:
        memory = self.memory
        reply = self._reply
        whole = (memory.time, time) == (self._begin, self._end)
        status = self._call(memory.time, self._size if whole else time - memory.time)
        self._whole_step = self._end - self._begin
        while self._may_retry(status, memory.time, time):
            time = memory.time + (time - memory.time) / 2
            status = self._call(memory.time, time - memory.time)
        if not (reply.terminate and status == DISCARD):
            self._check_step(status)
        short = (reply.early or (reply.terminate and reply.time > memory.time)) and reply.time < time - self._window
        memory.time = max(memory.time, reply.time) if short else time
        memory.needs_event |= reply.event
        memory.terminated |= reply.terminate


class EventExchange(EventMode, ModelExchange):
    def _waits_for_event(self, variable: Variable) -> bool:
        return True

    def _enter(self) -> None:
        assert self.integrator is not None
        self.integrator.enter_event_mode()

    def _leave(self) -> None:
        if self.integrator is None:
            self._integrate_from(self.setup.start)
        assert self.integrator is not None
        self.integrator.settle()
        self.memory.terminated |= self.integrator.terminated

    def _move(self, time: float) -> None:
        integrator = self.integrator
        memory = self.memory
        assert integrator is not None
        status = native().periapse_advance_to_event(integrator.pointer, memory.time, time)
        if status != DISCARD:
            integrator.check(status)
        memory.time = integrator.time if integrator.time < time - self._window else time
        memory.needs_event |= bool(native().periapse_in_event_mode(integrator.pointer))
        memory.terminated |= integrator.terminated
