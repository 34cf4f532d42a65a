"""What `check` mentions though it stops no run."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction

from ...fmus.runtime.exact import exact
from ..errors import Problems, listing
from ..master.extrapolation import takes_slopes
from ..system.spec import System
from .events import PlannedEvent
from .faults import PlannedFault
from .wiring import order
from .wiring.components import PlannedComponent
from .wiring.links import Link
from .wiring.signals import split_index
from .wiring.values import Assignment


def collect_warnings(
    system: System,
    components: Sequence[PlannedComponent],
    links: Sequence[Link],
    starts: Sequence[Assignment],
    events: Sequence[PlannedEvent],
    faults: Sequence[PlannedFault],
    resolved: Collection[Link],
    problems: Problems,
) -> None:
    """`resolved` holds the links on which the algorithm leaves no lag."""
    if not problems.errors:
        _unconnected(components, links, [*starts, *(change for event in events for change in event.changes)], problems)
        _unheard(faults, links, problems)
    _lags([link for link in links if link not in resolved and not link.of_time], problems)
    for component in components:
        inner = component.interface and component.description.interfaces[component.interface].fixed_step
        if inner and component.interface == "co-simulation" and component.step % exact(inner) != Fraction(0):
            message = f"{component.name} steps by {inner:g} s inside. Make its step a multiple of that."
            problems.add(message, component.spec.place, "warning")
    experiment = system.experiment
    if experiment.extrapolation and experiment.algorithm != "iterative" and not any(map(takes_slopes, links)):
        message = "extrapolation has no effect: no FMU that takes input derivatives has an input from a continuous one."
        problems.add(message, system.resolved.child("experiment").child("extrapolation").place, "warning")
    for event in system.events:
        if event.at is not None and event.at > system.experiment.stop:
            problems.add(f"the event {event.name} comes after the stop time, and will not fire.", event.place, "note")


def _unconnected(
    components: Sequence[PlannedComponent], links: Sequence[Link], given: Sequence[Assignment], problems: Problems
) -> None:
    fed = {link.target for link in links}
    assigned = {(change.component, change.variable.name) for change in given}
    for component in components:
        inputs = list(component.having("input"))
        arrays = {split_index(signal.name)[0] for signal in inputs}
        partly = {split_index(signal.name)[0] for signal in inputs if signal in fed}
        free = {}
        for signal in inputs:
            base = split_index(signal.name)[0]
            companion = base.endswith("_time") and base.removesuffix("_time") in arrays
            if signal not in fed and (component, signal.variable.name) not in assigned and not companion:
                free[f"{component.name}.{signal.name if base in partly else base}"] = None
        if free:
            verb = "is not connected, and keeps its" if len(free) == 1 else "are not connected, and keep their"
            problems.add(f"{listing(free)} {verb} start value.", component.spec.place, "note")


def _unheard(faults: Sequence[PlannedFault], links: Sequence[Link], problems: Problems) -> None:
    sources = {link.source for link in links}
    heard = {planned.fault.name for planned in faults if sources.intersection(planned.signals)}
    for fault in (planned.fault for planned in faults if planned.fault.name not in heard):
        message = f"nothing is connected to {fault.signal}, so the fault {fault.name} has no effect."
        problems.add(message, fault.place, "warning")


def _lags(links: Sequence[Link], problems: Problems) -> None:
    into = [link for link in links if not link.target.component.sampled]
    coupled = [link for link in into if link.immediate and not link.source.component.sampled]
    for loop in order.algebraic_loops(coupled):
        members = dict.fromkeys(link.target.component.name for link in loop)
        sure = all(link.source.variable.dependencies is not None for link in loop)
        verb = "form" if sure else "declare no dependencies, and may form"
        problems.add(
            f"{listing(members)} {verb} an algebraic loop, through "
            f"{listing(dict.fromkeys(str(link.target) for link in loop))}. Each of these inputs lags one step. "
            'The algorithms "iterative" and "joint" solve it.',
            loop[0].connection.place,
            "warning" if sure else "note",
        )
    inputs: dict[PlannedComponent, set[str]] = {}
    for link in into:
        inputs.setdefault(link.target.component, set()).add(link.target.variable.name)
    for component, fed in inputs.items():
        outputs = list(component.having("output"))
        declared = [s for s in outputs if fed.intersection(s.variable.dependencies or ())]
        lagging = declared or [signal for signal in outputs if signal.variable.dependencies is None]
        names = dict.fromkeys(f"{component.name}.{split_index(signal.name)[0]}" for signal in lagging)
        if names:
            how = (
                "has direct feedthrough to"
                if declared
                else "declares no dependencies, so it may have direct feedthrough to"
            )
            problems.add(
                f"{component.name} {how} {listing(names)}, which lags its input by one step.",
                component.spec.place,
                "note",
            )
