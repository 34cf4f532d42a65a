"""The algorithm that a system has chosen, and what that comes to for its components and links."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...errors import Problems
from ...extensions import Extension, load_extension
from ...extensions.algorithm import Algorithm
from ...system.spec import System
from ..wiring.components import PlannedComponent
from ..wiring.links import Link, links_among
from .event_groups import plan_event_groups
from .rules import rules_of
from .sets import CoupledSet


@dataclass(frozen=True)
class CouplingPlan:
    """How the continuous components of a system are coupled."""

    own_algorithm: Extension[Algorithm] | None
    """The user's class, if the system names one."""
    order: list[PlannedComponent]
    """The continuous components but tables, in the order in which they step."""
    joined_sets: list[CoupledSet]
    """The sets of components that are integrated as one system."""
    end_of_step_links: Collection[Link]
    """The links whose inputs the algorithm gives the value of the step's end, so that they do not lag."""
    links_within_events: Collection[Link]
    """The links that do not lag because an event group passes their values."""
    held_links: list[Link]
    """The links whose values stand still over a step, with no control of the error that this causes."""

    @cached_property
    def joined_components(self) -> frozenset[PlannedComponent]:
        """The members of all joined sets."""
        return frozenset(component for coupled in self.joined_sets for component in coupled.components)


def plan_coupling(
    system: System,
    tables: Sequence[PlannedComponent],
    continuous: list[PlannedComponent],
    links: Sequence[Link],
    problems: Problems,
) -> CouplingPlan:
    """Check the continuous components against the algorithm. This settles their interfaces and their event mode."""
    own_algorithm = _load_own_algorithm(system, problems)
    rules = rules_of(system.experiment.algorithm, own_algorithm)
    rules.choose_interfaces(continuous)
    rules.check(continuous, links, problems)
    grouping = plan_event_groups(continuous, links, rules, problems)
    order = grouping.order
    joined_sets = rules.joined_sets(order, links)
    for coupled in joined_sets:
        for component in coupled.components:
            component.stays_in_process = True
    controlled = rules.controlled_links(order, links)
    return CouplingPlan(
        own_algorithm=own_algorithm,
        order=order,
        joined_sets=joined_sets,
        end_of_step_links=rules.links_without_lag(order, links),
        links_within_events=grouping.links_without_lag,
        held_links=[link for link in links_among([*tables, *order], links) if link not in controlled],
    )


def _load_own_algorithm(system: System, problems: Problems) -> Extension[Algorithm] | None:
    experiment = system.experiment
    table = system.resolved.child("experiment")
    if experiment.algorithm_address is None:
        return None
    if experiment.extrapolation:
        problems.add(
            f'extrapolation needs to know when each input was taken, which "{experiment.algorithm}" alone decides. '
            "Remove it, and let the algorithm extrapolate with `set_inputs`.",
            table.child("extrapolation").place,
        )
    with problems.at(None):
        return load_extension(experiment.algorithm_address, Algorithm, {}, experiment.algorithm_parameters)
    return None
