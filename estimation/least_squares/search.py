"""The search for the least sum of squares, past the local minima that periodic data and wrapped angles make."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...orchestrator import progress
from ...orchestrator.errors import SimulationError
from .objective import Objective

MOST_TRIALS = 200
_READINGS_PER_UNKNOWN = 4
"""The shortest stretch that is fitted has so many rows with readings for each unknown."""
_POOR_FIT = 2.0
"""Where the mean squared residual is above this, in σ², the fit is tried a second way."""
_FAR_BETTER = 4.0
"""Taking turns off residuals can only shorten them, so it must lower their sum of squares by this factor to count."""


@dataclass(frozen=True)
class LocalMinimum:
    """Where one search of the objective has ended."""

    z: np.ndarray
    squares: float
    """The objective's value there."""
    jacobian: np.ndarray
    has_settled: bool
    wrapping: np.ndarray
    """The objective's `wrapping` under which it was found."""


def best_fit(objective: Objective) -> LocalMinimum:
    """The first good fit, or else one that is far better than those before. The objective is left with its wrapping.

    Raises `SimulationError` if the model fails wherever the search begins.
    """
    best = None
    tried: list[np.ndarray] = []
    for wrapping in _ways_to_wrap(objective):
        if any(np.array_equal(wrapping, earlier, equal_nan=True) for earlier in tried):
            continue
        tried.append(wrapping)
        objective.wrapping = wrapping
        fit = _fit_all_rows(objective)
        if best is None or fit.squares < best.squares / _FAR_BETTER:
            best = fit
        if _is_good(objective, best):
            break
    assert best is not None
    objective.wrapping = best.wrapping
    return best


def _is_good(objective: Objective, fit: LocalMinimum) -> bool:
    return bool(fit.squares < _POOR_FIT * objective.present.sum())


def _ways_to_wrap(objective: Objective) -> Iterator[np.ndarray]:
    """The values of `wrapping` to try, the likeliest first. A wrong one leaves residuals of whole turns."""
    periods = objective.periods
    stated = objective.wrapping
    by_sensor = np.fmax(stated, periods.shown(objective.readings))
    yield np.where(periods.known, by_sensor, stated)

    possible = np.where(periods.known, periods.confining(objective.readings), np.nan)
    with contextlib.suppress(SimulationError):
        predictions = objective.predictions(objective.at_guesses, objective.row_count)
        by_model = np.where(periods.known, periods.confining(predictions), periods.shown(predictions))
        possible = np.fmax(possible, by_model)
    yield np.fmax(by_sensor, possible)

    yield stated


def _fit_all_rows(objective: Objective) -> LocalMinimum:
    """A wrong frequency has a local minimum for each period of the data, so the fit begins on a short stretch.

    Where that leads to no good fit, all rows are also fitted at once.
    """
    try:
        gradual = _fit_in_turn(objective, _doubling_horizons(objective))
    except SimulationError:
        return _fit_in_turn(objective, [objective.row_count])
    if _is_good(objective, gradual):
        return gradual
    try:
        at_once = _fit_in_turn(objective, [objective.row_count])
    except SimulationError:
        return gradual
    return min(gradual, at_once, key=lambda fit: fit.squares)


def _doubling_horizons(objective: Objective) -> list[int]:
    """Counts of rows, each twice the last, up to all."""
    rows_read = np.cumsum(objective.present.any(axis=1))
    shortest = int(np.searchsorted(rows_read, _READINGS_PER_UNKNOWN * len(objective.unknowns))) + 1
    horizons = [objective.row_count]
    while horizons[0] // 2 >= shortest:
        horizons.insert(0, horizons[0] // 2)
    return horizons


def _fit_in_turn(objective: Objective, horizons: list[int]) -> LocalMinimum:
    """Each horizon's fit starts from the last one's, or from the guesses if the model fails there."""
    fit = None
    with progress.task("Fitting") as update:
        for rows in horizons:
            update(rows / horizons[-1] / 2, f"{rows} rows")
            start = objective.at_guesses if fit is None else fit.z
            if not np.isfinite(objective.residuals(start, rows)).all():
                start = objective.at_guesses
                objective.predictions(start, rows)  # This raises if the model fails there too.
            fit = _minimize(objective, start, rows)
    assert fit is not None
    return fit


def _minimize(objective: Objective, start: np.ndarray, rows: int) -> LocalMinimum:
    """SciPy's first trust region is as wide as its start is far from zero, so it is given the move from `start`."""
    from scipy.optimize import least_squares

    unknowns = objective.unknowns
    result = least_squares(
        fun=lambda move: objective.residuals(start + move, rows),
        x0=np.zeros(len(start)),
        jac=lambda move: objective.jacobian(start + move, rows),  # pyright: ignore[reportArgumentType]
        bounds=(unknowns.lower - start, unknowns.upper - start),
        ftol=1e-3 / (1 + objective.present[:rows].sum()),
        xtol=1e-10,
        max_nfev=MOST_TRIALS,
    )
    return LocalMinimum(
        z=np.clip(start + result.x, unknowns.lower, unknowns.upper),
        squares=2 * result.cost,
        jacobian=result.jac,
        has_settled=result.success,
        wrapping=objective.wrapping,
    )
