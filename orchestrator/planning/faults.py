"""Faults, which change what a signal's consumers receive: each bound to its signals and its kind."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from ...fmus.runtime.fmi.description import Unit
from .. import units
from ..errors import InputError
from ..extensions import Extension, load_extension
from ..extensions.fault_kinds import FAULT_KINDS, FaultKind, QuantityKind
from ..system.keys import FAULT
from ..system.spec import Fault
from .wiring.components import ScalarSignal
from .wiring.names import Names
from .wiring.selection import Selection
from .wiring.values import broadcast_value, difference_unit, number, typed_value


@dataclass(frozen=True, eq=False)
class PlannedFault:
    """A fault on the signals of one component."""

    fault: Fault
    signals: tuple[ScalarSignal, ...]
    kind: Extension[FaultKind]
    """Among its parameters, each quantity is an array with a value for each signal, in the FMU's own unit."""

    @property
    def drops_samples(self) -> bool:
        """Whether the times of its signals go through it too."""
        return self.kind.cls.drops_samples

    @property
    def values(self) -> tuple[float, ...] | None:
        """All the numbers in its quantities, if it has any."""
        given = [value for key, value in self.kind.parameters.items() if key in self.kind.cls.quantities]
        return tuple(np.concatenate(given).tolist()) if given else None


@dataclass(frozen=True)
class FaultRoute:
    """The slots that a fault reads and those that it fills, for the values and for their times."""

    planned: PlannedFault
    clean: list[int]
    faulty: list[int]
    clean_times: list[int]
    faulty_times: list[int]
    reached: int
    """The slot of the time at which the last step of the signals' component ended."""


def plan_fault(fault: Fault, names: Names) -> list[PlannedFault]:
    """One for each component that the fault's signals come from, as there are several in `chaser[:].p`."""
    selection = names.find(fault.signal, "output")
    signals: list[ScalarSignal] = list(selection.flat)
    if any(signal.variable.causality not in ("output", "local") for signal in signals):
        raise InputError(f"{fault.signal} is no output. Put the fault on the output that feeds it.")
    choice = fault.address or fault.kind
    kind = load_extension(choice, FaultKind, FAULT_KINDS, fault.table, shared_keys=FAULT, try_constructor=False)
    if kind.cls.needs_real_signal and any(signal.variable.kind != "real" for signal in signals):
        raise InputError(f"{fault.signal} is not real, so it can only be stuck or drop out.")
    quantities = _quantities(fault, kind, selection)
    planned = []
    for component in dict.fromkeys(signal.component for signal in signals):
        own = tuple(signal for signal in signals if signal.component is component)
        arrays = {key: np.array([values[signal] for signal in own]) for key, values in quantities.items()}
        own_kind = replace(kind, parameters={**kind.parameters, **arrays})
        own_kind.create()  # The constructor may object to its parameters, and should do so before the run.
        planned.append(PlannedFault(fault, own, own_kind))
    return planned


def _quantities(fault: Fault, kind: Extension[FaultKind], selection: Selection) -> dict[str, dict[ScalarSignal, float]]:
    """For each quantity that the file gives, its value for each signal."""
    found = {}
    for key, measure in kind.cls.quantities.items():
        if measure not in get_args(QuantityKind):
            raise InputError(
                f"each of {kind.cls.__name__}.quantities must be one of: {', '.join(get_args(QuantityKind))}."
            )
        if key not in kind.parameters:
            continue
        if not all(signal.numeric for signal in selection.flat):
            raise InputError(f"{fault.signal} is not a number, so it can only stick at its last value.")
        pairs = zip(selection.flat, broadcast_value(kind.parameters[key], selection, fault.signal), strict=True)
        found[key] = {signal: _in_the_fmus_unit(value, measure, signal) for signal, value in pairs}
    return found


def _in_the_fmus_unit(value: Any, measure: QuantityKind, signal: ScalarSignal) -> float:
    if measure == "level":
        return float(typed_value(value, signal))
    if measure == "factor":
        return number(value, Unit("1"))
    unit = difference_unit(signal.shown_unit)
    if measure == "rate" and isinstance(value, str):
        unit = units.per_second(unit)
    return number(value, unit) / signal.to_shown.factor
