"""Connected model-exchange FMUs, integrated as one system with no lag between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from time import perf_counter
from typing import TYPE_CHECKING, Any

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from ...fmus.runtime.fmi.library import FmuError
from ...fmus.runtime.fmi.memory import saves_state
from ...fmus.runtime.solver.integrator import Integrator, Position
from ..errors import InputError, Problems, listing
from ..executors.operations import Call, Ending, Operation
from ..fmi.model_exchange import ModelExchange
from ..planning.timing.clock import ANY
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .adaptive import warn_of_other_steps
from .base import Algorithm, among, of_one_step
from .joining import Joining

if TYPE_CHECKING:
    from ..master.state import SimulationState


class Joint(Algorithm):
    name_for_events = "joint"

    def __init__(self) -> None:
        self.systems: list[_JointSystem] = []

    def _sets(
        self, parts: Sequence[PlannedComponent], links: Sequence[Link]
    ) -> list[tuple[list[PlannedComponent], list[Link]]]:
        """The components to integrate together, each set with its links."""
        return of_one_step([part for part in parts if part.interface == MODEL_EXCHANGE], links)

    def prepare(self, parts: Sequence[PlannedComponent]) -> None:
        for part in parts:
            if part.component.interface is None and MODEL_EXCHANGE in part.description.interfaces:
                part.interface = MODEL_EXCHANGE

    def check(self, parts: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:
        for part in dict.fromkeys(end.part for link in among(parts, links) for end in (link.source, link.target)):
            if part.interface != MODEL_EXCHANGE and part.component.interface is None:
                problems.add(
                    f'"joint" integrates model-exchange FMUs, and {part.name} has only co-simulation. Export it for '
                    'model exchange, or write interface = "co-simulation" to step it beside the others, with a lag.',
                    part.component.place,
                )
        for part in (part for members in self.joined(parts, links) for part in members if part.component.isolate):
            problems.add(_NOT_ISOLATED.format(part.name), part.component.place)
        warn_of_other_steps("joint", parts, links, problems)

    def resolved(self, parts: Sequence[PlannedComponent], links: Sequence[Link]) -> Collection[Link]:
        return {link for _, inside in self._sets(parts, links) for link in inside}

    def joined(self, parts: Sequence[PlannedComponent], links: Sequence[Link]) -> list[list[PlannedComponent]]:
        return [members for members, _ in self._sets(parts, links)]

    def held(self, parts: Sequence[PlannedComponent], links: Sequence[Link]) -> list[Link]:
        resolved = self.resolved(parts, links)
        return [link for link in super().held(parts, links) if link not in resolved]

    def start_simulation(self, machine: SimulationState) -> Collection[PlannedComponent]:
        self.systems = [
            _JointSystem(machine, *each) for each in self._sets(machine.plan.continuous, machine.plan.links)
        ]
        return {part for system in self.systems for part in system.members}

    def arrival(self, machine: SimulationState) -> list[Operation]:
        inside = {part for system in self.systems for part in system.members}
        alone = [
            operation for part in machine.plan.continuous if part not in inside for operation in machine.arrival(part)
        ]
        return [*(Call(ANY, system) for system in self.systems), *alone]

    def state(self) -> Any:
        return [system.state() for system in self.systems]

    def restore_state(self, state: Any) -> None:
        for system, saved in zip(self.systems, state, strict=True):
            system.restore_state(saved)


_NOT_ISOLATED = '"joint" needs {} in the same process as the others. Do not isolate it, or use "iterative".'


def _tolerance(parts: Sequence[PlannedComponent], of_the_experiment: float | None) -> float | None:
    """The tightest that the file gives a member, or else the experiment's, or else the tightest of the FMUs' own."""
    given = min(filter(None, (part.component.tolerance for part in parts)), default=of_the_experiment)
    return given or min(filter(None, (part.tolerance for part in parts)), default=None)


class _JointSystem:
    def __init__(self, machine: SimulationState, parts: list[PlannedComponent], links: list[Link]) -> None:
        self.machine = machine
        self.members: dict[PlannedComponent, ModelExchange] = {}
        for part in parts:
            instance = machine.instances[part]
            if not isinstance(instance, ModelExchange):
                raise InputError(_NOT_ISOLATED.format(part.name), part.component.place)
            self.members[part] = instance
        self.joining = Joining(machine, self.members, links)
        solvers = {instance.binary.solver for instance in self.members.values()}
        self.integrator = Integrator(
            [instance.fmu for instance in self.members.values()],
            machine.start,
            float(machine.experiment.stop),
            _tolerance(parts, machine.experiment.tolerance),
            "cvode" if "cvode" in solvers else "auto" if "auto" in solvers else "dopri",
            self.joining,
        )
        for instance in self.members.values():
            instance.integrator = self.integrator

    def __call__(self, time: float) -> Ending | None:
        machine = self.machine
        integrator = self.integrator
        parts = list(self.members)
        ending = None
        steps = [machine.steps[part] for part in parts]
        if machine.clock.due[steps[0].gate]:
            began = perf_counter()
            self._integrate(float(steps[0].reached[0]), time)
            for step, member in zip(steps, integrator.members, strict=True):
                with machine.calling(step.part) as instance:
                    instance.get_outputs()
                    ending = step.arrived(time, min(integrator.time, time) if member.terminated else None) or ending
            for step in steps:
                step.spent += (perf_counter() - began) / len(steps)
        machine.apply_faults(parts, time)
        return ending and dataclasses.replace(ending, together=tuple(parts))

    def _integrate(self, begin: float, end: float) -> None:
        try:
            self.joining.take_inputs(self.integrator)
            self.integrator.advance(end, begin)
        except FmuError as error:
            if self.machine.busy is not None:
                raise
            names = listing(part.name for part in self.members)
            raise FmuError(f"in the joint integration of {names}, {error}") from error

    def state(self) -> Any:
        position = dataclasses.astuple(self.integrator.position())
        members = [(m.given, m.fmu.serialize() if _serializes(m) else b"") for m in self.members.values()]
        return position, members, self.joining.state()

    def restore_state(self, state: Any) -> None:
        """A member without a saved state has no discrete states, so moving it forward is enough."""
        position, members, *sent = state
        for member, (given, data) in zip(self.members.values(), members, strict=True):
            variables = member.fmu.description.by_name
            for name, values in () if data else given.items():
                if variables[name].causality == "input" or variables[name].variability == "tunable":
                    member.set(variables[name], values)
            member.given |= given
        self.integrator.settle()
        for member, (_, data) in zip(self.members.values(), members, strict=True):
            if data:
                member.fmu.deserialize(data)
        self.integrator.restore_state(Position(*position))
        # A saved state has its inputs in it. To send them again would be an event that the first run did not have.
        whole = sent and all(data for _, data in members)
        self.joining.restore_state(sent[0] if whole else [])


def _serializes(member: ModelExchange) -> bool:
    return saves_state(member.fmu.description, MODEL_EXCHANGE, serialized=True)
