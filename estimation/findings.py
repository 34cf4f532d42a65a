"""An estimation's result, with what must be said about it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filters import diagnostics
from ..fmus.estimators.checks.observability import undetermined_warning
from ..fmus.runtime.block.ports import COMPANION
from ..fmus.runtime.fmi.description import element_names
from .consistency import Consistency
from .outcome import EstimationFailure, EstimationOutcome, Unknown
from .problem import EstimationProblem

_DIVERGENCE_SIGMA = 5.0
_CERTAIN = 0.9999
"""A warning needs this confidence, so that it is not given to one sound estimation in a hundred."""
_CORRELATED = 0.2
"""A correlation between one innovation and the next from which the σ are noticeably too small."""


@dataclass(frozen=True)
class Findings:
    """As in run.json. Each estimate has its `value`, `sigma`, `prior_sigma` and `unit`."""

    method: str
    estimates: dict[str, dict[str, Any]]
    """The parameters and biases."""
    start_states: dict[str, dict[str, Any]]
    undetermined: list[list[str]]
    """The groups of estimates that the data cannot tell apart. One that stands alone cannot be told at all."""
    notes: list[str]


def _reported(unknowns: dict[str, Unknown], factor: float) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "value": np.asarray(unknown.value).tolist(),
            "sigma": np.maximum(np.minimum(factor * unknown.sigma, unknown.prior_sigma), unknown.sigma).tolist(),
            "prior_sigma": np.asarray(unknown.prior_sigma).tolist(),
            "unit": unknown.unit and unknown.unit.name,
        }
        for name, unknown in unknowns.items()
    }


def _consistency(outcome: EstimationOutcome, name: str) -> Consistency:
    tracks = outcome.components["estimate"]
    times, nis, normalized = (tracks[name + end].values for end in ("_nis" + COMPANION, "_nis", "_normalized"))
    used = tracks[name + "_used"].values if name + "_used" in tracks else np.ones(len(nis), dtype=bool)
    return Consistency.of_rows(times, np.where(used, nis, np.nan), normalized)


def _judge(problem: EstimationProblem, outcome: EstimationOutcome) -> float:
    """Add to the outcome what its residuals show. Returns the factor by which its σ are too small."""
    factor = 1.0
    limit = problem.fields.get("divergence_sigma", _DIVERGENCE_SIGMA)
    for name in problem.measure:
        check = _consistency(outcome, name)
        size = math.sqrt(check.mean)
        if size > limit:
            time = float(check.times[np.argmax(check.nis > limit**2)])
            message = (
                f"The estimation diverged: the readings of {name} are {size:.3g} sigma from the model, first at "
                f"t = {time:.6g} s. Check that sensor, its unit and its noise, the model and the guesses. "
                "A filter leaves out outliers with --gate."
            )
            outcome.failure = outcome.failure or EstimationFailure(message, time)
        elif check.mean > diagnostics.mean_interval(1, check.numbers, _CERTAIN)[1]:
            factor = max(factor, size)
            outcome.notes.append(
                f"Warning: the readings of {name} are {size:.3g} times as far from the model as their noise explains, "
                "so the estimates' σ are widened by as much. Check the noise, the model and the guesses."
            )
        first = [test.correlations[0] for test in check.whiteness.values() if test.correlations[0] > 2 * test.bound]
        if max(first, default=0) > _CORRELATED:
            outcome.notes.append(
                f"Warning: the innovations of {name} are not white (each correlates {max(first):.2f} with the next), "
                "so the model misses something, and the estimates may be further off than their σ."
            )
    return factor


def conclude(problem: EstimationProblem, outcome: EstimationOutcome, notes: list[str]) -> Findings:
    factor = 1.0
    groups = []
    if outcome.failure is None:
        factor = _judge(problem, outcome)
    if outcome.failure is not None:
        return Findings(problem.method, {}, {}, [], notes + outcome.notes)
    unknowns = outcome.parameters
    if unknowns:
        names = [element for name, u in unknowns.items() for element in element_names(name, np.shape(u.sigma))]
        prior = np.concatenate([np.ravel(unknown.prior_sigma) for unknown in unknowns.values()])
        groups = [[names[i] for i in group] for group in diagnostics.undetermined(prior, outcome.covariance)]
    outcome.notes += map(undetermined_warning, groups)
    for name, unknown in unknowns.items():
        numbers = problem.parameters[name].numbers if name in problem.parameters else {}
        value = np.ravel(unknown.value)
        sigma = np.ravel(unknown.sigma)
        if "min" in numbers and (np.minimum(value - numbers["min"], numbers["max"] - value) < 0.2 * sigma).any():
            outcome.notes.append(f"Warning: {name} is held at a bound, so the data would have it further out.")
        elif "min" in numbers and (np.abs(value - numbers["guess"]) > 4 * numbers["sigma"]).any():
            outcome.notes.append(f"Warning: {name} is over 4σ from its guess, which pulls it back. Widen that σ.")
    estimates = _reported(unknowns, factor)
    starts = _reported(outcome.starts, factor)
    return Findings(problem.method, estimates, starts, groups, notes + outcome.notes)
