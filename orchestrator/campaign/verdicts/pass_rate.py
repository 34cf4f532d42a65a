"""The share of the runs that pass, and how sure it is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

CONFIDENCE = 0.95
"""That of the intervals which the terminal and the report show."""
_ROUNDING = 1e-14
_MOST_DECIMALS = 8


@dataclass(frozen=True)
class PassRate:
    """So many passes in so many runs."""

    passes: int
    runs: int
    runs_per_sample: float = 1
    """The runs of one sample share their draws and their noise, so as evidence they count as one."""

    @classmethod
    def of(cls, verdicts: Any, samples: Any) -> PassRate:
        """From two columns of a summary. A run that completed at a point without the bound has no verdict."""
        judged = verdicts.notna()
        runs = int(judged.sum())
        runs_per_sample = runs / samples[judged].nunique() if runs else 1
        return cls(passes=int(verdicts.eq(True).sum()), runs=runs, runs_per_sample=runs_per_sample)

    @property
    def share(self) -> float:
        """From 0 to 1, and 0 without runs."""
        return self.passes / self.runs if self.runs else 0.0

    def lower_bound(self, confidence: float) -> float:
        """The one-sided bound of Clopper and Pearson on the true share."""
        from scipy.special import betaincinv

        if not self.passes:
            return 0.0
        passes = self.passes / self.runs_per_sample
        misses = (self.runs - self.passes) / self.runs_per_sample
        return float(betaincinv(passes, misses + 1, 1 - confidence))

    def shows(self, least: float, confidence: float) -> bool:
        """Whether the true share is at least this, with that confidence."""
        return self.lower_bound(confidence) >= least * (1 - _ROUNDING)

    @property
    def interval(self) -> tuple[float, float]:
        """The two-sided interval at `CONFIDENCE`."""
        one_sided = (1 + CONFIDENCE) / 2
        miss_rate = replace(self, passes=self.runs - self.passes)
        return self.lower_bound(one_sided), 1 - miss_rate.lower_bound(one_sided)

    def interval_text(self) -> str:
        """Such as "96.4% to 99.9%"."""
        return " to ".join(map(percent, self.interval))

    def __str__(self) -> str:
        return f"{self.passes:,} of {self.runs:,} ({percent(self.share)})"


def samples_needed(least: float, confidence: float) -> int:
    """The fewest samples that can show a pass rate: those for which least ** samples <= 1 - confidence."""
    samples = max(1, math.floor(math.log1p(-confidence) / math.log(least)))
    return samples if PassRate(passes=samples, runs=samples).shows(least, confidence) else samples + 1


def percent(share: float) -> str:
    """A share as text, with enough digits that only all runs show as 100%."""
    decimals = 1
    if share not in (0, 1):
        distance_to_end = min(share, 1 - share)
        decimals = max(1, math.ceil(-math.log10(distance_to_end)) - 1)
    return f"{100 * share:.{min(decimals, _MOST_DECIMALS)}f}".rstrip("0").rstrip(".") + "%"
