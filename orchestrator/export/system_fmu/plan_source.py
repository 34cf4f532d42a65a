"""plan.c, which holds the plan of a system's C FMU as the constant data that c/plan.h describes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ....fmus.runtime.fmi.description import MODEL_EXCHANGE
from ....fmus.runtime.fmi.log_categories import wanted_categories
from ...master.execution import Execution
from ...planning.plan import Plan
from ...planning.seeds import seeded_parameters
from ...planning.timing.clock import EXPERIMENT, Clock
from ...planning.wiring.components import PlannedComponent
from ...planning.wiring.values import Assignment, start_variable
from .c_text import CArray, initializer
from .operation_table import OperationTable
from .solver_table import SolverTable
from .variables import SEED, ExposedVariable, InnerSignal
from .wire_table import Record, WireTable

_TYPE_INITIALS = {"real": "R", "integer": "I", "boolean": "B"}


class CarriedFmu(NamedTuple):
    """Where a component's unpacked FMU is within the system's."""

    folder: str
    """Below the resources."""
    library: str
    """Below that folder."""


class PlanSource:
    """The tables of an initialized run."""

    def __init__(self, execution: Execution) -> None:
        self._plan = execution.plan
        self._wires = WireTable(self._plan)
        self.solvers = SolverTable(execution, self._wires)
        self._operations = OperationTable(execution, self._wires, self.solvers)

    def text(
        self, variables: Sequence[ExposedVariable], carried: Mapping[PlannedComponent, CarriedFmu], token: str
    ) -> str:
        """The C file."""
        plan = self._plan
        operations = self._operations
        fields: Record = {
            "token": token,
            "seed_variable": next(each.variable.reference for each in variables if each.variable.name == SEED),
            **self._variables(variables),
            **_planned(
                "components",
                "ComponentPlan",
                [self._component(each, carried[each]) for each in plan.components.values()],
            ),
            **_planned("solvers", "SolverPlan", self.solvers.records),
            **_planned("delays", "DelayPlan", operations.delays()),
            **_planned("checked", "CheckedOutput", list(self._checked_outputs())),
            **self._start_values(),
            **self._events(),
            **_planned("operations", "OperationPlan", operations.records),
            "tick": operations.tick,
            "closing": operations.closing,
            "first_sweep": operations.first_sweep,
            "later_sweep": operations.later_sweep,
            "leaving": operations.leaving,
            **_timing(plan),
            # These come last, since the tables above add to them.
            **_planned("targets", "TargetPlan", self._wires.targets),
            **_planned("wires", "WirePlan", self._wires.wires),
            **_planned("bus", "double", self._wires.bus),
        }
        return f'#include "plan.h"\n\nconst Plan PLAN = {initializer(fields)};\n'

    def _variables(self, variables: Sequence[ExposedVariable]) -> Record:
        ends: list[Record] = []
        records = []
        for exposed in variables:
            variable = exposed.variable
            first_end = len(ends)
            ends += [self._end(end, exposed.is_settable) for end in exposed.ends]
            record = {
                "name": variable.name,
                "type": ord(_TYPE_INITIALS[variable.kind]),
                "is_settable": exposed.is_settable,
                "is_tunable": exposed.is_tunable,
                "start": float(variable.start[0]) if variable.start else 0.0,
                "minimum": -math.inf if variable.minimum is None else float(variable.minimum),
                "maximum": math.inf if variable.maximum is None else float(variable.maximum),
                "ends": range(first_end, len(ends)),
            }
            records.append(record)
        return _planned("variables", "VariablePlan", records) | _planned("ends", "EndPlan", ends)

    def _end(self, end: InnerSignal, is_settable: bool) -> Record:
        signal = end.signal
        if is_settable:
            place = self._wires.target(signal.component, start_variable(signal), signal.element)
        else:
            place = self._plan.routing.slot(signal)
        # Adding -0.0 changes no number, where adding 0.0 would turn -0.0 into 0.0.
        return {"place": place, "factor": float(end.conversion.factor), "offset": float(end.conversion.offset or -0.0)}

    def _component(self, component: PlannedComponent, carried: CarriedFmu) -> Record:
        description = component.description
        assert component.interface is not None
        interface = description.interfaces[component.interface]
        categories = wanted_categories(description)
        return {
            "name": component.name,
            "folder": carried.folder,
            "library": carried.library,
            "identifier": interface.identifier,
            "token": description.token,
            "log_categories": CArray("const char *", categories),
            "log_category_count": len(categories),
            "version": description.version,
            "is_model_exchange": component.interface == MODEL_EXCHANGE,
            "is_sampled": component.sampled,
            "is_block": description.block,
            "from_openmodelica": description.from_openmodelica,
            "tolerance": float(component.tolerance or 0),
            "reached": self._plan.routing.reached[component],
            "solver": self.solvers.numbers.get(component, 0),
            "states": description.state_count,
            "indicators": description.indicator_count,
            "needs_completed_step": interface.needs_completed_step,
            "needs_refresh": description.stock_openmodelica,
            "keeps_history": bool(description.modelica_notes.get("history")),
        }

    def _checked_outputs(self) -> Iterator[Record]:
        routing = self._plan.routing
        for component, number in self._wires.component_numbers.items():
            read = {variable.name for variable, _ in routing.wires[component].outputs}
            for signal in component.having("output"):
                if signal.variable.name in read and signal.variable.kind == "real":
                    yield {"component": number, "slot": routing.slot(signal), "name": signal.name}

    def _start_values(self) -> Record:
        """The seeds, and the file's values."""
        plan = self._plan
        seeds: list[Record] = []
        starts: list[Record] = []
        for component in plan.components.values():
            for name, value in seeded_parameters(component.description, 0).items():
                target = self._wires.target(component, component.description.by_name[name])
                if isinstance(value, bool):
                    starts.append({"target": target, "value": float(value)})
                else:
                    seeds.append({"target": target, "name": None if component.description.block else name})
        starts += [record for change in plan.starts for record in self._change(change)]
        return _planned("seeds", "SeedPlan", seeds) | _planned("starts", "ChangePlan", starts)

    def _events(self) -> Record:
        changes: list[Record] = []
        ending_tick = math.inf
        for planned in self._plan.events:
            assert planned.event.at is not None
            tick = float(self._plan.schedule.tick_at(planned.event.at))
            if tick < 0:
                continue
            changes += [record for change in planned.changes for record in self._change(change, tick)]
            if planned.event.stop:
                ending_tick = min(ending_tick, tick)
        changes.sort(key=lambda change: change["tick"])
        return _planned("events", "ChangePlan", changes) | {"ending_tick": ending_tick}

    def _change(self, change: Assignment, tick: float = 0.0) -> list[Record]:
        if change.variable.kind == "string":
            return [{"target": self._wires.text_target(change.component, change.variable, change.values[0])}]
        elements = change.elements or range(len(change.values))
        return [
            {
                "tick": tick,
                "target": self._wires.target(change.component, change.variable, element),
                "value": float(value),
            }
            for element, value in zip(elements, change.values, strict=True)
        ]


def _planned(name: str, element_type: str, items: Sequence[Any]) -> Record:
    """The two fields that plan.h's macro PLANNED declares."""
    return {name: CArray(element_type, items), f"{name}_count": len(items)}


def _timing(plan: Plan) -> Record:
    schedule = plan.schedule
    clock = Clock(schedule)
    # A component that takes only a fixed step cannot be brought to a stop between its ticks, nor can those beside it.
    rigid = {plan.rate_groups[component] for component in plan.timing.rates.rigid}
    stopping = {plan.rate_groups[component] for component in plan.continuous} - rigid
    return {
        "start": float(schedule.start),
        "origin": schedule.origin,
        "numerator": schedule.numerator,
        "denominator": schedule.denominator,
        **_planned("periods", "int64_t", schedule.periods),
        "first_ticks": CArray("int64_t", clock.next.tolist()),
        "due_at_start": CArray("int64_t", clock.due.tolist()),
        **_planned("unions", "int64_t", clock.unions.ravel().tolist()),
        **_planned("special_ticks", "SpecialTickPlan", list(_special_ticks(plan))),
        **_planned("stopping_groups", "int64_t", sorted({EXPERIMENT, *stopping})),
    }


def _special_ticks(plan: Plan) -> Iterator[Record]:
    """All but the plan's last tick, since the importer chooses the stop time."""
    special = plan.timing.special.after(0)
    while special.tick != plan.schedule.last:
        yield {
            "tick": float(special.tick),
            "time": plan.schedule.time_of(special.tick),
            "rate_groups": CArray("int64_t", special.rate_groups),
            "count": len(special.rate_groups),
        }
        special = plan.timing.special.after(special.tick)
