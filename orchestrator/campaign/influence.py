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
    """For each metric, the strongest first. By one-way analysis of variance, less what chance alone would explain."""
    from scipy.special import fdtrc

    ranks = {metric: summary[metric].astype(float).rank().to_numpy() for metric in metrics}
    found: dict[str, list[Influence]] = {metric: [] for metric in metrics}
    for name in varied:
        column = summary[name]
        groups, own = _groups(column), column.rank().to_numpy() if column.dtype.kind in "fi" else None
        for metric, all_ranks in ranks.items():
            has = ~np.isnan(all_ranks)
            y = all_ranks[has] - all_ranks[has].mean()
            counts, sums = np.bincount(groups[has]), np.bincount(groups[has], y)
            between, total = float(np.sum(sums[counts > 0] ** 2 / counts[counts > 0])), float(y @ y)
            classes, free = int(np.count_nonzero(counts)) - 1, len(y) - int(np.count_nonzero(counts))
            if not classes or not free or not total:
                continue
            within = max(total - between, 1e-12 * total) / free
            chance = float(fdtrc(classes, free, between / classes / within))
            correlation = None if own is None else _correlation(own[has], y)
            share = max(0.0, (between - classes * within) / total, (correlation or 0) ** 2 - 1 / len(y))
            found[metric].append(Influence(name, share, correlation, chance < _FALSE_ALARMS / len(varied)))
    return {metric: sorted(entries, key=lambda entry: -entry.share) for metric, entries in found.items()}


def _correlation(x: np.ndarray, y: np.ndarray) -> float | None:
    x, y = x[~np.isnan(x)], y[~np.isnan(x)]
    return float(np.corrcoef(x, y)[0, 1]) if len(x) and np.ptp(x) and np.ptp(y) else None
