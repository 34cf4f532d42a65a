"""An FMI 3 instance whose events and clocks Periapse handles, in co-simulation or in model exchange."""

from __future__ import annotations

import marshal
import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.fmi3 import DiscreteUpdate, Fmi3
from ....fmus.runtime.fmi.library import FmuError
from ..binary import Binary
from ..binary_instance import BinaryInstance
from ..instance import Bus, InstanceOptions, NativeStep, Wires
from .clocks import Timetable
from .event_steps import EventSteps, Outlook

_WINDOW = 1e-9
"""An event this close to the end of a step, as a share of the step, is at its end."""
_MOST_REPEATS = 10
"""An FMU that still announces one and the same time after this many events at or after it has forgotten to clear it."""


@dataclass
class _EventState:
    """What is kept beside the FMU's own state. Checkpoints hold these fields by their names."""

    time: float
    next_event: float = math.inf
    """The time event that the FMU has announced."""
    needs_event: bool = False
    terminated: bool = False
    sent: dict[str, list[Any]] = field(default_factory=dict)
    """The inputs that may change only in event mode, as they were last set."""
    waiting: list[tuple[str, list[Any], list[int] | None]] = field(default_factory=list)
    """The name, values and elements of each `set`, until event mode or the variable's clock allows it."""
    triggers: list[int] = field(default_factory=list)
    """The input clocks that are to tick in the next event."""
    served: float = -math.inf
    """The last announced time for which an event was entered."""
    repeats: int = 0
    """How often that time was announced again."""

    def copy(self) -> _EventState:
        return replace(self, sent=dict(self.sent), waiting=list(self.waiting), triggers=list(self.triggers))


class _SavedEvents(NamedTuple):
    state: _EventState
    timetable: list[dict[int, str]]
    clocked_outputs: list[list[Any]]
    """Their values on the bus, since the FMU gives them only at a tick."""


class EventMode(BinaryInstance):
    """The `EventParticipant` side of an instance. A subclass adds co-simulation or model exchange.

    On the bus, an output clock is true if it has ticked in the last step, and a clocked output holds its value. An
    input clock that is true on the bus ticks at the step's beginning.
    """

    fmu: Fmi3

    def __init__(self, options: InstanceOptions, bus: Bus, wires: Wires, binary: Binary) -> None:
        super().__init__(options, bus, wires, binary)
        self._state = _EventState(time=options.start)
        self._timetable = Timetable(self.fmu)
        self._steps_alone = EventSteps([self], exchange=self._react_alone)
        clocks = [variable for variable in binary.description.variables if variable.type == "Clock"]
        self._own_clocks = [clock for clock in clocks if clock.causality != "input"]
        self._input_clock_slots = _clock_slots(wires.inputs)
        self._output_clock_slots = dict(_clock_slots(wires.outputs))
        self._value_inputs = [(variable, slot) for variable, slot in wires.inputs if variable.type != "Clock"]
        self._clocked_outputs = [
            (variable, slot) for variable, slot in wires.outputs if variable.clocks and variable.type != "Clock"
        ]
        self._active_clocks: set[int] = set()
        # Initialization mode ends in event mode.
        self._in_event = True
        self._step_begin = options.start
        self._step_end = options.start
        self._step_size = 0.0
        self._window = 0.0
        """`_WINDOW` for the present step, in seconds."""

    @abstractmethod
    def _needs_event_mode(self, variable: Variable) -> bool:
        """Whether a change of this input does."""

    @abstractmethod
    def _enter_event_mode(self) -> None: ...

    @abstractmethod
    def _leave_event_mode(self) -> None: ...

    @abstractmethod
    def _move_towards(self, time: float) -> None:
        """It notes in `_state` how far it came, and why it stopped."""

    # Values.

    def _is_accessible(self, variable: Variable) -> bool:
        """After initialization, a clocked variable may be read or set only at a tick of one of its clocks."""
        return not variable.clocks or not self.fmu.initialized or not self._active_clocks.isdisjoint(variable.clocks)

    def get(self, variable: Variable) -> list[Any]:
        if variable.type != "Clock" and self._is_accessible(variable):
            return super().get(variable)
        for wired, slot in (*self.wires.inputs, *self.wires.outputs):
            if wired.reference == variable.reference:
                return self.bus.read(variable, slot)
        raise FmuError(f"{variable.name} can be read only when its clock ticks. Record it, so that it is kept")

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        if variable.type == "Clock":
            if values[0]:
                self._state.triggers.append(variable.reference)
        elif self.fmu.initialized:
            self._state.waiting.append((variable.name, list(values), None if elements is None else list(elements)))
        else:
            super().set(variable, values, elements)

    def keep_readings(self) -> bool:
        """What is set waits for the next event, so it stands in the way of no get."""
        return False

    def set_inputs(self) -> None:
        """Once it runs, the inputs are taken as the step opens."""
        if not self.fmu.initialized:
            self._set_accessible_inputs()

    def _set_accessible_inputs(self) -> None:
        for variable, slot in self._value_inputs:
            if not self._is_accessible(variable):
                continue
            values = self.bus.read(variable, slot)
            self.fmu.set(variable, values)
            if self._needs_event_mode(variable) and not variable.clocks:
                self._state.sent[variable.name] = values

    def take_continuous_inputs(self) -> None:
        """Set those inputs that need no event."""
        for variable, slot in self._value_inputs:
            if variable.name not in self._state.sent and not variable.clocks:
                self.fmu.set(variable, self.bus.read(variable, slot))

    def get_outputs(self) -> None:
        super().get_outputs()
        for variable, slot in self._clocked_outputs:
            if self._is_accessible(variable):
                self.bus.write(variable, slot, self.fmu.get(variable))

    def sensitivity(self, outputs: Sequence[Variable], variable: Variable, element: int) -> NDArray[np.float64] | None:
        if variable.clocks or any(output.clocks for output in outputs):
            return None
        return super().sensitivity(outputs, variable, element)

    # Steps.

    def exit_initialization(self) -> None:
        self._timetable.start(self.options.start)
        super().exit_initialization()

    def start_simulation(self) -> float | None:
        """In a group, the first event is left to the group."""
        if not self.options.grouped:
            self._steps_alone.settle(self.options.start)
        return self.options.start if self._state.terminated else None

    def step(self, begin: float, end: float, size: float) -> float | None:
        return self._steps_alone.step(begin, end, size)

    def native(self) -> NativeStep | None:
        return None

    def open_step(self, end: float, size: float) -> Outlook:
        """Look at the inputs, for a step that ends at this time."""
        state = self._state
        self._step_begin = state.time
        self._step_end = end
        self._step_size = size
        self._window = _WINDOW * size + 8 * math.ulp(end)
        self.bus.values[list(self._output_clock_slots.values())] = False
        state.triggers += [clock for clock, slot in self._input_clock_slots if self.bus.values[slot]]
        state.needs_event |= bool(state.triggers) or self._has_change_for_event_mode()
        self.take_continuous_inputs()
        return self._outlook()

    def _has_change_for_event_mode(self) -> bool:
        """Whether a value has been set, or has come on the bus, that needs an event and waits for no clock."""
        state = self._state
        by_name = self.binary.description.by_name
        if any(not by_name[name].clocks for name, _, _ in state.waiting):
            return True
        return any(
            state.sent[variable.name] != self.bus.read(variable, slot)
            for variable, slot in self._value_inputs
            if variable.name in state.sent
        )

    def reach(self, time: float) -> Outlook:
        """Go on to this time, or to an event before it. An FMU with a fixed step goes to the step's end."""
        if self._state.time < time:
            self._move_towards(time if self.fmu.capabilities.variable_step else self._step_end)
        return self._outlook()

    def _outlook(self) -> Outlook:
        state = self._state
        next_tick = self._timetable.upcoming
        event = state.needs_event or state.next_event <= state.time or next_tick <= state.time + self._window
        upcoming = min(next_tick, state.next_event)
        if upcoming >= self._step_end - self._window or not self.fmu.capabilities.variable_step:
            upcoming = self._step_end
        return Outlook(time=state.time, event=event, upcoming=upcoming, terminated=state.terminated)

    # Events.

    def begin_event(self) -> None:
        """Enter event mode."""
        if not self._in_event:
            self._enter_event_mode()
            self._in_event = True
        state = self._state
        state.needs_event = False
        if state.next_event <= state.time:
            state.repeats = state.repeats + 1 if state.next_event == state.served else 0
            state.served = state.next_event

    def react(self, ticks: Collection[int]) -> frozenset[int]:
        """Activate these clocks, take the inputs and give the outputs. Returns the clocks that are active."""
        self._activate_input_clocks(ticks)
        # One clock may allow an input, which makes another clock tick.
        while True:
            self._set_waiting_values()
            self._set_accessible_inputs()
            ticked = self._newly_ticked_clocks()
            if not ticked:
                break
            self._active_clocks |= ticked
        for clock, slot in self._output_clock_slots.items():
            if clock in self._active_clocks:
                self.bus.values[slot] = True
        self.get_outputs()
        return frozenset(self._active_clocks)

    def _react_alone(self, _time: float) -> bool:
        """With no other member, only a tick makes another instant necessary."""
        return bool(self.react(()))

    def _activate_input_clocks(self, ticks: Collection[int]) -> None:
        state = self._state
        if not self.fmu.capabilities.variable_step:
            self._timetable.refuse_missed(state.time - self._window)
        scheduled = self._timetable.take_due(state.time + self._window)
        due = {*ticks, *state.triggers, *scheduled} - self._active_clocks
        if due:
            self.fmu.activate(sorted(due))
            self._active_clocks |= due
        state.triggers = []

    def _set_waiting_values(self) -> None:
        waiting = self._state.waiting
        self._state.waiting = []
        for name, values, elements in waiting:
            variable = self.binary.description.by_name[name]
            if self._is_accessible(variable):
                super().set(variable, values, elements)
            else:
                self._state.waiting.append((name, values, elements))

    def _newly_ticked_clocks(self) -> frozenset[int]:
        inactive = [clock for clock in self._own_clocks if clock.reference not in self._active_clocks]
        askable = [clock.reference for clock in inactive if self._is_accessible(clock)]
        return frozenset(filter(self.fmu.is_active, askable))

    def update(self) -> DiscreteUpdate:
        """End an instant of super-dense time."""
        state = self._state
        update = self.fmu.update_discrete_states()
        state.terminated |= update.terminate_simulation
        # A time that has come already is handled in the next event that is entered (FMI 3.0, section 2.3.5).
        is_stale = update.next_event_time == state.served and state.repeats >= _MOST_REPEATS
        state.next_event = math.inf if is_stale else update.next_event_time
        ticked = self._active_clocks
        self._active_clocks = set()
        self._timetable.revise(state.time, ticked)
        return DiscreteUpdate(update.needs_update, state.terminated, state.next_event)

    def end_event(self) -> Outlook:
        """Leave event mode, unless it has asked to terminate."""
        if not self._state.terminated:
            self._leave_event_mode()
            self._in_event = False
        return self._outlook()

    # The saved state. The interface's own class, which comes later among a subclass's bases, saves the FMU's.

    def save(self) -> None:
        super().save()
        self._saved_events = _SavedEvents(
            state=self._state.copy(),
            timetable=self._timetable.state(),
            clocked_outputs=[self.bus.read(variable, slot) for variable, slot in self._clocked_outputs],
        )

    def restore(self) -> None:
        super().restore()
        saved = self._saved_events
        self._restore_events(saved.state.copy(), saved.timetable)
        for (variable, slot), values in zip(self._clocked_outputs, saved.clocked_outputs, strict=True):
            self.bus.write(variable, slot, values)

    def serialize(self) -> bytes:
        fmu_state = super().serialize()  # pyright: ignore[reportAbstractUsage]
        return marshal.dumps((vars(self._state), self._timetable.state(), fmu_state))

    def deserialize(self, data: bytes) -> None:
        fields, timetable, fmu_state = marshal.loads(data)
        super().deserialize(fmu_state)  # pyright: ignore[reportAbstractUsage]
        self._restore_events(_EventState(**fields), timetable)

    def _restore_events(self, state: _EventState, timetable: list[dict[int, str]]) -> None:
        self._state = state
        self._in_event = False
        self._timetable.restore_state(timetable)


def _clock_slots(wired: Sequence[tuple[Variable, int]]) -> list[tuple[int, int]]:
    """The value reference and the slot of each clock."""
    return [(variable.reference, slot) for variable, slot in wired if variable.type == "Clock"]
