"""What the runs must meet together. A run that failed counts against every requirement."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...fmus.runtime.description import Unit
from ..errors import InputError, Problems, suggest
from ..system import units
from ..system.document import Node
from ..system.fields import Fields
from . import keys
from .jobs import COMPLETED
from .summary import VERDICT

if TYPE_CHECKING:
    import pandas

CONFIDENCE = 0.95
WHOLE_RUN = ("passed", "completed")
"""In place of a metric: that a run completes and meets every bound, or only that it completes."""
_BOUNDS = ("at_least", "at_most")

Requirement = dict[str, Any]
"""As batch.json has it: the keys of the file, with bounds in the metric's unit."""


def read_requirements(
    nodes: Mapping[str, Node], metrics: Mapping[str, Mapping[str, Any]], problems: Problems
) -> dict[str, Requirement]:
    found = {}
    for name, node in nodes.items():
        known = len(problems.errors)
        fields = Fields(node, keys.REQUIREMENT, f"requirements.{name}", problems)
        if len(problems.errors) == known:
            with problems.at(node.place, f"requirements.{name}: "):
                found[name] = _checked({"metric": name, **fields.values}, metrics)
    return found if nodes else {"every run passes": {"metric": "passed", "pass_rate": 1.0}}


def _checked(given: Requirement, metrics: Mapping[str, Mapping[str, Any]]) -> Requirement:
    metric, bounds = given["metric"], [key for key in _BOUNDS if key in given]
    if metric not in (*metrics, *WHOLE_RUN):
        raise InputError(f'the system has no metric "{metric}".{suggest(metric, [*metrics, *WHOLE_RUN])}')
    if ("pass_rate" in given) == ("reduce" in given):
        raise InputError("it needs either `pass_rate`, or `reduce` with a bound.")
    if given.get("pass_rate", 1) > 1 or given.get("confidence", 0) >= 1:
        raise InputError("`pass_rate` and `confidence` are shares. Write 0.99 for 99%; a confidence is below 1.")
    if "confidence" in given and given.get("pass_rate", 1) == 1:
        raise InputError("`confidence` goes with a `pass_rate` below 1.")
    if metric not in metrics and (bounds or "reduce" in given):
        raise InputError(f"{metric} takes only a `pass_rate`.")
    if metric in metrics and not bounds and ("reduce" in given or not metrics[metric]["bounded"]):
        raise InputError("it needs a bound: `at_most` or `at_least`.")
    unit = Unit(name) if (name := metrics.get(metric, {}).get("unit")) else None
    checked = given | {key: units.quantity(given[key], unit) for key in bounds}
    if checked.get("at_least", -math.inf) > checked.get("at_most", math.inf):
        raise InputError("`at_least` is above `at_most`, so nothing can meet it.")
    return checked


@dataclass(frozen=True)
class Rate:
    passes: int
    runs: int

    @property
    def share(self) -> float:
        return self.passes / self.runs if self.runs else 0.0

    def lower(self, confidence: float, alike: int = 1) -> float:
        """The one-sided bound of Clopper and Pearson. `alike` runs share their draws, and so count as one."""
        from scipy.special import betaincinv

        passes, misses = self.passes / alike, (self.runs - self.passes) / alike
        return float(betaincinv(passes, misses + 1, 1 - confidence)) if passes else 0.0

    @property
    def interval(self) -> tuple[float, float]:
        each = (1 + CONFIDENCE) / 2
        return self.lower(each), 1 - Rate(self.runs - self.passes, self.runs).lower(each)

    def __str__(self) -> str:
        return f"{self.passes:,} of {self.runs:,} ({percent(self.share)})"

    def interval_text(self) -> str:
        return " to ".join(map(percent, self.interval))


def percent(share: float) -> str:
    """With enough digits that only all runs show as 100%."""
    digits = 1 if share in (0, 1) else max(1, math.ceil(-math.log10(min(share, 1 - share))) - 1)
    return f"{100 * share:.{min(digits, 8)}f}".rstrip("0").rstrip(".") + "%"


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    value: float | None
    """The pass rate, or the reduced figure."""
    found: str
    wanted: str
    rate: Rate | None = None


def rate_of(verdicts: pandas.Series) -> Rate:
    """A run at a point that lacks the metric has no verdict, and is not counted."""
    return Rate(int(verdicts.eq(True).sum()), int(verdicts.notna().sum()))


def judge(name: str, requirement: Requirement, summary: Any, unit: str) -> Verdict:
    metric, unit = requirement["metric"], f" {unit}" if unit else ""
    low, high = requirement.get("at_least", -math.inf), requirement.get("at_most", math.inf)
    bounds = " and ".join(f"{k.replace('_', ' ')} {requirement[k]:g}{unit}" for k in _BOUNDS if k in requirement)
    if "reduce" in requirement:
        values = summary[metric].to_numpy(float)
        value, missing = _reduced(values, requirement), int(np.isnan(values).sum())
        found = f"{requirement['reduce']} " + ("null" if value is None else f"{value:.6g}{unit}")
        found += f"; {missing:,} of {len(values):,} runs have no value" if missing else ""
        return Verdict(name, value is not None and low <= value <= high, value, found, bounds)
    if bounds:
        rate = rate_of(summary[metric].between(low, high))
    elif metric in summary and metric != "passed":
        rate = rate_of(summary[VERDICT + metric])
    else:
        rate = rate_of(summary["passed"] if metric == "passed" else summary["status"] == COMPLETED)
    least, confidence = requirement["pass_rate"], requirement.get("confidence")
    wanted = f"{bounds} in " * bool(bounds) + ("all" if least == 1 else f"at least {percent(least)}")
    wanted += f", with {percent(confidence)} confidence" if confidence else ""
    passed = (rate.lower(confidence, summary["point"].nunique()) if confidence else rate.share) >= least
    return Verdict(name, passed, rate.share, str(rate), wanted, rate)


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
        for name, requirement in record["requirements"].items()
    ]
