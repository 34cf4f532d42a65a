"""Faults, which change what a signal's consumers receive."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fmus.runtime.fmi.description import Unit
from .. import units
from ..errors import InputError
from ..fmi.instance import Bus
from ..system.spec import Fault
from .wiring.names import Names
from .wiring.signals import ScalarSignal
from .wiring.values import difference_unit, number, spread, typed


@dataclass(frozen=True)
class PlannedFault:
    """A fault on the signals of one component, with a value for each in the FMU's own unit."""

    fault: Fault
    signals: tuple[ScalarSignal, ...]
    values: tuple[float, ...] | None


def plan_fault(fault: Fault, names: Names) -> list[PlannedFault]:
    found = names.find(fault.signal, "output")
    signals: list[ScalarSignal] = list(found.flat)
    if any(signal.variable.causality not in ("output", "local") for signal in signals):
        raise InputError(f"{fault.signal} is no output. Put the fault on the output that feeds it.")
    if fault.kind not in ("stuck", "dropout") and any(signal.variable.kind != "real" for signal in signals):
        raise InputError(f"{fault.signal} is not real, so it can only be stuck or drop out.")
    if fault.value is not None and not all(signal.numeric for signal in signals):
        raise InputError(f"{fault.signal} is not a number, so it can only stick at its last value.")
    given = [] if fault.value is None else spread(fault.value, found, fault.signal)
    values = {signal: _value(fault.kind, value, signal) for signal, value in zip(signals, given, strict=False)}
    planned = []
    for part in dict.fromkeys(signal.part for signal in signals):
        own = tuple(signal for signal in signals if signal.part is part)
        planned.append(PlannedFault(fault, own, tuple(values[signal] for signal in own) if values else None))
    return planned


def _value(kind: str, value: Any, signal: ScalarSignal) -> float:
    if kind == "stuck":
        return float(typed(value, signal))
    if kind == "scale":
        return number(value, Unit("1"))
    unit = difference_unit(signal.shown_unit)
    if kind == "drift" and isinstance(value, str):
        unit = units.per_second(unit)
    result = number(value, unit) / signal.to_shown.factor
    if kind == "noise" and result < 0:
        raise InputError("the noise's σ cannot be negative.")
    return result


@dataclass(frozen=True)
class FaultRoute:
    """The slots that a fault reads and those that it fills, for the values and for their times."""

    planned: PlannedFault
    clean: list[int]
    faulty: list[int]
    clean_times: list[int]
    faulty_times: list[int]
    reached: int


class FaultyWire:
    """Runs at every tick, after its source. It may run more than once at one time."""

    def __init__(self, route: FaultRoute, bus: Bus, start: float, seed: int) -> None:
        fault = route.planned.fault
        self.route = route
        self.bus = bus
        self.start = start
        self.kind = fault.kind
        self.after = start if fault.after is None else float(fault.after)
        self.until = math.inf if fault.until is None else float(fault.until)
        self.value = np.array(route.planned.values or ())
        self.rng = np.random.default_rng(seed)
        self.noise = self.value * 0
        self.drawn_at = math.nan
        self.clean = np.array(route.clean)
        self.faulty = np.array(route.faulty)

    def __call__(self, time: float) -> None:
        route = self.route
        values = self.bus.values
        objects = self.bus.objects
        active = self.after <= time < self.until
        # At the start there is nothing earlier to hold.
        holding = active and self.kind in ("stuck", "dropout") and time != self.start
        if not holding:
            values[self.faulty] = values[self.clean]
            for clean, faulty in zip(route.clean, route.faulty, strict=True):
                objects[faulty] = objects[clean]
        if route.faulty_times and not holding:
            values[route.faulty_times] = values[route.clean_times]
        if not active or not len(self.value):
            return
        if self.kind == "noise" and values[route.reached] != self.drawn_at:
            self.noise = self.rng.normal(0.0, self.value)
            self.drawn_at = values[route.reached]
        if self.kind == "stuck":
            values[self.faulty] = self.value
        elif self.kind == "scale":
            values[self.faulty] *= self.value
        else:
            drift = self.value * (time - self.after)
            values[self.faulty] += {"bias": self.value, "noise": self.noise, "drift": drift}[self.kind]

    def state(self) -> Any:
        return self.rng.bit_generator.state, self.noise.tolist(), float(self.drawn_at)

    def restore_state(self, state: Any) -> None:
        self.rng.bit_generator.state = state[0]
        self.noise = np.array(state[1])
        self.drawn_at = state[2]
