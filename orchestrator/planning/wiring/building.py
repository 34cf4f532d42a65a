"""Builds each component of a system, and refuses those that could not run rightly."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ....fmus.runtime.exact import exact
from ...build.products import Builder, FmuProduct
from ...errors import InputError, Problems
from ...fmi.events.clocks import PERIODIC, is_time_based
from ...system.spec import Component, System
from ..durations import common_divisor
from .components import PlannedComponent


def build_components(system: System, builder: Builder, problems: Problems) -> dict[str, PlannedComponent]:
    """The system's components by name. One that cannot be built is reported and left out."""
    components = {}
    for name, spec in system.components.items():
        with problems.at(spec.source.place, f"{name}: "):
            component = _build(spec, builder, problems)
            if isinstance(component.product, FmuProduct) and component.interface:
                component.product.archive.check_platform()
            _refuse_state_sets(component)
            _check_clocks(component)
            _warn_of_flaws(component, problems)
            components[name] = component
    return components


def _build(spec: Component, builder: Builder, problems: Problems) -> PlannedComponent:
    product = builder.product(spec.source)
    original = None
    if spec.replaces is not None:
        # The original may have been swapped out because it is not at hand.
        with suppress(InputError):
            original = builder.product(spec.replaces)
        if original is None and spec.replaces.kind == "python":
            spec = replace(spec, timing=spec.timing or "sampled")
    return PlannedComponent(spec, product, original, problems)


def _refuse_state_sets(component: PlannedComponent) -> None:
    """OpenModelica's own FMU of such a model may start at another attitude, without a message."""
    selects_states = any("STATESET" in state for state in component.description.states)
    if selects_states and component.spec.source.kind == "fmu" and component.description.stock_openmodelica:
        raise InputError(
            "it selects its states as it runs, which an FMU from OpenModelica gets wrong. Give its source instead, as "
            '`modelica = "Name"` and `files`, and Periapse builds it right. Or export it again with fixed states: '
            "useQuaternions = false on a free MultiBody body, or stateSelect = StateSelect.always."
        )


def _check_clocks(component: PlannedComponent) -> None:
    """A clock that keeps its own time must be able to tick at that time."""
    if not component.has_clocks or component.declines_event_mode:
        return
    for clock in filter(is_time_based, component.description.variables):
        if not component.event_mode:
            raise InputError(
                f"its clock {clock.name} can tick only in event mode, which its FMU does not offer in co-simulation. "
                'Export it with hasEventMode, or use interface = "model-exchange".'
            )
        if component.fixed_step and clock.period and clock.interval in PERIODIC:
            longest_step = common_divisor([exact(clock.period), exact(clock.shift)])
            if longest_step % component.step:
                raise InputError(
                    f"its clock {clock.name} would tick within a step, and its FMU cannot split one. "
                    f"Give it a `step` that divides {float(longest_step):.12g} s."
                )


def _warn_of_flaws(component: PlannedComponent, problems: Problems) -> None:
    place = component.spec.source.place
    for note in component.product.notes:
        problems.add(f"{component.name}: {note}", place, "warning")
    flaws = list(component.description.warnings)
    if isinstance(component.product, FmuProduct) and component.interface:
        library = component.product.archive.misnamed_library(component.interface)
        if library:
            flaws.append(f"its library, {library}, is not named after its modelIdentifier")
        if component.has_clocks and not component.event_mode:
            flaws.append("it has clocks but runs without event mode, so they and their variables are never read")
    for flaw in flaws:
        problems.add(f"{component.name}: {flaw}. It runs all the same.", place, "warning")
