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
from .problem import EstimationProblem, ProblemEntry

_DIVERGENCE_SIGMA = 5.0
_CERTAIN = 0.9999
"""A warning needs this confidence, so that it is not given to one sound estimation in a hundred."""
_CORRELATED = 0.2
"""A correlation between one innovation and the next from which the σ are noticeably too small."""
_AT_BOUND = 0.2
"""An estimate within this share of its σ from a bound is held there."""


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


def conclude(problem: EstimationProblem, outcome: EstimationOutcome, notes: list[str]) -> Findings:
    """Judge an outcome, which gets a `failure` if its readings are too far from the model. `notes` go first."""
    widening = 1.0
    if outcome.failure is None:
        widening = _judge_residuals(problem, outcome)
    if outcome.failure is not None:
        return Findings(problem.method, estimates={}, start_states={}, undetermined=[], notes=notes + outcome.notes)
    undetermined = _undetermined_groups(outcome)
    outcome.notes += map(undetermined_warning, undetermined)
    for name, unknown in outcome.parameters.items():
        if name in problem.parameters:
            outcome.notes += _conflict_with_prior(name, unknown, problem.parameters[name])
    return Findings(
        method=problem.method,
        estimates={name: _reported(unknown, widening) for name, unknown in outcome.parameters.items()},
        start_states={name: _reported(unknown, widening) for name, unknown in outcome.starts.items()},
        undetermined=undetermined,
        notes=notes + outcome.notes,
    )


def _judge_residuals(problem: EstimationProblem, outcome: EstimationOutcome) -> float:
    """Add to the outcome what its residuals show. Returns the factor by which its σ are too small."""
    widening = 1.0
    limit = problem.fields.get("divergence_sigma", _DIVERGENCE_SIGMA)
    for name in problem.measure:
        consistency = _consistency(outcome, name)
        distance = math.sqrt(consistency.mean)
        _, largest_sound_mean = diagnostics.mean_interval(1, consistency.numbers, _CERTAIN)
        if distance > limit:
            outcome.failure = outcome.failure or _divergence(name, consistency, limit)
        elif consistency.mean > largest_sound_mean:
            widening = max(widening, distance)
            outcome.notes.append(
                f"Warning: the readings of {name} are {distance:.3g} times as far from the model as their noise "
                "explains, so the estimates' σ are widened by as much. Check the noise, the model and the guesses."
            )
        tests = consistency.whiteness.values()
        correlation = max((test.correlations[0] for test in tests if test.correlations[0] > 2 * test.bound), default=0)
        if correlation > _CORRELATED:
            outcome.notes.append(
                f"Warning: the innovations of {name} are not white (each correlates {correlation:.2f} with the next), "
                "so the model misses something, and the estimates may be further off than their σ."
            )
    return widening


def _consistency(outcome: EstimationOutcome, name: str) -> Consistency:
    """That of the readings which were used."""
    tracks = outcome.components["estimate"]
    nis = tracks[name + "_nis"].values
    if name + "_used" in tracks:
        nis = np.where(tracks[name + "_used"].values, nis, np.nan)
    return Consistency.of_rows(tracks[name + "_nis" + COMPANION].values, nis, tracks[name + "_normalized"].values)


def _divergence(name: str, consistency: Consistency, limit: float) -> EstimationFailure:
    time = float(consistency.times[np.argmax(consistency.nis > limit**2)])
    message = (
        f"The estimation diverged: the readings of {name} are {math.sqrt(consistency.mean):.3g} sigma from the model, "
        f"first at t = {time:.6g} s. Check that sensor, its unit and its noise, the model and the guesses. "
        "A filter leaves out outliers with --gate."
    )
    return EstimationFailure(message, time)


def _undetermined_groups(outcome: EstimationOutcome) -> list[list[str]]:
    unknowns = outcome.parameters
    if not unknowns:
        return []
    names = [element for name, unknown in unknowns.items() for element in element_names(name, np.shape(unknown.sigma))]
    prior_sigma = np.concatenate([np.ravel(unknown.prior_sigma) for unknown in unknowns.values()])
    return [[names[index] for index in group] for group in diagnostics.undetermined(prior_sigma, outcome.covariance)]


def _conflict_with_prior(name: str, unknown: Unknown, entry: ProblemEntry) -> list[str]:
    """A warning if a bound or the guess keeps an estimate from where the data would have it."""
    if entry.attitude:
        return []
    prior = entry.numbers
    value = np.ravel(unknown.value)
    to_nearer_bound = np.minimum(value - prior["min"], prior["max"] - value)
    if (to_nearer_bound < _AT_BOUND * np.ravel(unknown.sigma)).any():
        return [f"Warning: {name} is held at a bound, so the data would have it further out."]
    if (np.abs(value - prior["guess"]) > 4 * prior["sigma"]).any():
        return [f"Warning: {name} is over 4σ from its guess, which pulls it back. Widen that σ."]
    return []


def _reported(unknown: Unknown, widening: float) -> dict[str, Any]:
    """Widening takes no σ beyond that of its guess."""
    widened = np.minimum(widening * unknown.sigma, unknown.prior_sigma)
    return {
        "value": np.asarray(unknown.value).tolist(),
        "sigma": np.maximum(widened, unknown.sigma).tolist(),
        "prior_sigma": np.asarray(unknown.prior_sigma).tolist(),
        "unit": unknown.unit and unknown.unit.name,
    }
