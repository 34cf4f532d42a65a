"""What an algorithm decides. It knows nothing of samples, events or the record."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..errors import Problems
from ..executors.operations import Operation
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from ..planning.wiring.order import connected

if TYPE_CHECKING:
    from ..master.state import SimulationState


class Algorithm(ABC):
    """Inputs are latched at the end of each tick. At the next one the components step, as `arrival` arranges."""

    name_for_events: ClassVar[str]
    """The algorithm that FMUs in event mode step under."""

    def prepare(self, components: Sequence[PlannedComponent]) -> None:  # noqa: B027
        """Choose the interfaces that the file has left open."""

    def check(self, components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:  # noqa: B027
        """Name each of the continuous components that lacks a capability."""

    def resolved(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> Collection[Link]:
        """The links whose inputs take the value of the step's end, and so do not lag."""
        return ()

    def joined(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[list[PlannedComponent]]:
        """The sets of components that it integrates as one system."""
        return []

    def held(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> list[Link]:
        """The links among these components whose values stand still over a step, with no control of that error."""
        members = set(components)
        return [link for link in links if link.source.component in members and link.target.component in members]

    def start_simulation(self, state: SimulationState) -> Collection[PlannedComponent]:
        """Launch the instances that it integrates itself, and return them."""
        return ()

    @abstractmethod
    def arrival(self, state: SimulationState) -> list[Operation]:
        """What brings the continuous components that are due to the tick's time."""

    def statistics(self) -> dict[str, Any]:
        """For run.json."""
        return {}

    def save_state(self) -> Any:
        """What a checkpoint must keep."""
        return None

    def restore_state(self, state: Any) -> None:  # noqa: B027
        """From a checkpoint."""


def among(components: Iterable[PlannedComponent], links: Iterable[Link]) -> list[Link]:
    """The links that join two of these components within a tick."""
    members = set(components)
    return [link for link in links if link.immediate and {link.source.component, link.target.component} <= members]


def of_one_step(
    components: Sequence[PlannedComponent], links: Sequence[Link]
) -> list[tuple[list[PlannedComponent], list[Link]]]:
    """The sets of components that are connected and have the same step, each with its links."""
    return connected_sets(
        components, [link for link in links if link.source.component.step == link.target.component.step]
    )


def connected_sets(
    components: Sequence[PlannedComponent], links: Sequence[Link]
) -> list[tuple[list[PlannedComponent], list[Link]]]:
    """The sets of components that are connected, each with its links."""
    inside = among(components, links)
    sets = connected(components, [(link.source.component, link.target.component) for link in inside])
    own: dict[PlannedComponent, list[Link]] = {members[0]: [] for members in sets}
    leader = {component: members[0] for members in sets for component in members}
    for link in inside:
        own[leader[link.target.component]].append(link)
    return [(members, own[members[0]]) for members in sets if own[members[0]]]


class Rollback:
    """Takes components back to where they were when it was made."""

    def __init__(self, state: SimulationState, components: Sequence[PlannedComponent]) -> None:
        self.state = state
        self.components = components
        self.kept = [
            (step, float(step.reached[0]), step.outputs.copy()) for step in map(state.steps.__getitem__, components)
        ]
        for component in components:
            with state.calling(component) as instance:
                instance.save()

    def __call__(self) -> None:
        for step, reached, outputs in self.kept:
            with self.state.calling(step.part) as instance:
                instance.restore()
            step.reached[0], step.outputs[:] = reached, outputs


class Coupling:
    """Some links' numbers as vectors."""

    def __init__(self, state: SimulationState, links: Sequence[Link]) -> None:
        routing = state.routing
        self.values = state.bus.values
        self.slots = np.array([routing.slot(link.target) for link in links], dtype=int)
        self.feeds = np.array([routing.feeds[link] for link in links], dtype=int)
        self.factors = np.array([link.factor for link in links])
        self.offsets = np.array([link.offset for link in links])
        self.nominals = np.array([abs(link.target.variable.nominal or 1.0) for link in links])
        self.floor = 1e-3 * self.nominals
        """Below this size, an input's error counts as absolute."""

    def held(self) -> NDArray[np.float64]:
        return self.values[self.slots]

    def offered(self) -> NDArray[np.float64]:
        return self.values[self.feeds] * self.factors + self.offsets


def is_real(link: Link) -> bool:
    return link.source.variable.kind == link.target.variable.kind == "real" and not link.of_time
