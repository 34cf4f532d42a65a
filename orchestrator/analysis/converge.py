"""How large the coupling error is, by Richardson's extrapolation from runs at half and a quarter of the step."""

from __future__ import annotations

import dataclasses
import functools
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
from ..runs.running import Running
from ..runs.starting import build_plan
from ..system.spec import System

_NOISE = 1e-3
"""A difference below this share of the tolerance says nothing of an order, and needs none."""
_LEAST_ORDER = 0.3
"""Below this order, an error is taken not to fall with the step."""
_HIGHEST_ORDER = 2.0
"""No algorithm here does better in the end, whatever the first halvings show."""


@dataclass(frozen=True)
class SignalError:
    """The coupling error of one recorded signal."""

    name: str
    unit: str
    error: float
    """The largest over the run, at the system's own step, in `unit`."""
    relative: float
    """The same, as a share of the signal's peak."""
    order: float | None
    """None where the error is too small to tell, or does not fall."""
    divisor: int | None
    """What to divide the step by to meet the tolerance. None if the error does not fall."""


@dataclass(frozen=True)
class Convergence:
    """What `converge` has found."""

    signals: tuple[SignalError, ...]
    """The worst first."""
    steps: dict[str, Fraction]
    """The present step of each continuous component, in s. A sampled one's is component of the design, and stays."""
    tolerance: float

    @property
    def divisor(self) -> int | None:
        """What to divide the steps by for every signal to meet the tolerance. None if one's error does not fall."""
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
    """Estimate each recorded signal's coupling error, and the step that would meet a tolerance.

    The system runs three times, with the steps h, h/2 and h/4 for its continuous components. If d₁ and d₂ are the
    largest differences between successive runs, the order is p = log₂(d₁ / d₂), and the error at h is
    d₁ + d₂ / (1 - 2⁻ᵖ), with p held to at most 2. Nothing is written.

    Parameters
    ----------
    system : str, Path, mapping or System
        As `run` takes its target.
    tolerance : float
        The error that would do, as a share of each signal's peak.
    variant, swap, set, seed, algorithm, offline
        As `run` takes them.
    stop, step : float, str or Fraction, optional
        In s, or as a text such as "2 min". They override the file's [experiment].

    Returns
    -------
    Convergence
        Its `signals` have each real signal's `error` in its own unit, its `order` and the `divisor` for the steps,
        the worst first. Its own `divisor` does for all.

    Raises
    ------
    InputError
        For bad input, a tolerance that is not above 0, or a system without a continuous component.
    SimulationError
        If one of the runs fails.
    """
    if not 0 < tolerance < math.inf:
        raise InputError("The tolerance must be above 0.")
    experiment = {"seed": seed, "stop": stop, "step": step, "algorithm": algorithm}
    plan = build_plan(system, Changes(variant, swap or {}, set or {}, experiment), offline)
    steps = {component.name: component.step for component in (*plan.continuous, *plan.tables)}
    if not plan.continuous:
        raise InputError("It has no continuous component, so it has no coupling error. A sampled one keeps its step.")
    plans = [plan, _finer(plan, steps, 2, offline), _finer(plan, steps, 4, offline)]
    results = [Running(each, ExecutionOptions(), None).complete() for each in plans]

    shared_times = functools.reduce(np.intersect1d, [result["time"] for result in results])
    shared_rows = [np.searchsorted(result["time"], shared_times) for result in results]
    signals = []
    for column in plan.columns[1:]:
        if column.type == "float64":
            values = np.array([result[column.name][rows] for result, rows in zip(results, shared_rows, strict=True)])
            signals.append(_extrapolate(column.name, results[0].units[column.name], values, tolerance))
    signals.sort(key=lambda signal: -signal.relative)
    return Convergence(signals=tuple(signals), steps=steps, tolerance=tolerance)


def _finer(plan: Plan, steps: Mapping[str, Fraction], divisor: int, offline: bool) -> Plan:
    components = {
        name: dataclasses.replace(component, step=steps[name] / divisor) if name in steps else component
        for name, component in plan.system.components.items()
    }
    return make_plan(dataclasses.replace(plan.system, components=components), Problems(), Builder(offline))


def _extrapolate(name: str, unit: str, values: NDArray[np.float64], tolerance: float) -> SignalError:
    """`values` has a row for each of the three runs, the coarsest first."""
    values = values[:, np.isfinite(values).all(axis=0)]
    coarse, fine = np.max(np.abs(np.diff(values, axis=0)), axis=1, initial=0.0).tolist()
    peak = float(np.max(np.abs(values[-1]), initial=0.0)) or 1.0
    allowed = tolerance * peak

    def found(error: float, order: float | None, divisor: int | None) -> SignalError:
        return SignalError(name=name, unit=unit, error=error, relative=error / peak, order=order, divisor=divisor)

    if max(coarse, fine) <= _NOISE * allowed:
        return found(coarse + fine, order=None, divisor=1)
    order = _observed_order(coarse, fine)
    if order < _LEAST_ORDER:
        is_harmless = coarse + fine <= 0.1 * allowed
        return found(coarse + fine, order=None, divisor=1 if is_harmless else None)

    trusted_order = min(order, _HIGHEST_ORDER)
    error_at_half = fine / (1 - 2**-trusted_order)
    error = coarse + error_at_half
    if error <= allowed:
        return found(error, order, divisor=1)
    needed = 2 * (error_at_half / allowed) ** (1 / trusted_order)
    return found(error, order, divisor=_round_up(max(2, needed)))


def _observed_order(coarse: float, fine: float) -> float:
    """From the differences of the first two runs and of the last two. One that vanishes counts as the first order."""
    if not coarse:
        return 0.0
    return math.log2(coarse / fine) if fine else 1.0


def _round_up(divisor: float) -> int:
    """To 1, 2, 4, 5, 10, 20 and so on, so that the step stays a short decimal."""
    power = 10 ** math.floor(math.log10(divisor))
    return next(power * digit for digit in (1, 2, 4, 5, 10) if power * digit >= divisor)
