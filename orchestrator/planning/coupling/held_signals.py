"""The smooth signals that are held over a step, and the steps at which a run probes them for its coupling error."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ....fmus.runtime.fmi.description import CO_SIMULATION
from ...system.spec import Experiment
from ..timing.cadence import Cadence
from ..timing.clock import RateGroups
from ..timing.rates import Rates
from ..timing.table_rows import track_of
from ..wiring import graphs
from ..wiring.components import PlannedComponent
from ..wiring.links import Link

_MOST_STEPS_PROBED = 512
_FEWEST_STEPS_PROBED = 64
_MOST_VALUES = 1 << 18
"""Where many signals are held, fewer steps are probed, so that the samples number about this many."""


@dataclass(frozen=True)
class HeldLink:
    """A link whose input stands still while its source moves on."""

    link: Link
    hold: Fraction
    """For how long its value stands, in seconds."""
    drifts: bool
    """Whether its lag adds energy to a feedback loop, or drains it."""
    extrapolated: bool


@dataclass(frozen=True)
class HeldSignals:
    """The held links of one step size, and when they are probed."""

    links: list[HeldLink]
    step: Fraction
    stride: int
    """One step in this many is probed."""
    count: int
    """How many steps are probed at most."""
    beginning: int
    """The rate group that is due where a probed step begins."""
    end: int
    """The rate group that is due where a probed step ends."""


def takes_slopes(link: Link) -> bool:
    """Whether its input can be extrapolated. A sampled, tabulated or slower source jumps, and so has no slope."""
    source, target = link.ends
    if target.interface != CO_SIMULATION or not target.description.interfaces[CO_SIMULATION].interpolates_inputs:
        return False
    if source.sampled or source.is_table or target.sampled or source.step > target.step:
        return False
    is_continuous = all(end.variable.variability == "continuous" for end in (link.source, link.target))
    return is_continuous and not link.of_time and link.target.variable.type == "Float64"


def plan_probes(
    held: Sequence[Link], rates: Rates, rate_groups: RateGroups, experiment: Experiment
) -> list[HeldSignals]:
    """Add the rate groups that the probes need. They are due only at ticks that the run has anyway."""
    links = [link for link in held if _is_smooth(link)]
    count = max(_FEWEST_STEPS_PROBED, min(_MOST_STEPS_PROBED, _MOST_VALUES // max(len(links), 1)))
    probes = []
    for step, held_links in _by_step(links, rates, experiment).items():
        step_count = (experiment.stop - experiment.start) / step
        stride = _prime_from(math.ceil(step_count / count))
        beginnings = Cadence(step * stride)
        signals = HeldSignals(
            links=held_links,
            step=step,
            stride=stride,
            count=count,
            beginning=rate_groups.number((beginnings,)),
            end=rate_groups.number((beginnings.shifted(step),)),
        )
        probes.append(signals)
    return probes


def _is_smooth(link: Link) -> bool:
    """Holding a signal that changes in jumps is exact, so only the others are probed."""
    variable = link.source.variable
    if link.of_time or variable.kind != "real":
        return False
    if link.source.component.is_table:
        track = track_of(link.source)
        return track is not None and track.linear
    return variable.variability == "continuous"


def _by_step(links: Sequence[Link], rates: Rates, experiment: Experiment) -> dict[Fraction, list[HeldLink]]:
    """The links, each under the longer step of its two ends."""
    components = list(dict.fromkeys(end for link in links for end in link.ends))
    loops = graphs.strongly_connected(components, [link.ends for link in links])
    loop_of = {component: number for number, loop in enumerate(loops) for component in loop}
    looped = {link for link in links if loop_of[link.source.component] == loop_of[link.target.component]}
    cancelling = _cancelling(loops, looped) if experiment.algorithm == "gauss-seidel" else set()
    by_step: dict[Fraction, list[HeldLink]] = defaultdict(list)
    for link in links:
        is_trapezoidal = link in looped and experiment.algorithm == "iterative"
        held = HeldLink(
            link=link,
            hold=max(rates.of(end)[0].period for end in link.ends),
            drifts=link in looped and link.source.component not in cancelling,
            extrapolated=bool(experiment.extrapolation) and (is_trapezoidal or takes_slopes(link)),
        )
        by_step[max(end.step for end in link.ends)].append(held)
    return by_step


def _cancelling(loops: Sequence[list[PlannedComponent]], looped: set[Link]) -> set[PlannedComponent]:
    """The members of the loops of two without feedthrough, in which the lead one way undoes the lag the other."""
    spoiling = {
        link.source.component for link in looped if link.source.variable.dependencies != () or not link.immediate
    }
    return {member for loop in loops if len(loop) == 2 and spoiling.isdisjoint(loop) for member in loop}


def _prime_from(number: int) -> int:
    """A prime stride meets every phase of a signal whose period is a round number of steps. Up to 1, it is 1."""
    number = max(number, 1)
    while number in (2, 3, 5) or any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1)):
        number += 1
    return number
