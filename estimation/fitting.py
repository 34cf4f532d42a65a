"""Estimation by least squares over whole simulations, which any FMU allows."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..filters import rotations
from ..fmus.estimators.checks.turns import assumed_angle
from ..fmus.estimators.variables.interface import spread_unit
from ..fmus.estimators.variables.layout import BIAS
from ..fmus.estimators.variables.periods import whole_turns
from ..fmus.runtime.block.ports import COMPANION, NEVER
from ..fmus.runtime.fmi.description import Unit
from ..fmus.runtime.fmi.library import FmuError
from ..orchestrator import progress
from ..orchestrator.errors import InputError
from .outcome import EstimateTrack, EstimationOutcome, Unknown
from .problem import EstimationProblem, ProblemEntry, start_variable
from .recording import Recording
from .simulation import ModelSimulation

_DIFFERENCE = 1e-4
"""A parameter's step, as a share of its size. It must stand out from the error of the FMU's solver."""
_MOST_TRIALS = 200
_WIDEST = 1 << 20
_POOR_FIT = 2.0
"""Where the mean squared residual is above this, in σ², the fit is tried a second way."""
_FAR_BETTER = 4.0
"""Taking turns off residuals can only shorten them, so it must lower their sum of squares by this factor to count."""


class Fitting:
    """It minimizes the squares of the residuals and of the distances from the guesses, each in its own σ.

    The unknowns `z` are those distances.
    """

    def __init__(self, problem: EstimationProblem, recording: Recording) -> None:
        self.problem = problem
        self.recording = recording
        self.simulate = ModelSimulation(problem, recording)
        self.values, self.unknowns = dict(problem.values), self._unknowns()
        self.guess, self.sigma, lower, upper = (
            np.concatenate([entry.numbers[key] for entry in self.unknowns.values()])
            for key in ("guess", "sigma", "min", "max")
        )
        self.bounds = ((lower - self.guess) / self.sigma, (upper - self.guess) / self.sigma)
        self.parts = _slices({name: entry.quantity.size for name, entry in self.unknowns.items()})
        self.columns = _slices({name: entry.quantity.size for name, entry in problem.measure.items()})
        self.errors = _slices({name: len(entry.numbers["noise"]) for name, entry in problem.measure.items()})
        self.readings = np.hstack(list(recording.readings.values()))
        self.noise = np.hstack([self._noise(name, entry) for name, entry in problem.measure.items()])
        self.simulations = self.rejected = 0
        self.periods = self.simulate.periods
        self.wrapping = np.where(self.periods.stated, self.periods.choices[0], np.nan)
        """For each column of the readings, the period whose multiples come off its residuals, or NaN."""
        try:
            self.present = np.isfinite(
                self._gaps(self.readings, self._predicted(0 * self.guess, 1)[[0] * len(self.noise)])
            )
        except FmuError as error:
            message = f"the model fails at its start values and guesses: {error}."
            raise InputError(message, problem.fields.place("fmu")) from None

    def _unknowns(self) -> dict[str, ProblemEntry]:
        problem = self.problem
        unknowns = {}
        for name, entry in (problem.parameters | problem.states).items():
            numbers = dict(entry.numbers)
            quantity = entry.quantity
            starts = [start_variable(problem.archive.description, variable) for variable in quantity.variables]
            if entry.attitude or not all(variable.takes_start for variable in starts):
                remedy = "Estimate the parameter that it follows from, or use a filter"
                raise InputError(f"least squares cannot set the start of {name}. {remedy}.", entry.place)
            numbers.setdefault("guess", np.array([value for v in starts for value in v.start or (0.0,) * v.size]))
            if numbers.get("sigma", np.zeros(1)).any():
                if not numbers["sigma"].all():
                    raise InputError(f"each element of {name} needs a σ above 0. Name them one by one.", entry.place)
                for key, attribute, none in (("min", "minimum", -np.inf), ("max", "maximum", np.inf)):
                    numbers.setdefault(key, quantity.declared(attribute, none).ravel())
                unknowns[name] = ProblemEntry(quantity, entry.place, numbers=numbers)
            else:
                self.values |= self._given(entry, numbers["guess"])
        for name, entry in problem.measure.items():
            sigma = entry.numbers.get("bias")
            if sigma is not None and sigma.all():
                numbers = {"guess": 0 * sigma, "sigma": sigma, "min": sigma * -np.inf, "max": sigma * np.inf}
                unknowns[name + BIAS] = ProblemEntry(entry.quantity, entry.place, numbers=numbers)
        if not unknowns:
            message = "least squares has nothing to estimate. Name a parameter, as in --parameter k=50:25."
            raise InputError(message, problem.fields.node.place)
        return unknowns

    def _given(self, entry: ProblemEntry, numbers: np.ndarray) -> dict[str, list[Any]]:
        flat = iter(numbers.tolist())
        description = self.problem.archive.description
        return {
            start_variable(description, v).name: [next(flat) for _ in range(v.size)] for v in entry.quantity.variables
        }

    def _noise(self, name: str, entry: ProblemEntry) -> np.ndarray:
        readings = self.recording.readings[name][:, : len(entry.numbers["noise"])]
        noise = np.hypot(entry.numbers["noise"], entry.numbers.get("relative_noise", 0) * readings)
        if (noise == 0).any():
            raise InputError(f"a reading of {name} is 0, so a share of it is no noise. Give `noise` too.", entry.place)
        return noise

    def _predicted(self, z: np.ndarray, rows: int) -> np.ndarray:
        values = self.guess + self.sigma * z
        given = dict(self.values)
        biases = np.zeros(self.readings.shape[1])
        for name, entry in self.unknowns.items():
            if name == entry.quantity.name:
                given |= self._given(entry, values[self.parts[name]])
            else:
                biases[self.columns[entry.quantity.name]] = values[self.parts[name]]
        self.simulations += 1
        return self.simulate(given, rows) + biases

    def _gaps(self, readings: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        differences = readings[: len(predicted)] - predicted
        return self._errors(readings, predicted, differences - whole_turns(differences, self.wrapping))

    def _errors(self, readings: np.ndarray, predicted: np.ndarray, differences: np.ndarray) -> np.ndarray:
        """The differences, with three body angles in place of each quaternion's four numbers."""
        parts = []
        for name, columns in self.columns.items():
            if self.problem.measure[name].attitude:
                parts.append(np.array(list(map(rotations.between, predicted[:, columns], readings[:, columns]))))
            else:
                parts.append(differences[:, columns])
        return np.hstack(parts)

    def _residuals(self, z: np.ndarray, rows: int) -> np.ndarray:
        """SciPy rejects a trial whose residuals are infinite, and tries a nearer one."""
        present = self.present[:rows]
        try:
            gaps = self._gaps(self.readings, self._predicted(z, rows))
        except FmuError:
            self.rejected += 1
            return np.full(present.sum() + len(z), np.inf)
        return np.append(np.clip((gaps / self.noise[:rows])[present], -1e100, 1e100), z)

    def _slopes(self, z: np.ndarray, rows: int) -> np.ndarray:
        """Of the predictions by each unknown. The difference is one-sided at a bound and where the model fails."""
        size = np.maximum(
            np.abs(self.guess + self.sigma * z), 0.1 * np.where(self.guess, np.abs(self.guess), self.sigma)
        )
        slopes = []
        for index, step in enumerate(_DIFFERENCE * size / self.sigma):
            ends = {}
            for shift in (-step, step, 0):
                trial = z + shift * np.eye(len(z))[index]
                if len(ends) < 2 and self.bounds[0][index] <= trial[index] <= self.bounds[1][index]:
                    with contextlib.suppress(FmuError):
                        ends[shift] = self._predicted(trial, rows)
            if len(ends) < 2:
                raise FmuError("it fails on both sides of a trial value, so it has no slope there")
            upper = ends[max(ends)]
            lower = ends[min(ends)]
            slopes.append(self._errors(upper, lower, self.periods.between(upper, lower)) / (max(ends) - min(ends)))
        return np.stack(slopes, axis=-1)

    def _jacobian(self, z: np.ndarray, rows: int) -> np.ndarray:
        return np.vstack([-(self._slopes(z, rows) / self.noise[:rows, :, None])[self.present[:rows]], np.eye(len(z))])

    def _fit(self, horizons: list[int]) -> Any:
        """Each horizon's fit starts from the last one's."""
        from scipy.optimize import least_squares

        z = 0 * self.guess
        result = None
        with progress.task("Fitting") as update:
            for rows in horizons:
                update(rows / horizons[-1] / 2, f"{rows} rows")
                if not np.isfinite(self._residuals(z, rows)).all():
                    self._predicted(z := 0 * z, rows)
                # The first trust region is as wide as the start is far from zero, so each fit moves from its own zero.
                result = least_squares(
                    lambda step, z=z, rows=rows: self._residuals(z + step, rows),
                    0 * z,
                    lambda step, z=z, rows=rows: self._jacobian(z + step, rows),  # pyright: ignore[reportArgumentType]
                    (self.bounds[0] - z, self.bounds[1] - z),
                    ftol=1e-3 / (1 + self.present[:rows].sum()),
                    xtol=1e-10,
                    max_nfev=_MOST_TRIALS,
                )
                result.x = z = np.clip(z + result.x, *self.bounds)
        return result

    def _is_good(self, result: Any) -> bool:
        return 2 * result.cost < _POOR_FIT * self.present.sum()

    def _best_fit(self) -> Any:
        """A wrong frequency has a local minimum for each period of the data, so the fit begins on a short stretch."""
        count = len(self.noise)
        readings = np.cumsum(self.present.any(axis=1))
        shortest = int(np.searchsorted(readings, 4 * len(self.guess))) + 1
        horizons = [count >> halvings for halvings in range(30, 0, -1) if count >> halvings >= shortest]
        results = []
        for plan in ([*horizons, count], [count]):
            try:
                results.append(self._fit(plan))
            except FmuError:
                if plan == [count] and not results:
                    raise
            if results and self._is_good(results[0]):
                break
        return min(results, key=lambda result: result.cost)

    def _ways_to_wrap(self) -> Iterator[np.ndarray]:
        """The values of `wrapping` to try, the likeliest first. A wrong one leaves residuals of whole turns."""
        periods = self.periods
        stated = self.wrapping
        by_sensor = np.fmax(stated, periods.shown(self.readings))
        yield np.where(periods.known, by_sensor, stated)
        possible = np.where(periods.known, periods.confining(self.readings), np.nan)
        with contextlib.suppress(FmuError):
            predicted = self._predicted(0 * self.guess, len(self.noise))
            by_model = np.where(periods.known, periods.confining(predicted), periods.shown(predicted))
            possible = np.fmax(possible, by_model)
        yield np.fmax(by_sensor, possible)
        yield stated

    def _fit_with_turns(self) -> Any:
        """The first good fit, or else one that is far better than those before. `wrapping` is left as for it."""
        best = None
        tried: list[np.ndarray] = []
        for wrapping in self._ways_to_wrap():
            if any(np.array_equal(wrapping, other, equal_nan=True) for other in tried):
                continue
            tried.append(wrapping)
            self.wrapping = wrapping
            result = self._best_fit()
            result.wrapping = wrapping
            if best is None or result.cost < best.cost / _FAR_BETTER:
                best = result
            if self._is_good(best):
                break
        assert best is not None
        self.wrapping = best.wrapping
        return best

    def run(self) -> EstimationOutcome:
        try:
            best = self._fit_with_turns()
        except FmuError as error:
            message = f"The model fails at the guesses, and at what the first rows suggest: {error}."
            return EstimationOutcome({}, 0, failure={"message": message, "time": None})
        outcome = self._outcome(best.x, best.jac)
        how = "through model exchange" if self.simulate.interface == "model-exchange" else "as a co-simulation"
        outcome.notes.append(
            f"{self.simulations} simulations {how}. Sensitivities come from finite differences of them."
        )
        for name, columns in self.columns.items():
            assumed = self.wrapping[columns][~self.periods.known[columns]]
            outcome.notes += [assumed_angle(name, period) for period in np.unique(assumed[np.isfinite(assumed)])]
        if not self.simulate.exact:
            outcome.notes.append("The FMU has a fixed step, so its outputs were interpolated to the data's times.")
        if self.rejected:
            outcome.notes.append(f"The model failed at {self.rejected} trial values, which were rejected.")
        if not best.success:
            outcome.notes.append(f"Warning: the fit had not settled after {_MOST_TRIALS} trials. Try better guesses.")
        return outcome

    def _widening(self, z: np.ndarray, axis: np.ndarray) -> int:
        """The sum of squares should rise by 9 at 3σ along an axis. It is held to a quarter of that, on both sides."""

        def squares(trial: np.ndarray) -> float:
            within = ((self.bounds[0] <= trial) & (trial <= self.bounds[1])).all()
            return float(np.sum(self._residuals(trial, len(self.noise)) ** 2)) if within else np.inf

        least = squares(z)
        factor = 1
        while min(squares(z + sign * 3 * factor * axis) for sign in (-1, 1)) < least + 9 / 4 and factor < _WIDEST:
            factor *= 2
        return factor

    def _outcome(self, z: np.ndarray, jacobian: np.ndarray) -> EstimationOutcome:
        count = len(self.noise)
        times = self.recording.times
        _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
        root = directions.T / singular
        widening = [self._widening(z, axis) for axis in root.T]
        root = root * widening
        covariance = root @ root.T * np.outer(self.sigma, self.sigma)
        tracks: dict[str, EstimateTrack] = {}
        outcome = EstimationOutcome({"estimate": tracks}, count, covariance=covariance)
        if max(widening) > 1:
            outcome.notes.append(
                "Warning: the fit is flatter around its best than the slopes there say, as where an FMU's outputs move "
                f"in steps. The σ are widened to match, up to {max(widening)} times."
            )
        predicted = self._predicted(z, count)
        spread = np.linalg.norm(self._slopes(z, count) @ root, axis=-1)
        gaps = np.where(self.present, self._gaps(self.readings, predicted), 0.0)
        normalized = np.where(self.present, gaps / self.noise, 0.0)
        for name, entry in self.problem.measure.items():
            errors = self.errors[name]
            shape = (3,) if entry.attitude else entry.quantity.shape
            unit = spread_unit(entry.quantity, entry.attitude)
            there = np.count_nonzero(self.present[:, errors], axis=1) > 0
            latest = np.maximum.accumulate(np.where(there, np.arange(count), 0))
            tracks |= {
                name: EstimateTrack(
                    predicted[:, self.columns[name]].reshape(-1, *entry.quantity.shape), entry.quantity.unit
                ),
                name + "_sigma": EstimateTrack(spread[:, errors].reshape(-1, *shape), unit),
                name + "_innovation": EstimateTrack(gaps[latest, errors].reshape(-1, *shape), unit, "The residual"),
                name + "_normalized": EstimateTrack(normalized[latest, errors].reshape(-1, *shape), Unit("1")),
                name + "_nis": EstimateTrack(np.sum(normalized[latest, errors] ** 2, axis=1)),
                name + "_nis" + COMPANION: EstimateTrack(np.where(there[latest], times[latest], NEVER)),
            }
        columns = (self.guess + self.sigma * z, np.sqrt(covariance.diagonal()), self.sigma)
        for name, entry in self.unknowns.items():
            value, sigma, prior = (column[self.parts[name]].reshape(entry.quantity.shape) for column in columns)
            outcome.parameters[name] = Unknown(value, sigma, prior, entry.quantity.unit)
        return outcome


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
