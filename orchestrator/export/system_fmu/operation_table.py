"""The master's own operations as data for a system's C FMU: `OperationPlan` and `DelayPlan`.

A tick's operations are those that the master has assembled for a run. Initialization is the master's `Propagation`,
written out as three lists: the first sweep, any later sweep, and the way out of initialization mode.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto

from ....fmus.runtime.block.ports import HELD, NEVER
from ....fmus.runtime.fmi.description import MODEL_EXCHANGE
from ...algorithms.joint import JointSystem
from ...executors.intake import intake
from ...executors.operations import Call, DoStep, Gather, Move, Oldest, Operation, OperationKind, gather
from ...master.execution import Execution
from ...planning.routing import TIME, KeptSlots
from ...planning.timing.clock import ANY
from ...planning.wiring.components import PlannedComponent
from ...planning.wiring.links import Link
from .c_text import CArray
from .solver_table import SolverTable, carried_links
from .wire_table import Record, Wired, WireTable


class Action(Enum):
    """What a call does. The names are those of plan.h."""

    EVALUATE = auto()
    READ = auto()
    LEAVE_INITIALIZATION = auto()
    START_SOLVER = auto()
    EMIT_DELAYED = auto()
    NOTE_DELAYED = auto()
    FIRE_EVENTS = auto()


class OperationTable:
    """`records` holds all the operations, and each of the ranges says where one list of them is."""

    def __init__(self, execution: Execution, wires: WireTable, solvers: SolverTable) -> None:
        self._execution = execution
        self._plan = execution.plan
        self._wires = wires
        self._solvers = solvers
        self.records: list[Record] = []
        program = execution.program
        opening = self._add(self._translated(program.operations[: program.closing]))
        self.closing = self._add(self._translated(program.operations[program.closing :]))
        self.tick = range(opening.start, self.closing.stop)
        self.first_sweep = self._add([*self._holding(), *self._first_sweep()])
        self.later_sweep = self._add(self._sweep(self._plan.initial))
        self.leaving = self._add(self._leaving())

    def delays(self) -> list[Record]:
        """The delay lines that the operations refer to."""
        return [
            {
                "sources": CArray("int64_t", line.sources),
                "targets": CArray("int64_t", line.targets),
                "count": len(line.sources),
                "delay": float(line.delay),
                "is_previous": line.kept.previous,
            }
            for line in self._execution.program.delays
        ]

    def _add(self, records: Iterable[Record]) -> range:
        first = len(self.records)
        self.records += records
        return range(first, len(self.records))

    def _translated(self, operations: Iterable[Operation]) -> list[Record]:
        """Samples and the copy of the last tick's outputs serve the record alone, and are left out."""
        records: list[Record] = []
        for operation in operations:
            if isinstance(operation, Gather):
                records.append(_gather_record(operation))
            elif isinstance(operation, Oldest):
                records.append(_oldest_record(operation))
            elif isinstance(operation, DoStep):
                records += self._step([operation.component])
            elif isinstance(operation, Call):
                records += self._call(operation)
        return records

    def _call(self, call: Call) -> list[Record]:
        """A plan that needs no Python has only the calls of joined components, of events and of delays."""
        if isinstance(call.function, JointSystem):
            return self._step(list(call.function.members), carried_links(call.function))
        if call.function is self._execution.events:
            return [_action(Action.FIRE_EVENTS, rate_group=call.rate_group)]
        for number, line in enumerate(self._execution.program.delays):
            if call.function == line.emit:
                return [_action(Action.EMIT_DELAYED, number, rate_group=call.rate_group)]
            if call.function == line.note:
                return [_action(Action.NOTE_DELAYED, number, rate_group=call.rate_group)]
        raise NotImplementedError(f"{call.function} has no counterpart in C")

    def _step(self, members: Sequence[PlannedComponent], inner_links: Sequence[Link] = ()) -> list[Record]:
        """Joined components take one step together, under the name of the first. Their solver carries `inner_links`."""
        first = members[0]
        step = self._execution.state.steps[first]
        is_integrated = first.interface == MODEL_EXCHANGE
        coupled = {(link.target.component, link.target.variable.name) for link in inner_links}
        start = len(self._wires.wires)
        for member in members:
            from_outside = [each for each in self._wires.inputs(member) if (member, each.variable.name) not in coupled]
            self._wires.add(member, "Set", from_outside, is_guarded=is_integrated)
        middle = len(self._wires.wires)
        for member in members:
            self._wires.add(member, "Get", self._wires.outputs(member))
        own_solver = OperationKind.DO_STEP if first.description.version == 2 else OperationKind.DO_STEP_3
        record = {
            "kind": OperationKind.ADVANCE if is_integrated else own_solver,
            "rate_group": step.rate_group,
            "subject": self._wires.component_numbers[first],
            "inputs": range(start, middle),
            "outputs": range(middle, len(self._wires.wires)),
            "step_size": step.size,
        }
        reached = self._plan.routing.reached
        return [record, *self._moving([Move(reached[first], reached[other]) for other in members[1:]], step.rate_group)]

    def _moving(self, moves: Sequence[Move], rate_group: int = ANY) -> list[Record]:
        return [_gather_record(gather(rate_group, self._execution.state.bus, moves))] if moves else []

    def _keeping(self, all_kept: Iterable[KeptSlots]) -> list[Record]:
        return self._moving([Move(source, target) for kept in all_kept for source, target in kept.slots.items()])

    def _kept_slots(self, component: PlannedComponent, *, held: bool) -> list[KeptSlots]:
        """Those that are held keep a sampled component's outputs from before its first sample."""
        own = (kept for kept in self._plan.routing.kept if kept.component is component)
        return [kept for kept in own if (kept.previous and component.sampled) == held]

    def _holding(self) -> list[Record]:
        records: list[Record] = []
        for component in self._plan.sampled:
            all_kept = self._kept_slots(component, held=True)
            if not all_kept:
                continue
            shift = HELD if component.description.block else 0
            outputs = self._wires.outputs(component)
            held = [Wired(replace(variable, reference=variable.reference + shift), slot) for variable, slot in outputs]
            reached = self._plan.routing.reached[component]
            records.append(_action(Action.READ, outputs=self._wires.add(component, "Get", held)))
            records += self._moving([Move(TIME, reached, factor=0.0, offset=NEVER)])
            records += self._keeping(all_kept)
            records += self._moving([Move(TIME, reached)])
        return records

    def _first_sweep(self) -> list[Record]:
        """Until its source has been evaluated, an input keeps its start value."""
        records: list[Record] = []
        evaluated: set[PlannedComponent] = set()
        for component in self._plan.initial:
            links = self._plan.links_into.get(component, [])
            ready = [link for link in links if link.source.component in evaluated or _is_held(link)]
            records += self._evaluation(component, ready)
            evaluated.add(component)
        return records

    def _sweep(self, components: Iterable[PlannedComponent]) -> list[Record]:
        links_into = self._plan.links_into
        return [
            record for component in components for record in self._evaluation(component, links_into.get(component, []))
        ]

    def _evaluation(self, component: PlannedComponent, links: Sequence[Link]) -> list[Record]:
        evaluation = _action(
            Action.EVALUATE,
            self._wires.component_numbers[component],
            inputs=self._wires.add(component, "Set", self._wires.inputs(component)),
            outputs=self._wires.add(component, "Get", self._wires.outputs(component)),
        )
        taking = self._translated(intake(ANY, links, self._plan.routing, self._execution.state.bus))
        return [*taking, evaluation, *self._keeping(self._kept_slots(component, held=False))]

    def _leaving(self) -> list[Record]:
        """Continuous components go first, since their first event may change what the sampled ones see."""
        plan = self._plan
        numbers = self._wires.component_numbers
        return [
            *(_action(Action.LEAVE_INITIALIZATION, numbers[component]) for component in plan.continuous),
            *self._starting(plan.continuous),
            *self._sweep(plan.sampled),
            *(_action(Action.LEAVE_INITIALIZATION, numbers[component]) for component in plan.sampled),
            *self._starting(plan.sampled),
        ]

    def _starting(self, components: Sequence[PlannedComponent]) -> list[Record]:
        solvers = dict.fromkeys(self._solvers.numbers[each] for each in components if each in self._solvers.numbers)
        records = [_action(Action.START_SOLVER, solver) for solver in solvers]
        for component in components:
            outputs = self._wires.add(component, "Get", self._wires.outputs(component))
            records.append(_action(Action.READ, outputs=outputs))
            records += self._keeping(self._kept_slots(component, held=False))
        return records


def _is_held(link: Link) -> bool:
    return link.previous and link.source.component.sampled


def _action(action: Action, subject: int = 0, **fields: object) -> Record:
    return {"kind": OperationKind.CALL, "action": action, "subject": subject, **fields}


def _gather_record(operation: Gather) -> Record:
    record = {
        "kind": OperationKind.GATHER if operation.converts else OperationKind.MOVE,
        "rate_group": operation.rate_group,
        "count": len(operation.sources),
        "sources": CArray("int64_t", operation.sources.tolist()),
        "targets": CArray("int64_t", operation.targets.tolist()),
    }
    if operation.converts:
        record["factors"] = CArray("double", operation.factors.tolist())
        record["offsets"] = CArray("double", operation.offsets.tolist())
    return record


def _oldest_record(operation: Oldest) -> Record:
    return {
        "kind": OperationKind.OLDEST,
        "rate_group": operation.rate_group,
        "count": len(operation.sources),
        "sources": CArray("int64_t", operation.sources.tolist()),
        "targets": CArray("int64_t", [operation.target]),
    }
