"""The error-controlled integrator for model exchange, which plants and filters share."""

from __future__ import annotations

import ctypes
import importlib.util
import math
import platform
import sys
from collections.abc import Callable, Sequence
from ctypes import c_double, c_int, c_size_t, c_uint, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..fmi.fmi1 import Fmi1
from ..fmi.fmu import Fmu
from ..fmi.library import DISCARD, ERROR, WARNING, FmuError, address, failure, native

TOLERANCE = 1e-8
"""The default relative tolerance of a step."""
SOLVERS = ("auto", "dopri", "cvode")
"""`auto` begins with Dormand and Prince's method, and changes to CVODE when the model proves stiff."""

NO_EVENT_MODE, EVENT_MODE, DETECT_EVENT = range(3)
COUPLING_DISCARDED = -1
COUPLING_FAILED = -2
_Couple = ctypes.CFUNCTYPE(c_int, c_int)
_COMMON = ("SetTime", "SetContinuousStates", "GetContinuousStates")
_FUNCTIONS = {
    1: (*_COMMON, "GetDerivatives", "GetEventIndicators", "", "", "CompletedIntegratorStep", "EventUpdate"),
    2: (*_COMMON, "GetDerivatives", "GetEventIndicators", "EnterEventMode", "EnterContinuousTimeMode",
        "CompletedIntegratorStep", "NewDiscreteStates"),
    3: (*_COMMON, "GetContinuousStateDerivatives", "GetEventIndicators", "EnterEventMode", "EnterContinuousTimeMode",
        "CompletedIntegratorStep", "UpdateDiscreteStates"),
}  # fmt: skip
_NOMINALS = "GetNominalsOfContinuousStates"
_NOMINALS_IN_FMI_1 = "GetNominalContinuousStates"


class IntegratedModel(ctypes.Structure):
    _fields_ = [
        ("instance", c_void_p),
        ("version", c_int),
        ("needs_completed_step", c_int),
        ("states", c_size_t),
        ("indicators", c_size_t),
        ("functions", c_void_p * 9),
        ("directional_derivative", c_void_p),
        ("get_nominals", c_void_p),
        ("refresh", c_void_p),
        ("history_horizon", c_void_p),
        ("history_record", c_void_p),
        ("survives_errors", c_int),
        ("has_next_event", c_int),
        ("next_event", c_double),
        ("stale_event", c_double),
        ("terminated", c_int),
    ]


class _Progress(ctypes.Structure):
    _fields_ = [("time", c_double), ("step", c_double), *((name, c_int) for name in ("method", "stiff", "in_event"))]


class _Head(ctypes.Structure):
    _fields_ = [
        ("now", _Progress),
        ("terminated", c_int),
        ("generation", c_uint),
        ("evaluations", ctypes.c_ulonglong),
        ("events", ctypes.c_ulonglong),
        ("x", ctypes.POINTER(c_double)),
        ("shortest_pulse", c_double),
    ]


class Channel(ctypes.Structure):
    """The context of `periapse_send`, which sets inputs only when they have changed, and then in event mode."""

    _fields_ = [
        *((name, c_void_p) for name in ("integrator", "instance", "set", "sent")),
        ("bytes", c_size_t),
        ("generation", c_uint),
    ]


@dataclass(frozen=True)
class Position:
    """All that the integrator itself carries from one step to the next."""

    time: float
    step: float
    method: int
    states: tuple[float, ...]
    next_events: tuple[float | None, ...]


@cache
def _sundials() -> bytes | None:
    """The pattern of the paths of FMPy's SUNDIALS libraries."""
    spec = importlib.util.find_spec("fmpy")
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent / "sundials" / f"{platform.machine()}-{sys.platform}".replace("arm64", "aarch64")
    return bytes(folder / ("sundials_*.dylib" if sys.platform == "darwin" else "sundials_*.so"))


def _member(fmu: Fmu) -> IntegratedModel:
    description = fmu.description
    states = description.state_count
    indicators = description.indicator_count
    unused = {1: not states, 2: not states, 3: not states, 4: not indicators, 7: True}
    functions = [
        address(fmu.optional(name) if unused.get(index) else fmu.function(name)) if name else 0
        for index, name in enumerate(_FUNCTIONS[description.version])
    ]
    completed = fmu.capabilities.needs_completed_step and bool(functions[7])
    directional = address(fmu.optional("GetDirectionalDerivative"))
    table = (c_void_p * 9)(*functions)
    member = IntegratedModel(fmu.handle, description.version, completed, states, indicators, table, directional)
    member.get_nominals = address(_nominals_function(fmu))
    member.survives_errors = description.from_openmodelica
    if description.stock_openmodelica:
        # It would compute its indicators from old values of the variables that no derivative needs.
        member.refresh = address(fmu.function("GetReal"))
    if description.modelica_notes.get("history"):
        member.history_horizon = address(fmu.library.periapse_history_horizon)
        member.history_record = address(fmu.library.periapse_history_record)
    if isinstance(fmu, Fmi1):
        member.has_next_event = fmu.first_event.has_next
        member.next_event = fmu.first_event.next
    return member


def _nominals_function(fmu: Fmu) -> Any:
    """None where there is none to trust. OpenModelica's answers 1 whatever the model declares."""
    if fmu.description.from_openmodelica:
        return None
    return fmu.optional(_NOMINALS_IN_FMI_1 if fmu.description.version == 1 else _NOMINALS)


def nominals(fmu: Fmu) -> NDArray[np.float64]:
    """The scale of each state."""
    description = fmu.description
    values = np.ones(description.state_count)
    if description.from_openmodelica:
        values[:] = [description.by_name[name].nominal or 1.0 for name in description.states] or 1.0
    elif len(values) and (function := _nominals_function(fmu)):
        fmu.check(function(fmu.handle, c_void_p(values.ctypes.data), c_size_t(len(values))), _NOMINALS)
    return np.where(np.isfinite(values) & (values != 0), np.abs(values), 1.0)


class Integrator:
    """Takes over instances that have just left initialization mode, and integrates them as one system.

    `couple` carries outputs to inputs among them. It is told NO_EVENT_MODE, EVENT_MODE or DETECT_EVENT, and returns
    whether a value has changed. Where it raises, the step fails with that error.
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
        self.members = (IntegratedModel * len(fmus))(*map(_member, fmus))
        self._raised: BaseException | None = None
        self._couple = couple and _Couple(self._guarded(couple))
        scales = np.concatenate([nominals(fmu) for fmu in fmus])
        limits = (tolerance or TOLERANCE, start, math.inf if stop is None else stop)
        self.pointer: int = native().periapse_open(
            self.members, len(fmus), scales.ctypes.data, *limits, SOLVERS.index(solver), _sundials(), self._couple
        )
        if not self.pointer:
            raise MemoryError
        self._head = _Head.from_address(self.pointer)
        self._head.shortest_pulse = min(fmu.description.shortest_pulse or math.inf for fmu in fmus)
        self._x = np.ctypeslib.as_array(self._head.x, (len(scales),))
        self.settle()

    def _guarded(self, couple: Callable[[int], bool]) -> Callable[[int], int]:
        def call(mode: int) -> int:
            if self._raised is not None and not isinstance(self._raised, FmuError):
                return COUPLING_FAILED
            try:
                changed = couple(mode)
            except BaseException as error:  # it cannot cross the C code, so it waits for the call's end
                self._raised = error
                return COUPLING_DISCARDED if isinstance(error, FmuError) and self._may_go_on() else COUPLING_FAILED
            self._raised = None
            return int(changed)

        return call

    def _may_go_on(self) -> bool:
        """Whether every member may still be evaluated. OpenModelica's error for a failed assert does no harm."""
        return all(fmu.status <= (ERROR if fmu.description.from_openmodelica else DISCARD) for fmu in self.fmus)

    def check(self, status: int) -> None:
        if status > WARNING:
            for fmu in self.fmus:
                fmu.status = max(fmu.status, status)
            error = failure("the integration", status)
            raise self._raised or error

    @property
    def time(self) -> float:
        return self._head.now.time

    @property
    def states(self) -> NDArray[np.float64]:
        return self._x.copy()

    @property
    def terminated(self) -> bool:
        return bool(self._head.terminated)

    @property
    def solver(self) -> str:
        return SOLVERS[self._head.now.method]

    @property
    def evaluations(self) -> int:
        """How often the derivatives have been evaluated."""
        return self._head.evaluations

    @property
    def events(self) -> int:
        """How many state, time and step events there have been. A changed input is not counted."""
        return self._head.events

    @property
    def is_eventful(self) -> bool:
        """Whether there has been an event, or one is announced."""
        return self.events > 0 or any(member.has_next_event for member in self.members)

    def slopes(self) -> NDArray[np.float64]:
        """The states' derivatives at the present point."""
        self.settle()
        slopes = np.empty(len(self._x))
        self.check(native().periapse_read_slopes(c_void_p(self.pointer), c_void_p(slopes.ctypes.data)))
        return slopes

    def enter_event_mode(self) -> None:
        """Before an input or a tunable parameter is set. The next `settle` or `advance` ends the event."""
        self._head.generation += 1
        self.check(native().periapse_enter_event_mode(self.pointer))

    def settle(self) -> None:
        self.check(native().periapse_settle(self.pointer))

    def advance(self, to: float, since: float | None = None) -> None:
        """Integrate up to a time, or until a model asks to terminate. `since` is the last communication point."""
        status = native().periapse_advance(self.pointer, self.time if since is None else since, to, 0)
        if status != DISCARD:
            self.check(status)

    def move(self, states: ArrayLike, time: float | None = None) -> None:
        """Set the states. FMI forbids a time before the last event."""
        self.settle()
        self._x[:] = states
        self.check(native().periapse_move(self.pointer, self.time if time is None else time, self._x.ctypes.data))

    def position(self) -> Position:
        """To go with the instances' own saved states. It ends an event that is under way."""
        self.settle()
        now = self._head.now
        events = tuple(member.next_event if member.has_next_event else None for member in self.members)
        return Position(now.time, now.step, now.method, tuple(self._x.tolist()), events)

    def restore_state(self, position: Position) -> None:
        """Once the instances are back at that time, in continuous-time mode."""
        self._head.now = _Progress(position.time, position.step, position.method, 0, 0)
        self._head.generation += 1
        self._head.terminated = 0
        for member, time in zip(self.members, position.next_events, strict=True):
            member.has_next_event = time is not None
            member.next_event = time or 0.0
            # A position is taken with every event settled, so a time that is past is a stale one.
            member.stale_event = time if time is not None and time <= position.time else math.nan
            member.terminated = 0
        self.check(native().periapse_read_nominals(c_void_p(self.pointer)))
        self.move(position.states)

    def close(self) -> None:
        if self.pointer:
            self._head, self._x = _Head.from_buffer_copy(self._head), self._x.copy()
            native().periapse_close(self.pointer)
            self.pointer = 0
