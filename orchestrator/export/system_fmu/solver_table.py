"""The integrators of a system's C FMU, set as those of a run are: `SolverPlan` and `CouplingPlan`."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ....fmus.runtime.solver.integrator import SOLVERS, Integrator
from ....fmus.runtime.solver.members import nominals
from ...algorithms.joint import JointSystem
from ...errors import listing
from ...executors.operations import Call
from ...fmi.model_exchange import ModelExchange
from ...master.execution import Execution
from ...planning.wiring.components import PlannedComponent, ScalarSignal
from ...planning.wiring.links import Link
from .c_text import CArray
from .wire_table import Record, Wired, WireTable


def carried_links(joint: JointSystem) -> list[Link]:
    """The links among joined components, in the order of their direct dependencies. They form no loop."""
    return [link for stage in joint.joining.stages for link in stage.links]


class SolverTable:
    """One record for each integrator of an initialized run."""

    def __init__(self, execution: Execution, wires: WireTable) -> None:
        self._plan = execution.plan
        self._wires = wires
        self.records: list[Record] = []
        self.numbers: dict[PlannedComponent, int] = {}
        """For each component in model exchange, the number of its solver."""
        for operation in execution.program.operations:
            if isinstance(operation, Call) and isinstance(operation.function, JointSystem):
                joint = operation.function
                self._add(joint.integrator, list(joint.members), carried_links(joint))
        for component, instance in execution.state.instances.items():
            if isinstance(instance, ModelExchange) and instance.integrator and component not in self.numbers:
                self._add(instance.integrator, [component], [])

    @property
    def may_use_cvode(self) -> bool:
        """Whether any solver is CVODE, or changes to it where its model proves stiff."""
        return any(SOLVERS[record["method"]] != "dopri" for record in self.records)

    def _add(self, integrator: Integrator, members: Sequence[PlannedComponent], links: Sequence[Link]) -> None:
        self.numbers |= dict.fromkeys(members, len(self.records))
        self.records.append(self._solver(integrator, members, links))

    def _solver(self, integrator: Integrator, members: Sequence[PlannedComponent], links: Sequence[Link]) -> Record:
        couplings = [self._coupling(link) for link in links]
        names = listing(member.name for member in members)
        return {
            "name": names if len(members) == 1 else f"The joint integration of {names}",
            "members": CArray("size_t", [self._wires.component_numbers[member] for member in members]),
            "member_count": len(members),
            "nominals": CArray("double", [size for fmu in integrator.fmus for size in nominals(fmu).tolist()]),
            "tolerance": integrator.tolerance,
            "shortest_pulse": min(member.description.shortest_pulse or math.inf for member in members),
            "method": SOLVERS.index(integrator.solver),
            "couplings": CArray("CouplingPlan", couplings),
            "coupling_count": len(couplings),
        }

    def _coupling(self, link: Link) -> Record:
        routing = self._plan.routing
        target = link.target.variable
        return {
            "get": self._wire("Get", link.source),
            "set": self._wire("Set", link.target),
            "source": routing.slot(link.source),
            "target": routing.slot(link.target),
            "factor": float(link.factor),
            "offset": float(link.offset),
            "is_continuous": link.is_real and target.variability == "continuous",
        }

    def _wire(self, verb: str, signal: ScalarSignal) -> int:
        first_slot = self._plan.routing.slot(signal) - signal.element
        [wire] = self._wires.add(signal.component, verb, [Wired(signal.variable, first_slot)])
        return wire
