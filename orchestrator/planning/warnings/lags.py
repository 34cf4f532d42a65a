"""Names the algebraic loops and the direct feedthrough that the algorithm leaves with a lag."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from ...errors import Problems, listing
from ..wiring import order
from ..wiring.components import PlannedComponent
from ..wiring.links import Link
from ..wiring.selection import split_index


def warn_of_lags(links: Sequence[Link], without_lag: Collection[Link], problems: Problems) -> None:
    """Only a continuous component lags, since a sampled one takes the inputs of its own tick."""
    lagging = [
        link for link in links if link not in without_lag and not link.of_time and not link.target.component.sampled
    ]
    coupled = [link for link in lagging if link.immediate and not link.source.component.sampled]
    for loop in order.algebraic_loops(coupled):
        _name_loop(loop, problems)
    lagging_inputs: dict[PlannedComponent, set[str]] = defaultdict(set)
    for link in lagging:
        lagging_inputs[link.target.component].add(link.target.variable.name)
    for component, inputs in lagging_inputs.items():
        _name_feedthrough(component, inputs, problems)


def _name_loop(loop: Sequence[Link], problems: Problems) -> None:
    members = listing(dict.fromkeys(link.target.component.name for link in loop))
    inputs = listing(dict.fromkeys(str(link.target) for link in loop))
    is_certain = all(link.source.variable.dependencies is not None for link in loop)
    verb = "form" if is_certain else "declare no dependencies, and may form"
    problems.add(
        f"{members} {verb} an algebraic loop, through {inputs}. Each of these inputs lags one step. "
        'The algorithms "iterative" and "joint" solve it.',
        loop[0].connection.place,
        "warning" if is_certain else "note",
    )


def _name_feedthrough(component: PlannedComponent, inputs: set[str], problems: Problems) -> None:
    outputs = list(component.having("output"))
    affected = [output for output in outputs if inputs.intersection(output.variable.dependencies or ())]
    verb = "has direct feedthrough to"
    if not affected:
        affected = [output for output in outputs if output.variable.dependencies is None]
        verb = "declares no dependencies, so it may have direct feedthrough to"
    if affected:
        names = listing(dict.fromkeys(f"{component.name}.{split_index(output.name).base}" for output in affected))
        problems.add(
            f"{component.name} {verb} {names}, which lags its input by one step.", component.spec.place, "note"
        )
