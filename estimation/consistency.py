"""Whether one sensor's innovations are as large and as white as the estimator claims."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..filters import diagnostics

_FEWEST = 20
"""Fewer readings than this are not tested for whiteness."""


@dataclass(frozen=True)
class Consistency:
    """A row for each reading. In `normalized`, a number that was missing is 0."""

    times: np.ndarray
    nis: np.ndarray
    normalized: np.ndarray

    @staticmethod
    def of_rows(times: np.ndarray, nis: np.ndarray, normalized: np.ndarray, after: float = -np.inf) -> Consistency:
        """From an estimator's outputs, which hold between readings. `times` is the NIS's companion."""
        new = (times > np.append(after, times[:-1])) & np.isfinite(nis)
        return Consistency(times[new], nis[new], normalized.reshape(len(times), -1)[new])

    @property
    def numbers(self) -> int:
        """How many numbers were read in all, and at least 1."""
        return max(int(np.count_nonzero(self.normalized)), len(self.nis), 1)

    @property
    def mean(self) -> float:
        """The mean NIS for each number that was read. It should be 1."""
        return float(self.nis.sum()) / self.numbers

    @property
    def interval(self) -> tuple[float, float]:
        """The 99% interval of `mean` for a sound estimator."""
        return diagnostics.mean_interval(1, self.numbers)

    @cached_property
    def whiteness(self) -> dict[int, diagnostics.Whiteness]:
        """For each number of the reading that came often enough."""
        series = (column[column != 0] for column in self.normalized.T)
        return {index: diagnostics.whiteness(values) for index, values in enumerate(series) if len(values) >= _FEWEST}
