"""The share of the runs that pass, and how sure it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas

CONFIDENCE = 0.95
"""That of the intervals which the terminal and the report show."""


@dataclass(frozen=True)
class Rate:
    passes: int
    runs: int

    @property
    def share(self) -> float:
        return self.passes / self.runs if self.runs else 0.0

    def lower(self, confidence: float, alike: float = 1) -> float:
        """The one-sided bound of Clopper and Pearson. `alike` runs share their draws, and so count as one."""
        from scipy.special import betaincinv

        if not self.passes:
            return 0.0
        passes = self.passes / alike
        misses = (self.runs - self.passes) / alike
        return float(betaincinv(passes, misses + 1, 1 - confidence))

    def shows(self, least: float, confidence: float, alike: float = 1) -> bool:
        """Whether the true share is at least this, with that confidence. The last digits of the bound are rounding."""
        return self.lower(confidence, alike) >= least * (1 - 1e-14)

    @property
    def interval(self) -> tuple[float, float]:
        each = (1 + CONFIDENCE) / 2
        return self.lower(each), 1 - Rate(self.runs - self.passes, self.runs).lower(each)

    def __str__(self) -> str:
        return f"{self.passes:,} of {self.runs:,} ({percent(self.share)})"

    def interval_text(self) -> str:
        return " to ".join(map(percent, self.interval))


def rate_of(verdicts: pandas.Series) -> Rate:
    """A run that completed at a point without the bound has no verdict, and is not counted."""
    return Rate(int(verdicts.eq(True).sum()), int(verdicts.notna().sum()))


def samples_needed(least: float, confidence: float) -> int:
    """The fewest samples that can show a pass rate: those for which least ** samples <= 1 - confidence."""
    samples = max(1, math.floor(math.log1p(-confidence) / math.log(least)))
    return samples if Rate(samples, samples).shows(least, confidence) else samples + 1


def percent(share: float) -> str:
    """With enough digits that only all runs show as 100%."""
    digits = 1 if share in (0, 1) else max(1, math.ceil(-math.log10(min(share, 1 - share))) - 1)
    return f"{100 * share:.{min(digits, 8)}f}".rstrip("0").rstrip(".") + "%"
