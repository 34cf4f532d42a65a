"""Connected model-exchange FMUs, integrated as one system with no lag between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from time import perf_counter
from typing import Any, NamedTuple

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from ...fmus.runtime.fmi.library import FmuError
from ...fmus.runtime.fmi.memory import saves_state
from ...fmus.runtime.solver.integrator import Integrator, Position
from ..errors import InputError, listing
from ..executors.operations import Ending
from ..executors.state import SimulationState
from ..extensions.algorithm import CoupledComponent
from ..fmi.model_exchange import ModelExchange
from ..planning.coupling.rules import NOT_ISOLATED
from ..planning.coupling.sets import CoupledSet
from ..planning.wiring.components import PlannedComponent
from .joining import Joining
from .set_algorithm import SetAlgorithm


class Joint(SetAlgorithm):
    """Each set that the planner has joined shares one integrator. All other components step as under "jacobi"."""

    fixed_schedule = True

    def start_integration(self) -> None:
        self.systems = [JointSystem(self.state, coupled) for coupled in self.state.plan.coupling.joined_sets]

    def do_step(self, components: Sequence[CoupledComponent], end: float) -> None:
        for system in self.systems:
            self.step_set(system)
        in_sets = {member for system in self.systems for member in system.members}
        self.step_the_others(components, in_sets, end)

    def save_state(self) -> Any:
        return [system.save_state() for system in self.systems]

    def restore_state(self, state: Any) -> None:
        for system, saved in zip(self.systems, state, strict=True):
            system.restore_state(JointState(*saved))


class _MemberState(NamedTuple):
    given: dict[str, Any]
    """The values that have been set in it, by name."""
    serialized: bytes
    """Its FMU's own state, or nothing where the FMU cannot give that."""


class JointState(NamedTuple):
    """What a checkpoint keeps of a joint system."""

    position: tuple[Any, ...]
    """The fields of the integrator's `Position`."""
    members: list[_MemberState]
    sent_inputs: Sequence[list[Any] | None] = ()
    """The checkpoints of the first release lack these."""


class JointSystem:
    """Model-exchange FMUs on one integrator. A call with a tick's time brings them there, if they are due."""

    def __init__(self, state: SimulationState, coupled: CoupledSet) -> None:
        self.state = state
        self.members = {component: _model_exchange(state, component) for component in coupled.components}
        self.steps = [state.steps[component] for component in self.members]
        self.joining = Joining(state, self.members, coupled.links)
        self.tolerance = _tolerance(coupled.components, state.experiment.tolerance)
        self.solver = _solver({instance.binary.solver for instance in self.members.values()})
        self.integrator = Integrator(
            [instance.fmu for instance in self.members.values()],
            start=state.start,
            stop=float(state.experiment.stop),
            tolerance=self.tolerance,
            solver=self.solver,
            couple=self.joining,
        )
        for instance in self.members.values():
            instance.integrator = self.integrator

    def __call__(self, time: float) -> Ending | None:
        """Returns a member's request to end the run, at whose time all have then stopped."""
        ending = None
        first = self.steps[0]
        if self.state.clock.due[first.rate_group]:
            began = perf_counter()
            self._integrate(float(first.reached[0]), time)
            ending = self._read_outputs(time)
            share = (perf_counter() - began) / len(self.steps)
            for step in self.steps:
                step.spent += share
        self.state.apply_faults(self.members, time)
        return ending and dataclasses.replace(ending, together=tuple(self.members))

    def _integrate(self, begin: float, end: float) -> None:
        try:
            self.joining.take_inputs(self.integrator)
            self.integrator.advance(end, begin)
        except FmuError as error:
            if self.state.busy is not None:
                raise
            names = listing(component.name for component in self.members)
            raise FmuError(f"in the joint integration of {names}, {error}") from error

    def _read_outputs(self, time: float) -> Ending | None:
        ending = None
        for step, model in zip(self.steps, self.integrator.members, strict=True):
            terminated_at = min(self.integrator.time, time) if model.terminated else None
            with self.state.calling(step.component) as instance:
                instance.get_outputs()
                ending = step.arrived(time, terminated_at) or ending
        return ending

    def save_state(self) -> JointState:
        """The state of the integrator and of every member."""
        position = dataclasses.astuple(self.integrator.position())
        members = [_MemberState(member.given, _serialized(member)) for member in self.members.values()]
        return JointState(position, members, self.joining.save_state())

    def restore_state(self, saved: JointState) -> None:
        """A member without a saved state has no discrete states, so moving it forward is enough."""
        states = [_MemberState(*member) for member in saved.members]
        for member, state in zip(self.members.values(), states, strict=True):
            if not state.serialized:
                _set_again(member, state.given)
            member.given |= state.given
        self.integrator.settle()
        for member, state in zip(self.members.values(), states, strict=True):
            if state.serialized:
                member.fmu.deserialize(state.serialized)
        self.integrator.restore_state(Position(*saved.position))
        # A saved state has its inputs in it. To send them again would be an event that the first run did not have.
        is_whole = all(state.serialized for state in states)
        self.joining.restore_state(saved.sent_inputs if is_whole else [])


def _model_exchange(state: SimulationState, component: PlannedComponent) -> ModelExchange:
    instance = state.instances[component]
    if not isinstance(instance, ModelExchange):
        raise InputError(NOT_ISOLATED.format(component.name), component.spec.place)
    return instance


def _tolerance(members: Sequence[PlannedComponent], of_the_experiment: float | None) -> float | None:
    """The tightest that the file gives a member, or else the experiment's, or else the tightest of the FMUs' own."""
    in_the_file = [member.spec.tolerance for member in members if member.spec.tolerance]
    in_force = [member.tolerance for member in members if member.tolerance]
    return min(in_the_file, default=of_the_experiment) or min(in_force, default=None)


def _solver(wanted: set[str]) -> str:
    """The one that copes best with stiffness, among those that the members ask for."""
    return next((solver for solver in ("cvode", "auto") if solver in wanted), "dopri")


def _serialized(member: ModelExchange) -> bytes:
    return member.fmu.serialize() if saves_state(member.fmu.description, MODEL_EXCHANGE, serialized=True) else b""


def _set_again(member: ModelExchange, given: dict[str, Any]) -> None:
    """Sets those of the values that can change during a run."""
    for name, values in given.items():
        variable = member.fmu.description.by_name[name]
        if variable.causality == "input" or variable.variability == "tunable":
            member.set(variable, values)
