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
        self, components: Sequence[PlannedComponent], links: Sequence[Link]
    ) -> list[tuple[list[PlannedComponent], list[Link]]]:
        """The components to integrate together, each set with its links."""
        return of_one_step([component for component in components if component.interface == MODEL_EXCHANGE], links)

    def prepare(self, components: Sequence[PlannedComponent]) -> None:
        for component in components:
            if component.spec.interface is None and MODEL_EXCHANGE in component.description.interfaces:
                component.interface = MODEL_EXCHANGE

    def check(self, components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:
        for component in dict.fromkeys(
            end.component for link in among(components, links) for end in (link.source, link.target)
        ):
            if component.interface != MODEL_EXCHANGE and component.spec.interface is None:
                problems.add(
                    f'"joint" integrates model-exchange FMUs, and {component.name} has only co-simulation. Export it for '
                    'model exchange, or write interface = "co-simulation" to step it beside the others, with a lag.',
                    component.spec.place,
                )
        for component in (
            component for members in self.joined(components, links) for component in members if component.spec.isolate
        ):
            problems.add(_NOT_ISOLATED.format(component.name), component.spec.place)
        warn_of_other_steps("joint", components, links, problems)

    def resolved(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> Collection[Link]:
        return {link for _, inside in self._sets(components, links) for link in inside}

    def joined(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[list[PlannedComponent]]:
        return [members for members, _ in self._sets(components, links)]

    def held(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[Link]:
        resolved = self.resolved(components, links)
        return [link for link in super().held(components, links) if link not in resolved]

    def start_simulation(self, state: SimulationState) -> Collection[PlannedComponent]:
        self.systems = [_JointSystem(state, *each) for each in self._sets(state.plan.continuous, state.plan.links)]
        return {component for system in self.systems for component in system.members}

    def arrival(self, state: SimulationState) -> list[Operation]:
        inside = {component for system in self.systems for component in system.members}
        alone = [
            operation
            for component in state.plan.continuous
            if component not in inside
            for operation in state.arrival(component)
        ]
        return [*(Call(ANY, system) for system in self.systems), *alone]

    def save_state(self) -> Any:
        return [system.save_state() for system in self.systems]

    def restore_state(self, state: Any) -> None:
        for system, saved in zip(self.systems, state, strict=True):
            system.restore_state(saved)


_NOT_ISOLATED = '"joint" needs {} in the same process as the others. Do not isolate it, or use "iterative".'


def _tolerance(components: Sequence[PlannedComponent], of_the_experiment: float | None) -> float | None:
    """The tightest that the file gives a member, or else the experiment's, or else the tightest of the FMUs' own."""
    given = min(filter(None, (component.spec.tolerance for component in components)), default=of_the_experiment)
    return given or min(filter(None, (component.tolerance for component in components)), default=None)


class _JointSystem:
    def __init__(self, state: SimulationState, components: list[PlannedComponent], links: list[Link]) -> None:
        self.state = state
        self.members: dict[PlannedComponent, ModelExchange] = {}
        for component in components:
            instance = state.instances[component]
            if not isinstance(instance, ModelExchange):
                raise InputError(_NOT_ISOLATED.format(component.name), component.spec.place)
            self.members[component] = instance
        self.joining = Joining(state, self.members, links)
        solvers = {instance.binary.solver for instance in self.members.values()}
        self.integrator = Integrator(
            [instance.fmu for instance in self.members.values()],
            state.start,
            float(state.experiment.stop),
            _tolerance(components, state.experiment.tolerance),
            "cvode" if "cvode" in solvers else "auto" if "auto" in solvers else "dopri",
            self.joining,
        )
        for instance in self.members.values():
            instance.integrator = self.integrator

    def __call__(self, time: float) -> Ending | None:
        state = self.state
        integrator = self.integrator
        components = list(self.members)
        ending = None
        steps = [state.steps[component] for component in components]
        if state.clock.due[steps[0].gate]:
            began = perf_counter()
            self._integrate(float(steps[0].reached[0]), time)
            for step, member in zip(steps, integrator.members, strict=True):
                with state.calling(step.part) as instance:
                    instance.get_outputs()
                    ending = step.arrived(time, min(integrator.time, time) if member.terminated else None) or ending
            for step in steps:
                step.spent += (perf_counter() - began) / len(steps)
        state.apply_faults(components, time)
        return ending and dataclasses.replace(ending, together=tuple(components))

    def _integrate(self, begin: float, end: float) -> None:
        try:
            self.joining.take_inputs(self.integrator)
            self.integrator.advance(end, begin)
        except FmuError as error:
            if self.state.busy is not None:
                raise
            names = listing(component.name for component in self.members)
            raise FmuError(f"in the joint integration of {names}, {error}") from error

    def save_state(self) -> Any:
        position = dataclasses.astuple(self.integrator.position())
        members = [(m.given, m.fmu.serialize() if _serializes(m) else b"") for m in self.members.values()]
        return position, members, self.joining.save_state()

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
