"""Connected model-exchange FMUs, integrated as one system with no lag between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from time import perf_counter
from typing import TYPE_CHECKING, Any

from ....fmus.runtime.description import MODEL_EXCHANGE
from ....fmus.runtime.exchange import Integrator, Position
from ...errors import InputError, Problems
from ...fmi.model_exchange import ModelExchange, saves_state
from ..clock import ANY
from ..links import Link
from ..operations import Call, Ending, Operation
from ..parts import Part
from .adaptive import warn_of_other_steps
from .base import Algorithm, among, of_one_step
from .joining import Joining

if TYPE_CHECKING:
    from ..machine import Machine


def _joined(parts: Sequence[Part], links: Sequence[Link]) -> list[tuple[list[Part], list[Link]]]:
    return of_one_step([part for part in parts if part.interface == MODEL_EXCHANGE], links)


class Joint(Algorithm):
    steps_together = True

    def __init__(self) -> None:
        self.systems: list[_System] = []

    def prepare(self, parts: Sequence[Part]) -> None:
        for part in parts:
            if part.component.interface is None and MODEL_EXCHANGE in part.description.interfaces:
                part.interface = MODEL_EXCHANGE

    def check(self, parts: Sequence[Part], links: Sequence[Link], problems: Problems) -> None:
        for part in dict.fromkeys(end.part for link in among(parts, links) for end in (link.source, link.target)):
            if part.interface != MODEL_EXCHANGE and part.component.interface is None:
                problems.add(
                    f'"joint" integrates model-exchange FMUs, and {part.name} has only co-simulation. Export it for '
                    'model exchange, or write interface = "co-simulation" to step it beside the others, with a lag.',
                    part.component.place,
                )
        for part in (part for members, _ in _joined(parts, links) for part in members if part.component.isolate):
            problems.add(_NOT_ISOLATED.format(part.name), part.component.place)
        warn_of_other_steps("joint", parts, links, problems)

    def resolved(self, parts: Sequence[Part], links: Sequence[Link]) -> Collection[Link]:
        return {link for _, inside in _joined(parts, links) for link in inside}

    def launch(self, machine: Machine) -> Collection[Part]:
        self.systems = [_System(machine, *each) for each in _joined(machine.plan.continuous, machine.plan.links)]
        return {part for system in self.systems for part in system.members}

    def arrival(self, machine: Machine) -> list[Operation]:
        inside = {part for system in self.systems for part in system.members}
        alone = [
            operation for part in machine.plan.continuous if part not in inside for operation in machine.arrival(part)
        ]
        return [*(Call(ANY, system) for system in self.systems), *alone]

    def state(self) -> Any:
        return [system.state() for system in self.systems]

    def return_to(self, state: Any) -> None:
        for system, saved in zip(self.systems, state, strict=True):
            system.return_to(saved)


_NOT_ISOLATED = '"joint" needs {} in the same process as the others. Do not isolate it, or use "iterative".'


class _System:
    def __init__(self, machine: Machine, parts: list[Part], links: list[Link]) -> None:
        self.machine = machine
        self.members: dict[Part, ModelExchange] = {}
        for part in parts:
            if not isinstance(instance := machine.instances[part], ModelExchange):
                raise InputError(_NOT_ISOLATED.format(part.name), part.component.place)
            self.members[part] = instance
        self.joining = Joining(machine, self.members, links)
        tolerances = [part.component.tolerance for part in parts if part.component.tolerance]
        solvers = {instance.binary.solver for instance in self.members.values()}
        self.integrator = Integrator(
            [instance.fmu for instance in self.members.values()],
            machine.start,
            float(machine.experiment.stop),
            min(tolerances, default=machine.experiment.tolerance),
            "cvode" if "cvode" in solvers else "auto" if "auto" in solvers else "dopri",
            self.joining,
        )
        for instance in self.members.values():
            instance.integrator = self.integrator

    def __call__(self, time: float) -> Ending | None:
        machine, integrator, parts = self.machine, self.integrator, list(self.members)
        ending, steps = None, [machine.steps[part] for part in parts]
        if machine.clock.due[steps[0].gate]:
            began = perf_counter()
            self.joining.take_inputs(integrator)
            integrator.advance(time, float(steps[0].reached[0]))
            for step, member in zip(steps, integrator.members, strict=True):
                with machine.calling(step.part) as instance:
                    instance.pull()
                    ending = step.arrived(time, min(integrator.time, time) if member.terminated else None) or ending
            for step in steps:
                step.spent += (perf_counter() - began) / len(steps)
        machine.apply_faults(parts, time)
        return ending and dataclasses.replace(ending, together=tuple(parts))

    def state(self) -> Any:
        position = dataclasses.astuple(self.integrator.position())
        return position, [
            (member.given, member.fmu.serialize() if _serializes(member) else b"") for member in self.members.values()
        ]

    def return_to(self, state: Any) -> None:
        """A member without a saved state has no discrete states, so moving it forward is enough."""
        for member, (given, data) in zip(self.members.values(), state[1], strict=True):
            variables = member.fmu.description.by_name
            for name, values in given.items():
                if variables[name].causality == "input" or variables[name].variability == "tunable":
                    member.set(variables[name], values)
            self.integrator.settle()
            if data:
                member.fmu.deserialize(data)
        self.integrator.return_to(Position(*state[0]))
        self.integrator.enter_event_mode()
        self.joining.forget()


def _serializes(member: ModelExchange) -> bool:
    return saves_state(member.fmu.description, MODEL_EXCHANGE, serialized=True)
