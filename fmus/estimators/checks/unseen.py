"""Finding a combination of estimated quantities that no reading can show, but that the filter believes it has learned.

A filter linearizes each step about another estimate. If the model depends only on k/m, the direction that it does not
see turns a little from step to step, and the filter takes that for information. So the model's slopes are taken again,
at points of the run but all at the last estimate. A direction in which every one of them vanishes is unseen.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....filters import diagnostics
from ...runtime.fmi.library import FmuError
from ...runtime.solver.evaluator import Array
from ..models.dynamics import Dynamics

_SPREAD = 16
"""Between so many visits and twice as many are kept, evenly spread over the run."""
_STEP = 1e-5
"""That of the central differences, as a share of each quantity's size."""
_ROUNDING = 1e-11
"""A difference below this share of its value is none."""
_FLAT = 1e-7
"""A combination whose slopes cancel to this share is unseen."""


class Visit(NamedTuple):
    """Where the filter was at one time."""

    time: float
    x: Array
    point: Array
    others: Mapping[str, Sequence[Any]]
    """The model's discrete inputs."""


class Tour:
    """A few of the filter's visits. Those at each input's extremes are among them, since one pulse may tell all."""

    def __init__(self) -> None:
        self._spread: list[Visit] = []
        self._count = 0
        self._stride = 1
        self._extremes: dict[int, Visit] = {}
        self._highest = np.zeros(0)

    @property
    def visits(self) -> list[Visit]:
        return sorted([*self._spread, *self._extremes.values()], key=lambda visit: visit.time)

    def add(self, dynamics: Dynamics, x: Array, time: float) -> None:
        inputs = dynamics.input_values()
        signed = np.concatenate([inputs, -inputs])
        if not self._count:
            self._highest = np.full(len(signed), -np.inf)
        records = np.flatnonzero(signed > self._highest).tolist()
        is_due = not self._count % self._stride
        self._count += 1
        if not (records or is_due):
            return
        visit = Visit(time, x.copy(), *dynamics.setting(x))
        self._highest = np.fmax(self._highest, signed)
        self._extremes |= dict.fromkeys(records, visit)
        if is_due:
            self._spread.append(visit)
        if len(self._spread) > 2 * _SPREAD:
            del self._spread[1::2]
            self._stride *= 2


def taken_for_known(
    dynamics: Dynamics, visits: Sequence[Visit], x: Array, places: np.ndarray, prior: Array, sigma: Array
) -> list[list[int]]:
    """The groups of these numbers of the state that cannot be told apart, where their σ say otherwise.

    `prior` and `sigma` are the σ of each number at the start and now. A group lists positions in `places`.
    """
    sizes = np.maximum(np.abs(x[places]), dynamics.scales[places])
    columns = []
    try:
        for place, size in zip(places.tolist(), sizes.tolist(), strict=True):
            nudge = _STEP * size * (places == place)
            ahead = dynamics.responses(visits, places, x[places] + nudge)
            behind = dynamics.responses(visits, places, x[places] - nudge)
            change = ahead - behind
            columns.append(np.where(np.abs(change) > _ROUNDING * np.abs(ahead), change, 0.0))
    except FmuError:
        return []
    slopes = np.nan_to_num(np.column_stack(columns), posinf=0.0, neginf=0.0)
    # A quantity without any slope is one that the filter leaves at its guess, and so reports by itself.
    felt = np.flatnonzero(slopes.any(axis=0) & (prior > 0))
    if len(felt) < 2:
        return []
    flat = _flat_directions(slopes[:, felt]) * (sizes / np.where(prior > 0, prior, 1.0))[felt, None]
    basis = np.linalg.qr(flat)[0]
    # This is the covariance that no data can remove, in the σ of the start.
    least = basis @ basis.T
    overconfident = (sigma[felt] / prior[felt]) ** 2 < least.diagonal() / 2
    groups = diagnostics.undetermined(np.ones(len(felt)), least + 1e-6 * np.eye(len(felt)))
    return [felt[group].tolist() for group in groups if overconfident[group].any()]


def _flat_directions(slopes: Array) -> Array:
    """The null space as columns, judged with every row and column of one size."""
    rows = slopes[slopes.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    lengths = np.linalg.norm(rows, axis=0)
    square = np.pad(rows / lengths, ((0, max(len(lengths) - len(rows), 0)), (0, 0)))
    _, values, directions = np.linalg.svd(square, full_matrices=False)
    return directions[values < _FLAT].T / lengths[:, None]
