"""The live components of one run, which the initialization, the algorithms and the execution work on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ...fmus.runtime.fmi.description import Variable
from ..executors.operations import Call, DoStep, Ending, Operation, intake
from ..fmi.instance import Bus, Instance
from ..planning.seeds import stream_seed
from ..planning.timing.clock import ANY, Clock
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from ..planning.wiring.routing import TIME
from ..planning.wiring.values import Assignment
from .faults import FaultyWire

if TYPE_CHECKING:
    from ..planning.plan import Plan


@dataclass
class _Changes:
    """What has been set in a component since its step ended at `time`."""

    time: float
    blocks_reading: bool
    """Whether its FMU may not be read until its next step."""
    assignments: list[Assignment] = field(default_factory=list)


class SimulationState:
    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan = plan
        self.routing = plan.routing
        self.seed = seed
        self.experiment = plan.system.experiment
        self.start = float(self.experiment.start)
        self.bus = Bus(np.zeros(plan.routing.size))
        self.bus.values[[TIME, *self.routing.reached.values()]] = self.start
        self.clock = Clock(plan.schedule)
        self.instances: dict[PlannedComponent, Instance] = {}
        self.steps: dict[PlannedComponent, DoStep] = {}
        self.busy: PlannedComponent | None = None
        """The component that Python is calling, outside an operation of its own."""
        self.warnings: list[tuple[str, str]] = []
        """Those that FMUs gave on other threads."""
        self._changes: dict[PlannedComponent, _Changes] = {}
        self.faults: dict[PlannedComponent, list[FaultyWire]] = defaultdict(list)
        for route in self.routing.faults:
            component = route.planned.signals[0].component
            name = route.planned.fault.name
            self.faults[component].append(
                FaultyWire(route, self.bus, self.start, stream_seed(seed, f"faults.{name}/{component.name}"))
            )

    @property
    def time(self) -> float:
        return float(self.bus.values[TIME])

    @contextmanager
    def calling(self, component: PlannedComponent) -> Iterator[Instance]:
        """If the block raises, the component stays named as the busy one."""
        self.busy = component
        yield self.instances[component]
        self.busy = None

    def add(self, component: PlannedComponent, instance: Instance) -> None:
        values = self.bus.values
        span = self.routing.spans[component]
        reached = self.routing.reached[component]
        size = float(component.step) if component.sampled or component.fixed_step else 0.0
        self.instances[component] = instance
        outputs = values[span.start : span.stop]
        self.steps[component] = DoStep(
            self.plan.rate_groups[component], component, instance, values[reached : reached + 1], outputs, size
        )
        for variable, slot in instance.wires.inputs:
            unset = {"string": "", "binary": b""}.get(variable.kind, 0)
            self.bus.write(variable, slot, variable.start or [unset] * variable.size)

    def assign(self, change: Assignment) -> None:
        """An array that is partly connected is sent whole from the bus, so its other elements go there too."""
        with self.calling(change.component) as instance:
            changes = self._changes_since_step(change.component)
            if changes is None or not changes.blocks_reading:
                changes = _Changes(float(self.steps[change.component].reached[0]), instance.keep_readings())
                self._changes[change.component] = changes
            instance.set(change.variable, change.values, change.elements)
            changes.assignments.append(change)
        slot = self.routing.first_slot(change.component, change.variable)
        if slot is not None and slot not in self.routing.spans[change.component]:
            for element, value in zip(change.elements or range(len(change.values)), change.values, strict=True):
                self.bus.write(change.variable, slot + element, [value])

    def _changes_since_step(self, component: PlannedComponent) -> _Changes | None:
        changes = self._changes.get(component)
        return changes if changes is not None and changes.time == self.steps[component].reached[0] else None

    def was_set(self, component: PlannedComponent) -> bool:
        """Whether something has been set since its last step, so that only its `reading` tells its values."""
        changes = self._changes_since_step(component)
        return changes is not None and changes.blocks_reading

    def read(self, component: PlannedComponent, variable: Variable) -> list[Any]:
        """A variable between two steps, with what has been set in it since the last."""
        with self.calling(component) as instance:
            if not self.was_set(component):
                return instance.get(variable)
            values = instance.reading(variable)
        for change in self._changes[component].assignments:
            if (change.variable.type, change.variable.reference) == (variable.type, variable.reference):
                for element, value in zip(change.elements or range(variable.size), change.values, strict=True):
                    values[element] = value
        return values

    def step(self, component: PlannedComponent, time: float) -> Ending | None:
        """For an algorithm that steps components itself."""
        step = self.steps[component]
        began = perf_counter()
        with self.calling(component):
            ending = step.perform(time)
        step.spent += perf_counter() - began
        return ending

    def apply_faults(self, components: Iterable[PlannedComponent], time: float) -> None:
        for component in components:
            for fault in self.faults.get(component, ()):
                fault(time)

    def intake(self, rate_group: int, links: Sequence[Link]) -> list[Operation]:
        return intake(rate_group, links, self.routing, self.bus)

    def arrival(self, component: PlannedComponent) -> list[Operation]:
        """Its step, and the faults on its outputs, which begin and end at any tick."""
        return [self.steps[component], *(Call(ANY, fault) for fault in self.faults.get(component, ()))]
