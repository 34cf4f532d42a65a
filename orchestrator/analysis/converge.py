"""How large the coupling error is, by Richardson's extrapolation from runs at half and a quarter of the step."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..build.products import Builder
from ..errors import InputError, Problems
from ..loading.changes import Changes
from ..loading.targets import Target
from ..master.instances import ExecutionOptions
from ..planning.plan import Plan, make_plan
from ..runs.options import Time
from ..runs.result import Result
from ..runs.running import Running
from ..runs.starting import build_plan
from ..system.spec import System

_NOISE = 1e-3
"""A difference below this share of the tolerance says nothing of an order, and needs none."""


@dataclass(frozen=True)
class SignalError:
    name: str
    unit: str
    error: float
    """The largest over the run, at the system's own step."""
    relative: float
    """To the signal's peak."""
    order: float | None
    """None where the error is too small to tell, or does not fall."""
    divisor: int | None
    """What to divide the step by to meet the tolerance. None if the error does not fall."""


@dataclass(frozen=True)
class Convergence:
    signals: tuple[SignalError, ...]
    """The worst first."""
    steps: dict[str, Fraction]
    """The present step of each continuous component. Sampled ones keep theirs, which is part of the design."""
    tolerance: float

    @property
    def divisor(self) -> int | None:
        """What would do for every signal."""
        divisors = [signal.divisor for signal in self.signals]
        return None if None in divisors else max(filter(None, divisors), default=1)


def converge(
    system: Target | System,
    *,
    tolerance: float = 1e-3,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    stop: Time | None = None,
    step: Time | None = None,
    algorithm: str | None = None,
    offline: bool = False,
) -> Convergence:
    """`tolerance` is the error that would do, relative to each signal's peak."""
    if not 0 < tolerance < math.inf:
        raise InputError("The tolerance must be above 0.")
    experiment = {"seed": seed, "stop": stop, "step": step, "algorithm": algorithm}
    plan = build_plan(system, Changes(variant, swap or {}, set or {}, experiment), offline)
    steps = {part.name: part.step for part in (*plan.continuous, *plan.tables)}
    if not plan.continuous:
        raise InputError("It has no continuous component, so it has no coupling error. A sampled one keeps its step.")
    plans = [plan, *(_finer(plan, steps, divisor, offline) for divisor in (2, 4))]
    results = [Running(each, ExecutionOptions(), None).complete() for each in plans]
    times = [result["time"] for result in results]
    shared = np.intersect1d(np.intersect1d(times[0], times[1]), times[2])
    rows = [np.searchsorted(each, shared) for each in times]
    real = [column.name for column in plan.columns[1:] if column.type == "float64"]
    signals = [_estimate(name, results, rows, tolerance) for name in real]
    return Convergence(tuple(sorted(signals, key=lambda signal: -signal.relative)), steps, tolerance)


def _finer(plan: Plan, steps: Mapping[str, Fraction], divisor: int, offline: bool) -> Plan:
    components = {
        name: dataclasses.replace(component, step=steps[name] / divisor) if name in steps else component
        for name, component in plan.system.components.items()
    }
    return make_plan(dataclasses.replace(plan.system, components=components), Problems(), Builder(offline))


def _estimate(name: str, results: Sequence[Result], rows: Sequence[NDArray[np.intp]], tolerance: float) -> SignalError:
    values = np.array([result[name][own] for result, own in zip(results, rows, strict=True)])
    values = values[:, np.isfinite(values).all(axis=0)]
    coarse, fine = np.max(np.abs(np.diff(values, axis=0)), axis=1, initial=0.0).tolist()
    peak = float(np.max(np.abs(values[2]), initial=0.0)) or 1.0
    unit = results[0].units[name]
    if max(coarse, fine) <= _NOISE * tolerance * peak:
        return SignalError(name, unit, coarse + fine, (coarse + fine) / peak, None, 1)
    order = math.log2(coarse / fine) if coarse and fine else 1.0 if coarse else 0.0
    if order < 0.3:
        relative = (coarse + fine) / peak
        return SignalError(name, unit, coarse + fine, relative, None, 1 if relative <= 0.1 * tolerance else None)
    # No algorithm here does better than second order in the end, whatever the first halvings show.
    trusted = min(order, 2.0)
    at_half = fine / (1 - 2**-trusted)
    error = coarse + at_half
    needed = 1 if error <= tolerance * peak else max(2, 2 * (at_half / (tolerance * peak)) ** (1 / trusted))
    return SignalError(name, unit, error, error / peak, order, _round_up(needed))


def _round_up(divisor: float) -> int:
    """To 1, 2, 4, 5, 10, 20 and so on, so that the step stays a short decimal."""
    power = 10 ** math.floor(math.log10(divisor))
    return next(power * digit for digit in (1, 2, 4, 5, 10) if power * digit >= divisor)
