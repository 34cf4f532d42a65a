"""How much it costs to hold values between continuous components, estimated from the run itself.

A held input lags its source by half a step on average. So it is off by half of what the source changes in a step,
which is taken relative to how much the source varies in the run. Within a feedback loop that lag also adds or drains
energy at every step: a swing of amplitude A that changes by d in each of N steps drifts by N d² / (2 A²). Damping
makes the true drift less, so that figure errs on the safe side.

A few hundred steps, spread evenly over the run, stand for all.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..executors.operations import Sample
from ..planning.timing.cadence import Cadence
from ..planning.timing.clock import RateGroups
from ..planning.timing.rates import Rates
from ..planning.timing.table_rows import track_of
from ..planning.wiring import order
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from ..planning.wiring.routing import TIME, Routing
from ..system.spec import Experiment
from .extrapolation import takes_slopes

LARGE = 0.02
"""The relative error from which a run warns."""
_STEPS_PROBED = 512
_FEWEST_STEPS_PROBED = 64
_MOST_VALUES = 1 << 18
"""Where many signals are held, fewer steps are probed."""
_ROUNDING = 1e-6
"""A signal that varies by less than this share of its size is constant, up to its solver's error."""
_NEGLIGIBLE = 1e-9
"""So is one that varies by less than this share of its nominal value."""


@dataclass(frozen=True)
class HeldLink:
    link: Link
    hold: Fraction
    """For how long its value stands, in seconds."""
    drifts: bool
    """Whether its lag adds energy to a feedback loop, or drains it."""
    extrapolated: bool


@dataclass(frozen=True)
class HeldSignals:
    """The links that are probed at one step, and the rate groups at the beginnings and the ends of the probed steps."""

    links: list[HeldLink]
    step: Fraction
    stride: int
    """One step in this many is probed."""
    count: int
    beginning: int
    end: int


@dataclass(frozen=True)
class CouplingError:
    held: HeldLink
    relative: float

    def entry(self) -> dict[str, Any]:
        """For run.json."""
        return {"input": str(self.held.link.target), "relative": self.relative}

    def warning(self) -> str:
        link = self.held.link
        size = f"about {self.relative:.0%}" if self.relative < 1 else "100% or more"
        return (
            f"The coupling error is large: {link.target} holds {link.source} for {float(self.held.hold):.6g} s at a "
            f"time, which may put the results off by {size}. Use a shorter step; `periapse converge` finds one."
        )


def _is_smooth(link: Link) -> bool:
    """Holding a signal that changes in jumps is exact."""
    variable = link.source.variable
    if link.of_time or variable.kind != "real":
        return False
    if link.source.component.is_table:
        track = track_of(link.source)
        return track is not None and track.linear
    return variable.variability == "continuous"


def plan_probes(
    held: Sequence[Link], rates: Rates, rate_groups: RateGroups, experiment: Experiment
) -> list[HeldSignals]:
    """Adds the rate groups that the probes need. They are due only at ticks that the run has anyway."""
    links = list(filter(_is_smooth, held))
    pairs = dict.fromkeys((link.source.component, link.target.component) for link in links)
    components = list(dict.fromkeys(component for pair in pairs for component in pair))
    loop_of = {component: loop[0] for loop in order.groups(components, pairs) for component in loop}
    cancelling = _cancelling(links, loop_of) if experiment.algorithm == "gauss-seidel" else set()
    by_step: dict[Fraction, list[HeldLink]] = defaultdict(list)
    for link in links:
        ends = (link.source.component, link.target.component)
        hold = max(rates.of(component)[0].period for component in ends)
        in_loop = loop_of[ends[0]] is loop_of[ends[1]]
        drifts = in_loop and loop_of[ends[0]] not in cancelling
        trapezoidal = in_loop and experiment.algorithm == "iterative"
        extrapolated = bool(experiment.extrapolation) and (trapezoidal or takes_slopes(link))
        by_step[max(component.step for component in ends)].append(HeldLink(link, hold, drifts, extrapolated))
    count = max(_FEWEST_STEPS_PROBED, min(_STEPS_PROBED, _MOST_VALUES // max(len(links), 1)))
    probes = []
    for step, own in by_step.items():
        stride = _prime_from(math.ceil((experiment.stop - experiment.start) / step / count))
        beginnings = Cadence(step * stride)
        gate_pair = rate_groups.number((beginnings,)), rate_groups.number((beginnings.shifted(step),))
        probes.append(HeldSignals(own, step, stride, count, *gate_pair))
    return probes


def _cancelling(links: Sequence[Link], loop_of: Mapping[PlannedComponent, PlannedComponent]) -> set[PlannedComponent]:
    """The loops of two components without feedthrough, in which the lead one way undoes the lag the other."""
    pairs = {loop for loop, size in Counter(loop_of.values()).items() if size == 2}
    inside = [link for link in links if loop_of[link.source.component] is loop_of[link.target.component]]
    return pairs - {
        loop_of[k.source.component] for k in inside if k.source.variable.dependencies != () or not k.immediate
    }


def _prime_from(number: int) -> int:
    """A prime stride meets every phase of a signal whose period is a round number of steps. Up to 1, it is 1."""
    number = max(number, 1)
    while number in (2, 3, 5) or any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1)):
        number += 1
    return number


class CouplingProbes:
    """Samples the held signals during one run."""

    def __init__(self, held: Sequence[HeldSignals], routing: Routing, values: NDArray[np.float64]) -> None:
        self.held = held
        self.samples: list[Sample] = []
        """For each entry of `held`, that of the beginnings and that of the ends."""
        for signals in held:
            slots = np.array([TIME, *(routing.slot(each.link.source) for each in signals.links)], dtype=np.int64)
            for rate_group in (signals.beginning, signals.end):
                # A full buffer would stop the executor, so each has a row to spare.
                self.samples.append(Sample(rate_group, values, slots, np.empty((signals.count + 2, len(slots)))))

    def largest(self) -> CouplingError | None:
        """Over the run so far. None where nothing is held."""
        rows = self.save_state()
        errors = [_largest(*probe) for probe in zip(self.held, rows[::2], rows[1::2], strict=True)]
        return max(filter(None, errors), key=lambda error: error.relative, default=None)

    def save_state(self) -> list[NDArray[np.float64]]:
        return [sample.rows[: sample.count[0]].copy() for sample in self.samples]

    def restore_state(self, state: Sequence[NDArray[np.float64]]) -> None:
        for sample, rows in zip(self.samples, state, strict=True):
            sample.rows[: len(rows)] = rows
            sample.count[0] = len(rows)


def _largest(signals: HeldSignals, beginnings: NDArray[np.float64], ends: NDArray[np.float64]) -> CouplingError | None:
    step = float(signals.step)
    following = np.searchsorted(ends[:, 0], beginnings[:, 0] + step / 2)
    first = beginnings[following < len(ends)]
    second = ends[following[following < len(ends)]]
    one_step_apart = second[:, 0] - first[:, 0] < 1.5 * step
    first = first[one_step_apart, 1:]
    second = second[one_step_apart, 1:]
    if not len(first):
        return None
    holds = np.array([float(held.hold) for held in signals.links])
    nominals = np.array([abs(held.link.source.variable.nominal or 1.0) for held in signals.links])
    with np.errstate(all="ignore"):
        values = np.concatenate([first, second])
        floor = np.maximum(_ROUNDING * np.max(np.abs(values), axis=0), _NEGLIGIBLE * nominals)
        amplitude = np.maximum(np.ptp(values, axis=0) / 2, floor)
        spread = np.maximum(np.std(values / amplitude, axis=0), floor / amplitude)
        change = np.sqrt(np.mean(((second - first) / amplitude) ** 2, axis=0)) * holds / step
        lag = change / spread / 2
        drift = len(first) * signals.stride * step / holds * change**2 / 2
        relative = np.where([held.drifts for held in signals.links], np.maximum(lag, drift), lag)
        # A line through the last two values leaves what the slope changes in a step, which is one order less.
        relative = np.where([held.extrapolated for held in signals.links], relative * np.minimum(2 * lag, 1), relative)
    relative = np.nan_to_num(relative, nan=1.0, posinf=1.0)
    worst = int(np.argmax(relative))
    return CouplingError(signals.links[worst], float(relative[worst]))
