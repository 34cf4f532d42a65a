"""Takes a run's components from instantiation to their first step.

Parameters are set before initialization mode. Inputs, and the values that connections carry, are set within it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..algorithms.runner import AlgorithmRunner
from ..executors.operations import Ending
from ..executors.state import SimulationState
from ..planning.seeds import seeded_parameters, stream_seed
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.values import Assignment
from .event_groups import EventGroup
from .propagation import StartValuePropagation


def set_start_values(state: SimulationState, changes: Iterable[Assignment]) -> None:
    """Seed each instance and make these assignments. This leaves every instance in initialization mode."""
    by_component: dict[PlannedComponent, list[Assignment]] = defaultdict(list)
    for change in changes:
        by_component[change.component].append(change)
    for component in state.instances:
        _enter_initialization(state, component, by_component[component])


def _enter_initialization(state: SimulationState, component: PlannedComponent, changes: list[Assignment]) -> None:
    structural = [change for change in changes if change.variable.causality == "structuralParameter"]
    inputs = [change for change in changes if change.variable.causality == "input"]
    others = [change for change in changes if change.variable.causality not in ("structuralParameter", "input")]
    with state.calling(component) as instance:
        if structural:
            instance.configure([(change.variable, change.values) for change in structural])
        # The user's own values come after these, and so can fix a seed.
        for name, value in seeded_parameters(component.description, stream_seed(state.seed, component.name)).items():
            instance.set(component.description.by_name[name], [value])
    for change in others:
        state.assign(change)
    with state.calling(component) as instance:
        instance.enter_initialization()
    for change in inputs:
        state.assign(change)


class Initialization:
    """Settles the connected values of components that are in initialization mode, and gets them ready to step."""

    def __init__(self, state: SimulationState, algorithm: AlgorithmRunner, groups: Sequence[EventGroup]) -> None:
        self.state = state
        self.algorithm = algorithm
        self.groups = groups
        self.propagation = StartValuePropagation(state)
        self._endings: list[Ending] = []

    def finish(self) -> list[Ending]:
        """Returns the requests to end the run at its start.

        Continuous components go first, since their first event may change what the sampled ones see.
        """
        plan = self.state.plan
        self.propagation.settle(plan.initial)

        continuous = [*plan.tables, *plan.continuous]
        self._exit_initialization_mode(continuous)
        self.algorithm.start_integration()
        self._start_simulation(continuous)
        self._start_event_groups()

        self.propagation.sweep(plan.sampled)
        self._exit_initialization_mode(plan.sampled)
        self._start_simulation(plan.sampled)

        for component in plan.initial:
            with self.state.calling(component):
                self.state.steps[component].check()
        return self._endings

    def _exit_initialization_mode(self, components: Sequence[PlannedComponent]) -> None:
        for component in components:
            with self.state.calling(component) as instance:
                instance.exit_initialization()

    def _start_simulation(self, components: Sequence[PlannedComponent]) -> None:
        """The algorithm has started those that it integrates itself."""
        joined = self.state.plan.coupling.joined_components
        for component in components:
            if component not in joined:
                with self.state.calling(component) as instance:
                    terminated_at = instance.start_simulation()
                if terminated_at is not None:
                    self._endings.append(Ending(self.state.start, component))
            self.propagation.read(component)

    def _start_event_groups(self) -> None:
        for group in self.groups:
            ending = group.start_simulation()
            if ending is not None:
                self._endings.append(ending)
            for component in group.components:
                self.propagation.read(component)
