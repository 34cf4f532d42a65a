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


def forward(parts: Sequence[PlannedComponent], links: Sequence[Link]) -> set[Link]:
    """The links from an earlier component to a later one."""
    rank = {part: index for index, part in enumerate(parts)}
    inside = [link for link in links if link.source.part in rank and link.target.part in rank and not link.previous]
    return {link for link in inside if rank[link.source.part] < rank[link.target.part]}


class GaussSeidel(Algorithm):
    name_for_events = "gauss-seidel"

    def resolved(self, parts: Sequence[PlannedComponent], links: Sequence[Link]) -> Collection[Link]:
        return forward(parts, links)

    def arrival(self, machine: SimulationState) -> list[Operation]:
        plan = machine.plan
        operations = []
        fresh = forward(plan.continuous, plan.links)
        for part in plan.continuous:
            operations += machine.intake(plan.gates[part], [link for link in plan.into.get(part, ()) if link in fresh])
            operations += machine.arrival(part)
        return operations
