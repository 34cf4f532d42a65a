"""How much it costs to hold values between continuous components, estimated from the run itself.

A held input lags its source by half a step on average. So it is off by half of what the source changes in a step,
which is taken relative to how much the source varies in the run. Within a feedback loop that lag also adds or drains
energy at every step: a swing of amplitude A that changes by d in each of N steps drifts by N d² / (2 A²). Damping
makes the true drift less, so that figure errs on the safe side.

A few hundred steps, spread evenly over the run, stand for all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...executors.operations import Sample
from ...planning.coupling.held_signals import HeldLink, HeldSignals
from ...planning.routing import TIME, Routing

LARGE = 0.02
"""The relative error from which a run warns."""
_ROUNDING = 1e-6
"""A signal that varies by less than this share of its size is constant, up to its solver's error."""
_NEGLIGIBLE = 1e-9
"""So is one that varies by less than this share of its nominal value."""


@dataclass(frozen=True)
class CouplingError:
    """The estimated relative error that holding one link's value causes."""

    held: HeldLink
    relative: float

    def entry(self) -> dict[str, Any]:
        """Its entry in run.json."""
        return {"input": str(self.held.link.target), "relative": self.relative}

    def warning(self) -> str:
        """What the user is told if it is large."""
        link = self.held.link
        size = f"about {self.relative:.0%}" if self.relative < 1 else "100% or more"
        return (
            f"The coupling error is large: {link.target} holds {link.source} for {float(self.held.hold):.6g} s at a "
            f"time, which may put the results off by {size}. Use a shorter step; `periapse converge` finds one."
        )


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
        """The largest error over the run so far. None where nothing is held."""
        rows = self.save_state()
        errors = [_largest(*probe) for probe in zip(self.held, rows[::2], rows[1::2], strict=True)]
        return max(filter(None, errors), key=lambda error: error.relative, default=None)

    def save_state(self) -> list[NDArray[np.float64]]:
        """The rows that have been sampled so far."""
        return [sample.rows[: sample.count[0]].copy() for sample in self.samples]

    def restore_state(self, state: Sequence[NDArray[np.float64]]) -> None:
        """Take up what `save_state` gave."""
        for sample, rows in zip(self.samples, state, strict=True):
            sample.rows[: len(rows)] = rows
            sample.count[0] = len(rows)


def _largest(signals: HeldSignals, beginnings: NDArray[np.float64], ends: NDArray[np.float64]) -> CouplingError | None:
    before, after = _probed_steps(beginnings, ends, float(signals.step))
    if not len(before):
        return None
    with np.errstate(all="ignore"):
        errors = _relative_errors(signals, before, after)
    errors = np.nan_to_num(errors, nan=1.0, posinf=1.0)
    worst = int(np.argmax(errors))
    return CouplingError(signals.links[worst], float(errors[worst]))


def _probed_steps(
    beginnings: NDArray[np.float64], ends: NDArray[np.float64], step: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The values before and after each step that was sampled at both ends. A sampled row begins with its time."""
    following = np.searchsorted(ends[:, 0], beginnings[:, 0] + step / 2)
    has_end = following < len(ends)
    before = beginnings[has_end]
    after = ends[following[has_end]]
    one_step_apart = after[:, 0] - before[:, 0] < 1.5 * step
    return before[one_step_apart, 1:], after[one_step_apart, 1:]


def _relative_errors(
    signals: HeldSignals, before: NDArray[np.float64], after: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One for each link, as the module's docstring derives it. Changes and deviations are relative to the amplitude."""
    step = float(signals.step)
    holds = np.array([float(held.hold) for held in signals.links])
    nominals = np.array([abs(held.link.source.variable.nominal or 1.0) for held in signals.links])
    values = np.concatenate([before, after])
    floor = np.maximum(_ROUNDING * np.max(np.abs(values), axis=0), _NEGLIGIBLE * nominals)
    amplitude = np.maximum(np.ptp(values, axis=0) / 2, floor)
    deviation = np.maximum(np.std(values / amplitude, axis=0), floor / amplitude)
    change = np.sqrt(np.mean(((after - before) / amplitude) ** 2, axis=0)) * holds / step
    lag = change / deviation / 2
    hold_count = len(before) * signals.stride * step / holds
    drift = hold_count * change**2 / 2
    errors = np.where([held.drifts for held in signals.links], np.maximum(lag, drift), lag)
    # A line through the last two values leaves what the slope changes in a step, which is one order less.
    return np.where([held.extrapolated for held in signals.links], errors * np.minimum(2 * lag, 1), errors)
