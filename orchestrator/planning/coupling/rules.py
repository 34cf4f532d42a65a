"""What each coupling algorithm asks of the components, and which links it leaves with a lag.

This is the planned side of the algorithms. The package `algorithms` has the side that steps.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import ClassVar

from ....fmus.runtime.fmi.description import MODEL_EXCHANGE
from ...errors import Problems, listing
from ...extensions import Extension
from ...extensions.algorithm import Algorithm
from ..capabilities import why_not_saved
from ..wiring.components import PlannedComponent
from ..wiring.links import Link, links_among
from .sets import CoupledSet, connected_sets, feedback_sets, immediate_links, sets_of_one_step

Components = Sequence[PlannedComponent]
Links = Sequence[Link]

NOT_ISOLATED = '"joint" needs {} in the same process as the others. Do not isolate it, or use "iterative".'


class CouplingRules:
    """The rules of "jacobi", which asks nothing and holds every value. Those of other algorithms override them.

    Each method is given the continuous components in the order of the data, and all links of the system.
    """

    steps_event_groups: ClassVar[bool] = True
    """Whether connected FMUs in event mode can step as one. They cannot where the algorithm takes steps apart."""

    def __init__(self, name: str) -> None:
        self.name = name

    def choose_interfaces(self, components: Components) -> None:
        """Choose the FMI interfaces that the system file has left open."""

    def check(self, components: Components, links: Links, problems: Problems) -> None:
        """Name each component that lacks a capability."""

    def joined_sets(self, components: Components, links: Links) -> list[CoupledSet]:
        """The sets of components that are integrated as one system."""
        return []

    def links_without_lag(self, components: Components, links: Links) -> Collection[Link]:
        """The links whose inputs take the value of the step's end."""
        return ()

    def controlled_links(self, components: Components, links: Links) -> Collection[Link]:
        """The links whose coupling error the algorithm controls, so that a run need not estimate it."""
        return ()

    def _warn_of_unequal_steps(self, components: Components, links: Links, problems: Problems) -> None:
        for link in immediate_links(components, links):
            if not link.joins_equal_steps:
                problems.add(
                    f"{link.source.component.name} and {link.target.component.name} differ in their steps, "
                    f'so "{self.name}" leaves a lag between them.',
                    link.connection.place,
                    "warning",
                )


class _GaussSeidelRules(CouplingRules):
    def links_without_lag(self, components: Components, links: Links) -> Collection[Link]:
        position = {component: index for index, component in enumerate(components)}
        return {
            link
            for link in links_among(components, links)
            if not link.previous and position[link.source.component] < position[link.target.component]
        }


class _IterativeRules(CouplingRules):
    steps_event_groups = False

    def check(self, components: Components, links: Links, problems: Problems) -> None:
        loops = [coupled.components for coupled in feedback_sets(components, links) if coupled.links]
        for loop in loops:
            for component in loop:
                reason = why_not_saved(component, serialized=False)
                if reason:
                    names = listing(member.name for member in loop)
                    problems.add(
                        f'"iterative" repeats the steps of {names}, but {component.name} cannot go back: {reason}.',
                        component.spec.place,
                    )

    def links_without_lag(self, components: Components, links: Links) -> Collection[Link]:
        return set(immediate_links(components, links))


class _AdaptiveRules(CouplingRules):
    steps_event_groups = False

    def check(self, components: Components, links: Links, problems: Problems) -> None:
        for coupled in sets_of_one_step(components, links):
            for component in coupled.components:
                if component.fixed_step:
                    _refuse_fixed_step(self.name, component, problems)
                    continue
                reason = why_not_saved(component, serialized=False)
                if reason:
                    problems.add(
                        f'"adaptive" cannot take back a step that proves too long, since {component.name} cannot go '
                        f"back: {reason}. It shortens only the next one.",
                        component.spec.place,
                        "warning",
                    )
        self._warn_of_unequal_steps(components, links, problems)

    def controlled_links(self, components: Components, links: Links) -> Collection[Link]:
        return {link for coupled in sets_of_one_step(components, links) for link in coupled.links}


class _AutoRules(CouplingRules):
    """The default asks nothing of any component, and changes no interface."""

    def joined_sets(self, components: Components, links: Links) -> list[CoupledSet]:
        """Members of different steps are joined too, and all of them then step at the ticks of each."""
        return connected_sets([component for component in components if _can_join(component)], links)

    def links_without_lag(self, components: Components, links: Links) -> Collection[Link]:
        return {link for coupled in self.joined_sets(components, links) for link in coupled.links}

    def controlled_links(self, components: Components, links: Links) -> Collection[Link]:
        return self.links_without_lag(components, links)


class _JointRules(_AutoRules):
    steps_event_groups = False

    def choose_interfaces(self, components: Components) -> None:
        for component in components:
            if component.spec.interface is None and MODEL_EXCHANGE in component.description.interfaces:
                component.interface = MODEL_EXCHANGE

    def joined_sets(self, components: Components, links: Links) -> list[CoupledSet]:
        return sets_of_one_step([component for component in components if component.interface == MODEL_EXCHANGE], links)

    def check(self, components: Components, links: Links, problems: Problems) -> None:
        connected = dict.fromkeys(end for link in immediate_links(components, links) for end in link.ends)
        for component in connected:
            if component.interface != MODEL_EXCHANGE and component.spec.interface is None:
                problems.add(
                    f'"joint" integrates model-exchange FMUs, and {component.name} has only co-simulation. Export it '
                    'for model exchange, or write interface = "co-simulation" to step it beside the others, with a '
                    "lag.",
                    component.spec.place,
                )
        for coupled in self.joined_sets(components, links):
            for component in coupled.components:
                if component.spec.isolate:
                    problems.add(NOT_ISOLATED.format(component.name), component.spec.place)
        self._warn_of_unequal_steps(components, links, problems)
        for component in components:
            if component.event_mode and component.interface == MODEL_EXCHANGE:
                problems.add(
                    f'"joint" does not tick clocks, and {component.name} uses event mode for them. Use "jacobi" or '
                    '"gauss-seidel", or write interface = "co-simulation".',
                    component.spec.place,
                )


class _DeclaredRules(CouplingRules):
    """The rules of a user's algorithm follow from what its class declares."""

    steps_event_groups = False

    def __init__(self, name: str, declared: type[Algorithm]) -> None:
        super().__init__(name)
        self.declared = declared

    def check(self, components: Components, links: Links, problems: Problems) -> None:
        for component in components:
            if self.declared.needs_variable_step and component.fixed_step:
                _refuse_fixed_step(self.name, component, problems)
            reason = self.declared.needs_rollback and why_not_saved(component, serialized=False)
            if reason:
                message = f'"{self.name}" needs rollback, but {component.name} cannot go back: {reason}.'
                problems.add(message, component.spec.place)

    def links_without_lag(self, components: Components, links: Links) -> Collection[Link]:
        return () if self.declared.has_lag else set(immediate_links(components, links))

    def controlled_links(self, components: Components, links: Links) -> Collection[Link]:
        return self.links_without_lag(components, links)


_RULES = {
    "auto": _AutoRules,
    "jacobi": CouplingRules,
    "gauss-seidel": _GaussSeidelRules,
    "iterative": _IterativeRules,
    "adaptive": _AdaptiveRules,
    "joint": _JointRules,
}


def rules_of(name: str, own_algorithm: Extension[Algorithm] | None) -> CouplingRules:
    """The rules of the user's own algorithm, or else of ours by this name. One that did not load asks nothing."""
    if own_algorithm is not None:
        return _DeclaredRules(name, own_algorithm.cls)
    return _RULES.get(name, CouplingRules)(name)


def _can_join(component: PlannedComponent) -> bool:
    """One that has a process of its own cannot share an integrator, and one with clocks needs its own events."""
    return component.interface == MODEL_EXCHANGE and not component.event_mode and not component.spec.isolate


def _refuse_fixed_step(algorithm: str, component: PlannedComponent, problems: Problems) -> None:
    problems.add(
        f'"{algorithm}" varies the step, but the FMU of {component.name} takes only a fixed one. '
        "Export it with a variable step, or use another algorithm.",
        component.spec.place,
    )
