"""Event mode for each of FMI's two interfaces: how it is entered and left, and how time goes on between events."""

from __future__ import annotations

from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.library import DISCARD
from ..cosimulation import CoSimulation
from ..model_exchange import ModelExchange
from .event_mode import EventMode


class EventCoSimulation(EventMode, CoSimulation):
    """A co-simulation that returns early for its events."""

    def start_simulation(self) -> float | None:
        CoSimulation.start_simulation(self)
        return super().start_simulation()

    def _needs_event_mode(self, variable: Variable) -> bool:
        return variable.variability != "continuous"

    def _enter_event_mode(self) -> None:
        self.fmu.enter_event_mode()

    def _leave_event_mode(self) -> None:
        self.fmu.enter_step_mode()

    def _move_towards(self, time: float) -> None:
        state = self._state
        result = self._step_result
        # A whole step keeps its planned size to the last digit.
        is_whole_step = state.time == self._step_begin and time == self._step_end
        status = self._do_step(state.time, self._step_size if is_whole_step else time - state.time)
        self._whole_step = self._step_end - self._step_begin
        while self._may_retry(status, state.time, time):
            time = state.time + (time - state.time) / 2
            status = self._do_step(state.time, time - state.time)
        if not (result.terminate_simulation and status == DISCARD):
            self._check_step(status)
        reached = result.last_successful_time
        gives_its_time = result.early_return or (result.terminate_simulation and reached > state.time)
        stopped_short = gives_its_time and reached < time - self._window
        state.time = max(state.time, reached) if stopped_short else time
        state.needs_event |= result.event_handling_needed
        state.terminated |= result.terminate_simulation


class EventExchange(EventMode, ModelExchange):
    """A model for model exchange, whose integrator stops at its events."""

    def _needs_event_mode(self, variable: Variable) -> bool:
        return True

    def _enter_event_mode(self) -> None:
        self._running.enter_event_mode()

    def _leave_event_mode(self) -> None:
        if self.integrator is None:
            self._start_integrator()
        self._running.settle()
        self._state.terminated |= self._running.terminated

    def _move_towards(self, time: float) -> None:
        state = self._state
        integrator = self._running
        integrator.advance_to_event(time, since=state.time)
        state.time = integrator.time if integrator.time < time - self._window else time
        state.needs_event |= integrator.in_event_mode
        state.terminated |= integrator.terminated
