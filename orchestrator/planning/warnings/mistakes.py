"""Things that are allowed but seldom meant: an input left open, a fault that nothing hears, an uneven step."""

from __future__ import annotations

from collections.abc import Sequence

from ....fmus.runtime.exact import exact
from ....fmus.runtime.fmi.description import CO_SIMULATION
from ...errors import Problems, listing
from ...system.spec import System
from ..coupling.held_signals import takes_slopes
from ..faults import PlannedFault
from ..wiring.components import PlannedComponent
from ..wiring.links import Link
from ..wiring.selection import split_index
from ..wiring.values import Assignment


def note_unconnected_inputs(
    components: Sequence[PlannedComponent], links: Sequence[Link], given: Sequence[Assignment], problems: Problems
) -> None:
    """Name the inputs that no link feeds and nothing sets. An array of which no element is fed is named once."""
    fed = {link.target for link in links}
    assigned = {(change.component, change.variable.name) for change in given}
    for component in components:
        inputs = list(component.having("input"))
        companions = {f"{split_index(signal.name).base}_time" for signal in inputs}
        partly_fed = {split_index(signal.name).base for signal in inputs if signal in fed}
        unconnected = {}
        for signal in inputs:
            base = split_index(signal.name).base
            if signal not in fed and (component, signal.variable.name) not in assigned and base not in companions:
                unconnected[f"{component.name}.{signal.name if base in partly_fed else base}"] = None
        if unconnected:
            verb = "is not connected, and keeps its" if len(unconnected) == 1 else "are not connected, and keep their"
            problems.add(f"{listing(unconnected)} {verb} start value.", component.spec.place, "note")


def warn_of_unheard_faults(faults: Sequence[PlannedFault], links: Sequence[Link], problems: Problems) -> None:
    """A fault changes only what consumers receive, so one on a signal without any does nothing."""
    sources = {link.source for link in links}
    heard = {planned.fault.name for planned in faults if sources.intersection(planned.signals)}
    for planned in faults:
        fault = planned.fault
        if fault.name not in heard:
            message = f"nothing is connected to {fault.signal}, so the fault {fault.name} has no effect."
            problems.add(message, fault.place, "warning")


def warn_of_inner_steps(components: Sequence[PlannedComponent], problems: Problems) -> None:
    """An FMU with a fixed internal step reaches only the multiples of that."""
    for component in components:
        if component.interface != CO_SIMULATION:
            continue
        inner_step = component.description.interfaces[CO_SIMULATION].fixed_step
        if inner_step and component.step % exact(inner_step):
            message = f"{component.name} steps by {inner_step:g} s inside. Make its step a multiple of that."
            problems.add(message, component.spec.place, "warning")


def warn_of_idle_settings(system: System, links: Sequence[Link], problems: Problems) -> None:
    """Name an `extrapolation` that no input can use, and the events that come too late."""
    experiment = system.experiment
    if experiment.extrapolation and experiment.algorithm != "iterative" and not any(map(takes_slopes, links)):
        message = "extrapolation has no effect: no FMU that takes input derivatives has an input from a continuous one."
        problems.add(message, system.resolved.child("experiment").child("extrapolation").place, "warning")
    for event in system.events:
        if event.at is not None and event.at > experiment.stop:
            problems.add(f"the event {event.name} comes after the stop time, and will not fire.", event.place, "note")
