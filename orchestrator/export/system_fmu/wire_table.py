"""The bus of a system's C FMU, and the calls that get and set its components' values: `WirePlan` and `TargetPlan`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....fmus.runtime.fmi.description import Variable
from ....fmus.runtime.fmi.fmi2 import Fmi2
from ....fmus.runtime.fmi.fmi3 import Fmi3
from ...executors.operations import TRANSFER_TYPES
from ...planning.plan import Plan
from ...planning.wiring.components import PlannedComponent
from .c_text import CArray

Record = dict[str, Any]
"""The fields of one of plan.h's structs."""


class Wired(NamedTuple):
    """A variable, and the first of its slots."""

    variable: Variable
    slot: int


class WireTable:
    """Grows as the other tables ask for wires. The slots of the plan come first, and then those of parameters."""

    def __init__(self, plan: Plan) -> None:
        self._routing = plan.routing
        self.component_numbers = {component: number for number, component in enumerate(plan.components.values())}
        self.bus: list[float] = [0.0] * plan.routing.size
        """The values before initialization."""
        self.wires: list[Record] = []
        self.targets: list[Record] = []
        self._first_targets: dict[tuple[PlannedComponent, str], int] = {}
        for wires in plan.routing.wires.values():
            for variable, slot in wires.inputs:
                self.bus[slot : slot + variable.size] = _start_values(variable)

    def inputs(self, component: PlannedComponent) -> list[Wired]:
        """Its connected inputs."""
        return [Wired(*wire) for wire in self._routing.wires[component].inputs]

    def outputs(self, component: PlannedComponent) -> list[Wired]:
        """What is read from it at each of its steps."""
        return [Wired(*wire) for wire in self._routing.wires[component].outputs]

    def add(self, component: PlannedComponent, verb: str, wired: Iterable[Wired], *, is_guarded: bool = False) -> range:
        """Wires that "Get" or "Set" these variables: one for each stretch of adjacent slots of one type."""
        first = len(self.wires)
        for stretch in _stretches(wired):
            variables = [each.variable for each in stretch]
            self.wires.append(self._wire(component, verb, variables, stretch[0].slot) | {"is_guarded": is_guarded})
        return range(first, len(self.wires))

    def target(self, component: PlannedComponent, variable: Variable, element: int = 0) -> int:
        """The number of the target that sets this element of a variable."""
        key = (component, variable.name)
        if key not in self._first_targets:
            self._first_targets[key] = len(self.targets)
            slot = self._slot_to_set(component, variable)
            [wire] = self.add(component, "Set", [Wired(variable, slot)])
            for each in range(variable.size):
                self.targets.append({"wire": wire, "slot": slot + each, "is_input": variable.causality == "input"})
        return self._first_targets[key] + element

    def text_target(self, component: PlannedComponent, variable: Variable, text: str) -> int:
        """The number of a target that gives a String this text, whatever value it is given itself."""
        target = self.target(component, variable)
        self.wires[self.targets[target]["wire"]]["text"] = text
        return target

    def _slot_to_set(self, component: PlannedComponent, variable: Variable) -> int:
        """An array that is partly connected is sent whole from its slots, so its other elements go there too."""
        slot = self._routing.first_slot(component, variable)
        if slot is not None and slot not in self._routing.spans[component]:
            return slot
        self.bus += _start_values(variable)
        return len(self.bus) - variable.size

    def _wire(self, component: PlannedComponent, verb: str, variables: Sequence[Variable], slot: int) -> Record:
        version = component.description.version
        ending, c_type = (Fmi2 if version == 2 else Fmi3).accessors[variables[0].type]
        if version == 3:
            references = [variable.reference for variable in variables]
        else:
            # FMI 2 has no arrays. Those of a Block are exported as scalars whose references follow on.
            references = [variable.reference + each for variable in variables for each in range(variable.size)]
        return {
            "component": self.component_numbers[component],
            "function": verb + ending,
            "references": CArray("unsigned", references),
            "reference_count": len(references),
            "slot": slot,
            "value_count": sum(variable.size for variable in variables),
            "type": 0 if variables[0].kind == "string" else TRANSFER_TYPES.index(np.dtype(c_type)),
        }


def _start_values(variable: Variable) -> list[float]:
    if variable.start is None or variable.kind == "string":
        return [0.0] * variable.size
    return [float(value) for value in variable.start]


def _stretches(wired: Iterable[Wired]) -> list[list[Wired]]:
    stretches: list[list[Wired]] = []
    for _, of_one_type in itertools.groupby(wired, lambda each: each.variable.type):
        next_slot = None
        for each in of_one_type:
            if each.slot != next_slot:
                stretches.append([])
            stretches[-1].append(each)
            next_slot = each.slot + each.variable.size
    return stretches
