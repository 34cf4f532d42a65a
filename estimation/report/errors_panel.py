"""The diagnostics that come from an estimator's σ, and from the truth where the run recorded it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...filters import diagnostics
from ...fmus.estimators.variables.interface import COVARIANCE_OF
from ...fmus.estimators.variables.layout import BIAS
from ...fmus.estimators.variables.periods import Periods
from ...orchestrator.report import GREY, Band, Cell, Line, Plot, Run, Series, Table, Text

_SETTLED = 0.2
"""A plot of errors is scaled to what follows this share of the run, since the first σ dwarf the rest."""


def _estimated(run: Run, component: str) -> list[str]:
    return [
        name
        for name, (first, *_) in run.arrays.items()
        if first.component == component and name + "_sigma" in run.arrays
    ]


def _is_attitude(run: Run, name: str) -> bool:
    return (len(run.arrays[name]), len(run.arrays[name + "_sigma"])) == (4, 3)


def _truth(run: Run, component: str, name: str) -> str | None:
    """The same variable of the component that the model is like; for a bias, the `true_bias` of its sensor."""
    like = run.record["components"].get(component, {}).get("like")
    plain = name.removeprefix(component)
    candidates = [like + plain] if like else []
    if name.endswith(BIAS):
        measured = name.removesuffix(BIAS) + "_measured"
        candidates += [
            f"{link.get('source')}.true_bias" for link in run.record["connections"] if link.get("to") == measured
        ]
    units = [signal.unit for signal in run.arrays[name]]
    return next((found for found in candidates if [s.unit for s in run.arrays.get(found, ())] == units), None)


def _turns(estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """From the true quaternion to the estimate, as a rotation vector in the body frame. A row for each time."""
    scalar = np.sum(truth * estimate, axis=1, keepdims=True)
    vector = truth[:, :1] * estimate[:, 1:] - estimate[:, :1] * truth[:, 1:] - np.cross(truth[:, 1:], estimate[:, 1:])
    sine = np.maximum(np.linalg.norm(vector, axis=1, keepdims=True), 1e-150)
    return vector * np.copysign(2 * np.arctan2(sine, np.abs(scalar)) / sine, scalar)


def _errors(run: Run, name: str, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The estimate less the truth. An angle and its truth may lie on either side of the cut at which both wrap."""
    if _is_attitude(run, name):
        return _turns(estimate, truth)
    periods = Periods.in_units([signal.unit or None for signal in run.arrays[name]])
    return periods.between(estimate.reshape(len(truth), -1), truth.reshape(len(truth), -1))


def attitude_errors(run: Run, component: str) -> Iterator[Plot]:
    for name in _estimated(run, component):
        if not _is_attitude(run, name):
            continue
        truth = _truth(run, component, name)
        bounds = run.derive([name + "_sigma"], lambda sigma: 3 * np.degrees(sigma))
        if truth is None:
            lines = [Line(f"about {axis}", bound) for axis, bound in zip("xyz", bounds, strict=True)]
            yield Plot(f"{name} 3σ", lines, "deg", "about the body axes", logarithmic=True)
            continue
        errors = run.derive([name, truth], lambda estimate, true: np.degrees(_turns(estimate, true)))
        for colour, (axis, error, bound) in enumerate(zip("xyz", errors, bounds, strict=True)):
            size = np.nan_to_num(np.fmax(np.abs(error.y), bound.y), posinf=0)
            reach = 2 * float(size[int(_SETTLED * len(size)) :].max())
            band = Band.about_zero("3σ", bound)
            y_range = (-reach, reach) if 0 < reach < size.max() else None
            traces = [Line("error", error, colour=colour), band]
            yield Plot(f"{name} error about {axis}", traces, "deg", f"against {truth}", y_range=y_range)


def nees(run: Run, component: str) -> Iterator[Plot | Text]:
    """With the whole covariance where it was recorded. Else each error is weighed by its own σ, for the same mean."""
    matrix = f"{component}.covariance"
    names = _estimated(run, component)
    whole = matrix in run.arrays and run.arrays[matrix][0].description.startswith(COVARIANCE_OF)
    if whole:
        listed = run.arrays[matrix][0].description.removeprefix(COVARIANCE_OF).split("; ")
        carried = [f"{component}.{name}" for name in listed]
        whole = set(carried) <= set(names)
        names = carried if whole else names
    truths = {name: truth for name in names if (truth := _truth(run, component, name))}
    if not truths:
        return
    known = np.concatenate([np.full(len(run.arrays[name + "_sigma"]), name in truths) for name in names])
    values: list[tuple[float, int, int]] = []
    limit = diagnostics.mean_interval(int(known.sum()), 1, 0.98)[1]

    def weighed(*columns: np.ndarray) -> np.ndarray:
        rows = len(columns[0])
        triples = zip(truths, columns[0::3], columns[1::3], strict=False)
        errors = np.hstack([_errors(run, name, estimate, true) for name, estimate, true in triples])
        sigmas = np.hstack([sigma.reshape(rows, -1) for sigma in columns[2::3]])
        scaled = errors / np.where(sigmas > 0, sigmas, np.inf)
        result = np.sum(scaled**2, axis=1)
        if whole:
            covariance = columns[-1].reshape(rows, len(known), len(known))[:, known][:, :, known]
            correlation = np.nan_to_num(covariance / sigmas[:, :, None] / sigmas[:, None, :], posinf=0, neginf=0)
            result = np.einsum("ri,rij,rj->r", scaled, np.linalg.pinv(correlation, 1e-13, hermitian=True), scaled)
        values.append((float(np.nansum(result)), int(np.sum(result <= limit)), int(np.isfinite(result).sum())))
        return result

    columns = [column for name, truth in truths.items() for column in (name, truth, name + "_sigma")]
    [series] = run.derive([*columns, *[matrix] * whole], weighed)
    total, below, count = np.sum(values, axis=0)
    if count:
        of = ", ".join(name.removeprefix(component + ".") for name in truths)
        how = "its covariance" if whole else "their own σ"
        yield Text(
            f"The mean NEES of {of}, by {how}, is {total / count:.3g}. It should be about {known.sum()}.", "muted"
        )
        caption = f"{100 * below / count:.1f}% below the 99% line"
        lines = [
            Line("NEES", series, colour=0),
            Line("99%", Series(series.x[[0, -1]], np.full(2, limit)), "dashed", GREY),
        ]
        yield Plot(f"{component} NEES", lines, caption=caption, logarithmic=bool(np.nanmax(series.y) > 10 * limit))


def observability(run: Run, component: str) -> Iterator[Table]:
    """By how each σ went. One that never falls is of something that the sensors do not see."""
    names = [signal.name for name in _estimated(run, component) for signal in run.arrays[name + "_sigma"]]
    if run.record.get("method") == "least-squares":
        return
    rows = []
    for name, series in zip(names, run.series(names), strict=True):
        first, middle, last, peak = (
            float(v) for v in (series.y[0], series.y[len(series.y) // 2], series.y[-1], series.y.max())
        )
        verdict = Cell("falls", "good") if last < first / 2 else Cell("stays bounded")
        if last > 1.2 * middle and last >= 0.99 * peak:
            verdict = Cell("still grows: the sensors may not see it", "warning")
        elif last > 0 and np.ptp(series.y) < 0.01 * last:
            verdict = Cell("unchanged: the sensors do not see it", "warning")
        label = name.removeprefix(component + ".").replace("_sigma", "")
        rows.append([label, f"{first:.3g}", f"{last:.3g}", run.signals[name].unit or "", verdict])
    if rows:
        yield Table(["Estimate", "First σ", "Last σ", "Unit", "Its σ"], rows)
