"""Which varied values drive a metric, from the runs that there are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_FALSE_ALARMS = 0.01
"""The chance that any of a metric's varied values is listed though none has an influence."""
MOST_INFLUENCES = 5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Influence:
    name: str
    share: float
    """Of the variance of the metric's ranks: a first-order Sobol index, which needs no monotonic trend."""
    correlation: float | None
    """Spearman's, for a value that is a number."""
    significant: bool


def _groups(column: Any) -> np.ndarray:
    """Its distinct values, or if it is a number with many, classes of equal size."""
    classes = min(32, max(3, round(math.sqrt(len(column)) / 2)))
    if column.dtype.kind not in "fi" or column.nunique() <= classes:
        return column.factorize(use_na_sentinel=False)[0]
    return ((column.rank(na_option="bottom").to_numpy() - 1) * classes // len(column)).astype(np.int8)


class _Ranks:
    """The metrics' ranks, with a row for each observation. There may be many, so all are analysed at once."""

    def __init__(self, frame: Any) -> None:
        self.variances = frame.var(ddof=0).to_numpy()
        self.present = frame.notna().to_numpy(float)
        """1 where the run has a value, and else 0."""
        self.centred = (frame - frame.mean()).fillna(0).to_numpy(float)
        self.squares = self.centred**2
        self.counts = self.present.sum(axis=0)
        self.totals = self.squares.sum(axis=0)

    def explained(self, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By one-way analysis of variance: the share beyond what chance would explain, and the chance of so much."""
        from scipy.sparse import csr_array
        from scipy.special import fdtrc

        members = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
        sizes = members @ self.present
        between = np.sum((members @ self.centred) ** 2 / np.maximum(sizes, 1), axis=0)
        classes = np.count_nonzero(sizes, axis=0) - 1
        free = self.counts - classes - 1
        within = np.maximum(self.totals - between, _ROUNDING * self.totals) / free
        share = np.maximum(0, (between - classes * within) / self.totals)
        chance = fdtrc(classes, free, between / classes / within)
        defined = (classes > 0) & (free > 0) & (self.totals > 0)
        return np.where(defined, share, 0), np.where(defined, chance, 1)

    def correlations(self, ranks: np.ndarray) -> np.ndarray:
        """Pearson's, over the runs that have both values. It is NaN where one of them is constant."""
        given = (~np.isnan(ranks)).astype(float)
        x = np.nan_to_num(ranks - len(ranks) / 2)
        count = given @ self.present
        sum_x = x @ self.present
        sum_y = given @ self.centred
        spread_x = x**2 @ self.present - sum_x**2 / count
        spread_y = given @ self.squares - sum_y**2 / count
        covariance = x @ self.centred - sum_x * sum_y / count
        varying = (spread_x > _ROUNDING * (x @ x)) & (spread_y > _ROUNDING * self.totals)
        return np.where(varying, covariance / np.sqrt(spread_x * spread_y), np.nan)


def influences(summary: Any, varied: Sequence[str], metrics: Sequence[str]) -> dict[str, list[Influence]]:
    """For each metric its few strongest, those that are significant first."""
    samples = summary["sample"]
    ranks = summary[list(metrics)].astype(float).rank()
    of_runs = _Ranks(ranks)
    # The points repeat each sample's draws. Counted as so many observations, they would make chance look like cause.
    of_samples = _Ranks(ranks.groupby(samples).mean())
    first = ~samples.duplicated()
    shares, chances, correlations = np.full((3, len(varied), len(metrics)), np.nan)
    for row, name in enumerate(varied):
        column = summary[name]
        observed = of_runs
        if not first.all() and column.groupby(samples).nunique(dropna=False).max() == 1:
            column = column[first]
            observed = of_samples
        with np.errstate(all="ignore"):
            share, chances[row] = observed.explained(_groups(column))
            if column.dtype.kind in "fi":
                correlations[row] = observed.correlations(column.rank().to_numpy())
            by_trend = correlations[row] ** 2 - 1 / np.maximum(observed.counts, 1)
            shares[row] = np.fmin(1, observed.variances / of_runs.variances) * np.fmax(share, by_trend)
    significant = chances < _FALSE_ALARMS / len(varied)

    def influence(row: int, column: int) -> Influence:
        correlation = None if np.isnan(correlations[row, column]) else float(correlations[row, column])
        return Influence(varied[row], float(shares[row, column]), correlation, bool(significant[row, column]))

    strongest = np.lexsort((-shares, ~significant), axis=0)[:MOST_INFLUENCES]
    return {name: [influence(row, column) for row in strongest[:, column]] for column, name in enumerate(metrics)}
