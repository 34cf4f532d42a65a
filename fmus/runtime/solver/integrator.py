"""The error-controlled integrator for model exchange, which plants and filters share. Its work is done in C, from
native/integrator.c on."""

from __future__ import annotations

import ctypes
import importlib.util
import math
from collections.abc import Callable, Sequence
from ctypes import c_double, c_int
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..fmi.fmu import Fmu
from ..fmi.library import DISCARD, ERROR, WARNING, FmuError, failure, native, native_struct
from ..platform import FMPY_PLATFORM, SHARED_SUFFIX
from .members import member_struct, nominals

TOLERANCE = 1e-8
"""The default relative tolerance of a step."""
SOLVERS = ("auto", "dopri", "cvode")
"""`auto` begins with Dormand and Prince's method, and changes to CVODE when the model proves stiff."""

NO_EVENT_MODE, EVENT_MODE, DETECT_EVENT = range(3)
"""Why `couple` is called: at a trial point, within an event, or after a step to see whether an event is needed."""
_COUPLING_DISCARDED = -1
_COUPLING_FAILED = -2
_Couple = ctypes.CFUNCTYPE(c_int, c_int)


@dataclass(frozen=True)
class Position:
    """All that the integrator itself carries from one step to the next."""

    time: float
    step: float
    """The size of the step to try next, in seconds."""
    method: int
    """An index into `SOLVERS`."""
    states: tuple[float, ...]
    next_events: tuple[float | None, ...]
    """The time event that each model has announced."""


@cache
def sundials_pattern() -> bytes | None:
    """The path of FMPy's SUNDIALS libraries, with a * in place of each one's name."""
    spec = importlib.util.find_spec("fmpy")
    if spec is None or spec.origin is None:
        return None
    return bytes(Path(spec.origin).parent / "sundials" / FMPY_PLATFORM / f"sundials_*{SHARED_SUFFIX}")


class Integrator:
    """Integrates model-exchange instances as one system, through their time, state and step events.

    Parameters
    ----------
    fmus
        Instances that have just left initialization mode. They stay the caller's to close.
    start, stop
        The run's times in seconds. `stop` is None for a run without an end.
    tolerance
        The relative error of one solver step. The default is `TOLERANCE`.
    solver
        One of `SOLVERS`.
    couple
        Carries outputs to inputs among the instances. It is told NO_EVENT_MODE, EVENT_MODE or DETECT_EVENT, and returns
        whether a value has changed. Where it raises, the step fails with that error.

    Raises
    ------
    FmuError
        If an instance fails in its first event. Every method that computes raises it too.
    """

    def __init__(
        self,
        fmus: Sequence[Fmu],
        start: float,
        stop: float | None = None,
        tolerance: float | None = None,
        solver: str = "auto",
        couple: Callable[[int], bool] | None = None,
    ) -> None:
        self.fmus = tuple(fmus)
        self.tolerance = tolerance or TOLERANCE
        self.members = native_struct("Member").array([member_struct(fmu) for fmu in fmus])
        self._coupling_error: BaseException | None = None
        self._couple = couple and _Couple(self._for_c(couple))
        scales = np.concatenate([nominals(fmu) for fmu in fmus])
        self.pointer: int = native().periapse_open(
            self.members,
            len(fmus),
            scales.ctypes.data,
            self.tolerance,
            start,
            math.inf if stop is None else stop,
            SOLVERS.index(solver),
            sundials_pattern(),
            self._couple,
        )
        """The address of the C integrator, or 0 once it is closed."""
        if not self.pointer:
            raise MemoryError
        self._struct = native_struct("Integrator").from_address(self.pointer)
        self._struct.shortest_pulse = min(fmu.description.shortest_pulse or math.inf for fmu in fmus)
        self._states = np.ctypeslib.as_array((c_double * len(scales)).from_address(self._struct.x))
        self.settle()

    def _for_c(self, couple: Callable[[int], bool]) -> Callable[[int], int]:
        """An exception cannot cross the C code, so it waits in `_coupling_error` for the end of the call."""

        def guarded_couple(mode: int) -> int:
            if self._coupling_error is not None and not isinstance(self._coupling_error, FmuError):
                return _COUPLING_FAILED
            try:
                changed = couple(mode)
            except BaseException as error:
                self._coupling_error = error
                may_retry = isinstance(error, FmuError) and self._may_be_evaluated()
                return _COUPLING_DISCARDED if may_retry else _COUPLING_FAILED
            self._coupling_error = None
            return int(changed)

        return guarded_couple

    def _may_be_evaluated(self) -> bool:
        """Whether every instance still may be. OpenModelica's error for a failed assert does no harm."""
        return all(fmu.status <= (ERROR if fmu.description.from_openmodelica else DISCARD) for fmu in self.fmus)

    def check(self, status: int) -> None:
        """Raise the error that a status of the C code stands for, if it stands for one."""
        if status > WARNING:
            for fmu in self.fmus:
                fmu.record_status(status)
            error = failure("the integration", status)
            raise self._coupling_error or error

    def check_step(self, status: int) -> None:
        """As `check`, after a step, whose discard only means that a model has asked to terminate."""
        if status != DISCARD:
            self.check(status)

    @property
    def time(self) -> float:
        """The time that has been reached, in seconds."""
        return self._struct.now.time

    @property
    def states(self) -> NDArray[np.float64]:
        """A copy of the continuous states, one instance's after another's."""
        return self._states.copy()

    @property
    def terminated(self) -> bool:
        """Whether a model has asked to terminate."""
        return bool(self._struct.terminated)

    @property
    def in_event_mode(self) -> bool:
        """Whether an event is under way."""
        return bool(native().periapse_in_event_mode(self.pointer))

    @property
    def solver(self) -> str:
        """The one of `SOLVERS` that is in use."""
        return SOLVERS[self._struct.now.method]

    @property
    def evaluations(self) -> int:
        """How often the derivatives have been evaluated."""
        return self._struct.evaluations

    @property
    def events(self) -> int:
        """How many state, time and step events there have been. A changed input is not counted."""
        return self._struct.events

    @property
    def is_eventful(self) -> bool:
        """Whether there has been an event, or one is announced."""
        return self.events > 0 or any(member.has_next_event for member in self.members)

    def slopes(self) -> NDArray[np.float64]:
        """The states' derivatives at the present point."""
        self.settle()
        derivatives = np.empty(len(self._states))
        self.check(native().periapse_read_derivatives(self.pointer, derivatives.ctypes.data))
        return derivatives

    def enter_event_mode(self) -> None:
        """Before an input or a tunable parameter is set. The next `settle` or `advance` ends the event."""
        self._struct.generation += 1
        self.check(native().periapse_enter_event_mode(self.pointer))

    def settle(self) -> None:
        """End the event that is under way, if one is, and any others that are due."""
        self.check(native().periapse_settle(self.pointer))

    def advance(self, to: float, since: float | None = None) -> None:
        """Integrate up to a time, or until a model asks to terminate. `since` is the last communication point."""
        self.check_step(native().periapse_advance(self.pointer, self.time if since is None else since, to, 0))

    def advance_to_event(self, to: float, since: float) -> None:
        """As `advance`, but stop at the first event, in event mode."""
        self.check_step(native().periapse_advance_to_event(self.pointer, since, to))

    def move(self, states: ArrayLike, time: float | None = None) -> None:
        """Set the states. FMI forbids a time before the last event."""
        self.settle()
        self._states[:] = states
        self.check(native().periapse_move(self.pointer, self.time if time is None else time, self._struct.x))

    def position(self) -> Position:
        """What goes with the instances' own saved states. This ends an event that is under way."""
        self.settle()
        now = self._struct.now
        return Position(
            time=now.time,
            step=now.step,
            method=now.method,
            states=tuple(self._states.tolist()),
            next_events=tuple(member.next_event if member.has_next_event else None for member in self.members),
        )

    def restore_state(self, position: Position) -> None:
        """Go back to a position, once the instances are back at its time and in continuous-time mode."""
        self._struct.now = native_struct("Progress")(time=position.time, step=position.step, method=position.method)
        self._struct.generation += 1
        self._struct.terminated = False
        for member, event_time in zip(self.members, position.next_events, strict=True):
            member.has_next_event = event_time is not None
            member.next_event = event_time or 0.0
            # A position is taken with every event settled, so a time that is past is a stale one.
            member.stale_event = event_time if event_time is not None and event_time <= position.time else math.nan
            member.terminated = False
        self.check(native().periapse_read_nominals(self.pointer))
        self.move(position.states)

    def close(self) -> None:
        """Free the C integrator. The time, the states and the counts can still be read."""
        if self.pointer:
            self._struct = type(self._struct).from_buffer_copy(self._struct)
            self._states = self._states.copy()
            native().periapse_close(self.pointer)
            self.pointer = 0
