"""Whether a summary meets its requirements. A run that failed counts against every one of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...execution.messages import COMPLETED
from ..storage.summary import VERDICT_PREFIX
from .pass_rate import PassRate, percent
from .requirements import AllowedRange, Requirement, bound_phrases, bounds_in, requirements_in_force

_REDUCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "rms": lambda values: np.sqrt(np.mean(values * values)),
}


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """How a batch did on one requirement."""

    name: str
    passed: bool
    value: float | None
    """The pass rate, or the reduced figure."""
    found: str
    """What the runs show, in words."""
    wanted: str
    """What the requirement asks, in words."""
    rate: PassRate | None = None


def judge_batch(record: Mapping[str, Any], summary: Any) -> list[Verdict]:
    """A verdict on each requirement in force, from batch.json and the summary's DataFrame."""
    verdicts = []
    for name, requirement in requirements_in_force(record).items():
        unit = record["metrics"].get(requirement["metric"], {}).get("unit", "")
        verdicts.append(judge(name, requirement, summary, unit))
    return verdicts


def judge(name: str, requirement: Requirement, summary: Any, unit: str) -> Verdict:
    """The verdict on one requirement, whose metric has this unit."""
    suffix = f" {unit}" if unit else ""
    bounds = " and ".join(phrase + suffix for phrase in bound_phrases(requirement))
    if "reduce" in requirement:
        return _judge_reduction(name, requirement, summary, bounds, suffix)
    return _judge_pass_rate(name, requirement, summary, bounds)


def _judge_reduction(name: str, requirement: Requirement, summary: Any, bounds: str, unit_suffix: str) -> Verdict:
    values = summary[requirement["metric"]].to_numpy(float)
    value = _reduced(values, requirement)
    figure = "null" if value is None else f"{value:.6g}{unit_suffix}"
    found = f"{requirement['reduce']} {figure}"
    missing = int(np.isnan(values).sum())
    if missing:
        found += f"; {missing:,} of {len(values):,} runs have no value"
    allowed = AllowedRange.of(requirement)
    passed = value is not None and allowed.low <= value <= allowed.high
    return Verdict(name=name, passed=passed, value=value, found=found, wanted=bounds)


def _reduced(values: np.ndarray, requirement: Requirement) -> float | None:
    """A run without a value counts as the worst there could be, on the side of each bound."""
    missing = np.isnan(values)
    if not len(values) or (missing.any() and requirement["reduce"] in ("mean", "rms")):
        return None
    reduce = _REDUCTIONS[requirement["reduce"]]
    with np.errstate(all="ignore"):
        lowest = float(reduce(np.where(missing, -math.inf, values)))
        highest = float(reduce(np.where(missing, math.inf, values)))
    lower_side_decides = "at_most" not in requirement or lowest < AllowedRange.of(requirement).low
    value = lowest if lower_side_decides else highest
    return value if math.isfinite(value) else None


def _judge_pass_rate(name: str, requirement: Requirement, summary: Any, bounds: str) -> Verdict:
    rate = PassRate.of(_verdicts_of_runs(requirement, summary), summary["sample"])
    least = requirement["pass_rate"]
    confidence = requirement.get("confidence")
    return Verdict(
        name=name,
        passed=rate.shows(least, confidence) if confidence else rate.share >= least,
        value=rate.share,
        found=str(rate),
        wanted=_wanted_share(requirement, bounds),
        rate=rate,
    )


def _verdicts_of_runs(requirement: Requirement, summary: Any) -> Any:
    """A column that says whether each run passes. It is null for a run that does not count."""
    metric = requirement["metric"]
    completed = summary["status"] == COMPLETED
    if bounds_in(requirement):
        allowed = AllowedRange.of(requirement)
        return summary[metric].between(allowed.low, allowed.high)
    if metric == "passed":
        return summary["passed"]
    if VERDICT_PREFIX + metric not in summary:
        return completed
    verdicts = summary[VERDICT_PREFIX + metric]
    return verdicts.where(completed) if requirement.get("completed") else verdicts


def _wanted_share(requirement: Requirement, bounds: str) -> str:
    least = requirement["pass_rate"]
    if requirement.get("standing"):
        return "the system's bound in all" + (" that complete" if requirement["completed"] else "")
    if least == 0:
        return "any share"
    wanted = "all" if least == 1 else f"at least {percent(least)}"
    if bounds:
        wanted = f"{bounds} in {wanted}"
    if "confidence" in requirement:
        wanted += f", with {percent(requirement['confidence'])} confidence"
    return wanted
