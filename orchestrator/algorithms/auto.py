"""The default: as "joint" wherever the components allow it, and as "jacobi" elsewhere."""

from __future__ import annotations

from collections.abc import Sequence

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from ..errors import Problems
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .base import connected_sets
from .joint import Joint


def _can_join(component: PlannedComponent) -> bool:
    """One that has a process of its own cannot share an integrator, and one with clocks needs its own events."""
    return component.interface == MODEL_EXCHANGE and not component.event_mode and not component.spec.isolate


class Auto(Joint):
    """It asks nothing of any component, and changes no one's interface."""

    name_for_events = "jacobi"

    def _sets(
        self, components: Sequence[PlannedComponent], links: Sequence[Link]
    ) -> list[tuple[list[PlannedComponent], list[Link]]]:
        """Members of different steps are joined too, and all of them then step at the ticks of each."""
        return connected_sets([component for component in components if _can_join(component)], links)

    def prepare(self, components: Sequence[PlannedComponent]) -> None:
        pass

    def check(self, components: Sequence[PlannedComponent], links: Sequence[Link], problems: Problems) -> None:
        pass
