"""Which varied values drive a metric, from the runs that there are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_FALSE_ALARMS = 0.01
"""The chance that any of a metric's varied values is listed though none has an influence."""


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


def influences(summary: Any, varied: Sequence[str], metrics: Sequence[str]) -> dict[str, list[Influence]]:
    """For each metric, the strongest first."""
    ranks = summary[list(metrics)].astype(float).rank()
    # The points repeat each sample's draws. Counted as so many observations, they would make chance look like cause.
    pooled, first = ranks.groupby(summary["sample"]).mean(), ~summary["sample"].duplicated()
    found: dict[str, list[Influence]] = {metric: [] for metric in metrics}
    for name in varied:
        column, observed = summary[name], ranks
        if len(pooled) < len(summary) and column.groupby(summary["sample"]).nunique(dropna=False).max() == 1:
            column, observed = column[first], pooled
        groups, own = _groups(column), column.rank().to_numpy() if column.dtype.kind in "fi" else None
        for metric in metrics:
            y = observed[metric].to_numpy()
            has = ~np.isnan(y)
            share, chance = _explained(groups[has], y[has])
            correlation = None if own is None else _correlation(own[has], y[has])
            scale = min(1.0, float(np.nanvar(y) / np.nanvar(ranks[metric])))
            share = scale * max(share, (correlation or 0) ** 2 - 1 / max(has.sum(), 1))
            found[metric].append(Influence(name, share, correlation, chance < _FALSE_ALARMS / len(varied)))
    return {metric: sorted(entries, key=lambda entry: -entry.share) for metric, entries in found.items()}


def _explained(groups: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """By one-way analysis of variance: the share beyond what chance would explain, and the chance of so much."""
    from scipy.special import fdtrc

    y = y - y.mean()
    counts, sums = np.bincount(groups), np.bincount(groups, y)
    between, total = float(np.sum(sums[counts > 0] ** 2 / counts[counts > 0])), float(np.sum(y * y))
    classes, free = int(np.count_nonzero(counts)) - 1, len(y) - int(np.count_nonzero(counts))
    if not classes or not free or not total:
        return 0.0, 1.0
    within = max(total - between, 1e-12 * total) / free
    return max(0.0, (between - classes * within) / total), float(fdtrc(classes, free, between / classes / within))


def _correlation(x: np.ndarray, y: np.ndarray) -> float | None:
    x, y = x[~np.isnan(x)], y[~np.isnan(x)]
    return float(np.corrcoef(x, y)[0, 1]) if len(x) and np.ptp(x) and np.ptp(y) else None
