"""What the runs must meet together. A run that failed counts against every requirement."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fmus.runtime.fmi.description import Unit
from ... import units
from ...config.document import Node
from ...config.fields import Fields
from ...errors import InputError, Problems, suggest
from ...execution.messages import COMPLETED
from ..definition import keys
from ..storage.summary import VERDICT
from .pass_rate import Rate, percent, rate_of, samples_needed

if TYPE_CHECKING:
    import pandas

WHOLE_RUN = ("passed", "completed")
"""In place of a metric: that a run completes and meets every bound, or only that it completes."""
_BOUNDS = ("at_least", "at_most")
_STATUS = "status"
"""The summary's column. As a requirement's metric it means `completed`, and no metric can have its name."""

Requirement = dict[str, Any]
"""As batch.json has it: the keys of the file, with bounds in the metric's unit."""


def read_requirements(
    nodes: Mapping[str, Node], metrics: Mapping[str, Mapping[str, Any]], samples: int, problems: Problems
) -> dict[str, Requirement]:
    found = {}
    for name, node in nodes.items():
        known = len(problems.errors)
        fields = Fields(node, keys.REQUIREMENT, f"requirements.{name}", problems)
        if len(problems.errors) == known:
            with problems.at(node.place, f"requirements.{name}: "):
                found[name] = _checked({"metric": name, **fields.values}, metrics)
                _check_samples(found[name], samples)
    return found if nodes else {"every run passes": {"metric": "passed", "pass_rate": 1.0}}


def _checked(given: Requirement, metrics: Mapping[str, Mapping[str, Any]]) -> Requirement:
    metric = given["metric"]
    bounds = [key for key in _BOUNDS if key in given]
    if metric not in (*metrics, *WHOLE_RUN):
        raise InputError(f'the system has no metric "{metric}".{suggest(metric, [*metrics, *WHOLE_RUN])}')
    if ("pass_rate" in given) == ("reduce" in given):
        raise InputError("it needs either `pass_rate`, or `reduce` with a bound.")
    share = given.get("pass_rate", 1)
    if isinstance(share, str) or not 0 <= share <= 1 or given.get("confidence", 0) >= 1:
        raise InputError("`pass_rate` and `confidence` are shares. Write 0.99 for 99%; a confidence is below 1.")
    if "confidence" in given and share in (0, 1):
        raise InputError("`confidence` goes with a `pass_rate` above 0 and below 1. No number of runs can show 1.")
    if metric not in metrics and (bounds or "reduce" in given):
        raise InputError(f"{metric} takes only a `pass_rate`.")
    if metric in metrics and not bounds and ("reduce" in given or not metrics[metric]["bounded"]):
        raise InputError("it needs a bound: `at_most` or `at_least`.")
    name = metrics.get(metric, {}).get("unit")
    unit = Unit(name) if name else None
    checked = given | {key: _bound(given[key], unit) for key in bounds}
    if checked.get("at_least", -math.inf) > checked.get("at_most", math.inf):
        raise InputError("`at_least` is above `at_most`, so nothing can meet it.")
    return checked


def _check_samples(requirement: Requirement, samples: int) -> None:
    """A requirement that would fail even if every run passed says nothing about the system."""
    if "confidence" not in requirement:
        return
    least = requirement["pass_rate"]
    confidence = requirement["confidence"]
    needed = samples_needed(least, confidence)
    if samples < needed:
        raise InputError(
            f"runs = {samples} cannot show a pass rate of {percent(least)} with {percent(confidence)} confidence, even "
            f"if all pass. That takes runs = {needed} without a miss, however many points the grid or the cases have. "
            "Raise `runs`, or ask for less."
        )


def in_force(record: Mapping[str, Any]) -> dict[str, Requirement]:
    """The campaign's requirements, and what the system asks of every run where they say nothing.

    These are derived whenever a batch is judged, so they hold for a folder that an earlier release wrote too.
    """
    own: Mapping[str, Requirement] = record["requirements"]
    ruled = {requirement["metric"] for requirement in own.values()}
    standing: dict[str, Requirement] = {}
    if "passed" not in ruled:
        # A campaign that says how many runs must complete has allowed for those that do not.
        among_completed = "completed" in ruled and "completed" not in record["metrics"]
        for name, metric in record["metrics"].items():
            if metric["bounded"] and name not in ruled:
                standing[name] = {"metric": name, "pass_rate": 1.0, "standing": True, "completed": among_completed}
    # A median or a minimum may be met though many runs have crashed, and only a pass rate says how many may.
    if not standing and not any(requirement.get("pass_rate") for requirement in own.values()):
        standing["every run completes"] = {"metric": _STATUS, "pass_rate": 1.0}
    found = dict(own)
    for name, requirement in standing.items():
        while name in found:
            name += " (system)"
        found[name] = requirement
    return found


def _bound(value: float | str, unit: Unit | None) -> float:
    """A metric's record does not say whether it is a temperature or a difference, so the bound must serve as both."""
    bound = units.quantity(value, unit)
    if unit is not None and bound != units.quantity(value, Unit(unit.name, relative=True)):
        raise InputError(f'"{value}" may be a level or a difference. Write it in the metric\'s unit, "{unit.name}".')
    return bound


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    value: float | None
    """The pass rate, or the reduced figure."""
    found: str
    wanted: str
    rate: Rate | None = None


def judge(name: str, requirement: Requirement, summary: Any, unit: str) -> Verdict:
    unit = f" {unit}" if unit else ""
    bounds = " and ".join(f"{k.replace('_', ' ')} {requirement[k]:g}{unit}" for k in _BOUNDS if k in requirement)
    if "reduce" in requirement:
        values = summary[requirement["metric"]].to_numpy(float)
        value = _reduced(values, requirement)
        found = f"{requirement['reduce']} " + ("null" if value is None else f"{value:.6g}{unit}")
        missing = int(np.isnan(values).sum())
        if missing:
            found += f"; {missing:,} of {len(values):,} runs have no value"
        low, high = _limits(requirement)
        return Verdict(name, value is not None and low <= value <= high, value, found, bounds)
    of_runs = _verdicts_of_runs(requirement, summary)
    rate = rate_of(of_runs)
    least = requirement["pass_rate"]
    confidence = requirement.get("confidence")
    if confidence:
        samples = summary["sample"][of_runs.notna()].nunique()
        passed = rate.shows(least, confidence, alike=rate.runs / max(samples, 1))
    else:
        passed = rate.share >= least
    return Verdict(name, passed, rate.share, str(rate), _wanted_share(requirement, bounds), rate)


def _limits(requirement: Requirement) -> tuple[float, float]:
    return requirement.get("at_least", -math.inf), requirement.get("at_most", math.inf)


def _verdicts_of_runs(requirement: Requirement, summary: Any) -> pandas.Series:
    metric = requirement["metric"]
    completed = summary[_STATUS] == COMPLETED
    if any(key in requirement for key in _BOUNDS):
        return summary[metric].between(*_limits(requirement))
    if metric == "passed":
        return summary["passed"]
    if VERDICT + metric not in summary:
        return completed
    verdicts = summary[VERDICT + metric]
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


def _reduced(values: np.ndarray, requirement: Requirement) -> float | None:
    """A run without a value counts as the worst there could be, on the side of each bound."""
    functions = {"rms": lambda x: np.sqrt(np.mean(x * x))}
    reduce = functions.get(requirement["reduce"]) or getattr(np, requirement["reduce"])
    missing = np.isnan(values)
    if not len(values) or (missing.any() and requirement["reduce"] in ("mean", "rms")):
        return None
    with np.errstate(all="ignore"):
        low, high = (float(reduce(np.where(missing, worst, values))) for worst in (-math.inf, math.inf))
    value = low if "at_most" not in requirement or low < requirement.get("at_least", -math.inf) else high
    return value if math.isfinite(value) else None


def verdicts(record: Mapping[str, Any], summary: Any) -> list[Verdict]:
    return [
        judge(name, requirement, summary, record["metrics"].get(requirement["metric"], {}).get("unit", ""))
        for name, requirement in in_force(record).items()
    ]
