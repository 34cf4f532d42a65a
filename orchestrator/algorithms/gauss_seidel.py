"""Each component takes the end-of-step values of those before it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from ..executors.operations import Operation
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .base import Algorithm

if TYPE_CHECKING:
    from ..master.state import SimulationState


def forward(components: Sequence[PlannedComponent], links: Sequence[Link]) -> set[Link]:
    """The links from an earlier component to a later one."""
    rank = {component: index for index, component in enumerate(components)}
    inside = [
        link for link in links if link.source.component in rank and link.target.component in rank and not link.previous
    ]
    return {link for link in inside if rank[link.source.component] < rank[link.target.component]}


class GaussSeidel(Algorithm):
    name_for_events = "gauss-seidel"

    def resolved(self, components: Sequence[PlannedComponent], links: Sequence[Link]) -> Collection[Link]:
        return forward(components, links)

    def arrival(self, state: SimulationState) -> list[Operation]:
        plan = state.plan
        operations = []
        fresh = forward(plan.continuous, plan.links)
        for component in plan.continuous:
            operations += state.intake(
                plan.rate_groups[component], [link for link in plan.links_into.get(component, ()) if link in fresh]
            )
            operations += state.arrival(component)
        return operations
