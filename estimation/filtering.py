"""Estimation by a filter and its smoother, at the recording's own times.

A filter linearizes about its estimate of the moment, so a poor guess leaves errors that its σ does not cover. Each
further pass linearizes about the result of the last, which is Gauss and Newton's method: the iterated smoother.
Every pass starts from the user's guess, so no reading counts twice.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filters import Ekf, Filter, Mekf, ModelError, Prediction, smooth
from ..fmus.estimators import Kalman
from ..fmus.estimators.checks.audit import UnsoundEstimateError
from ..fmus.estimators.estimator import Estimator
from ..fmus.estimators.variables import interface
from ..fmus.estimators.variables.layout import BIAS, StateLayout
from ..fmus.estimators.variables.methods import explain_users_error
from ..fmus.estimators.variables.periods import whole_turns
from ..fmus.runtime.block.base import BlockError
from ..fmus.runtime.block.ports import COMPANION, NEVER, Output
from ..orchestrator import progress
from ..orchestrator.errors import InputError
from .input_samples import InputSamples
from .outcome import EstimateTrack, EstimationFailure, EstimationOutcome, Unknown
from .problem import EstimationProblem
from .recording import Recording

_PASSES = 15
_CAUTIONS = (1, 0.2, 0.04)
"""Wide guesses can throw a first pass far out. It is then made again with these shares of their σ, which changes
only where the second pass linearizes."""
_SETTLED = 0.05
"""The passes end when one moves no estimate by more than this share of its σ."""
_SETTLED_AT_KINK = 0.3
"""Where an event falls on a row, they may go to and fro across it for ever. They then end within this share."""
_PATIENCE = 3
"""They are given up when this many in a row have come no nearer to that."""
_SURVEY_ROWS = 200
_WIDEST = 1e4
"""A state's default σ is at most this many times its size, however far an unstable model takes it."""
_ENDINGS = {"sigma": "_sigma0", "bias": BIAS + "_sigma0"}

About = Callable[[np.ndarray, float], np.ndarray]


@dataclass
class _Pass:
    estimator: Estimator
    outcome: EstimationOutcome
    prior: np.ndarray
    states: np.ndarray | None = None
    """Smoothed, at each distinct time. None if the pass broke off."""
    covariances: np.ndarray | None = None


def _has_settled(moves: list[float], eventful: bool) -> bool:
    """`moves` are how far each pass has moved the estimates, in their σ."""
    at_kink = eventful and len(moves) > 1 and max(moves[-2:]) <= _SETTLED_AT_KINK and moves[-1] > moves[-2] / 2
    return at_kink or moves[-1] <= _SETTLED


class Filtering:
    def __init__(self, problem: EstimationProblem, recording: Recording) -> None:
        self.problem = problem
        self.recording = recording
        fields = problem.fields
        self.times, self.distinct = np.unique(recording.times, return_inverse=True)
        self.model = problem.archive.model(fields.get("tolerance"))
        self._passes = 0
        self.options: dict[str, Any] = {
            "method": problem.method if problem.users_filter is None else problem.users_filter.cls,
            "scheme": fields.get("scheme", "joint"),
            "measure": list(problem.measure),
            "estimate": list(problem.parameters),
            "biases": [name for name, entry in problem.measure.items() if "bias" in entry.numbers],
            "quaternions": fields.get("quaternions", []),
            "periods": {n: e.numbers["period"].tolist() for n, e in problem.measure.items() if "period" in e.numbers},
            "output_covariance": bool(problem.truth),
        }
        try:
            self.settings = dict(vars(Kalman(model=self.model, **self.options)))
            self.layout = StateLayout(self.model.description, self.options)
            self.ports = interface.ports(self.layout, set())
            self._configure()
            self._widen_start()
        except (BlockError, ModelError) as error:
            raise InputError(f"the filter cannot start: {error}.", fields.place("fmu")) from None

    def _configure(self) -> None:
        problem = self.problem
        settings = self.settings
        gaps = np.diff(self.times)
        for table in (problem.measure, problem.parameters, problem.states, problem.inputs):
            for name, entry in table.items():
                if table is problem.states and name not in self.layout.carried:
                    whole = ", ".join(self.layout.carried)
                    raise InputError(f"the filter has no state {name}. Name one of: {whole}.", entry.place)
                for key, numbers in entry.numbers.items():
                    settings[name + _ENDINGS.get(key, "_" + key)] = numbers.item() if key == "gate" else numbers
        self.model.values = dict(problem.values)
        for name, quantity in self.layout.inputs.items():
            given = [value for v in quantity.variables for value in problem.values.get(v.name, ())]
            if given:
                settings[name] = given
        usual = max(0.6 * np.median(gaps), gaps.max() / 2000) if len(gaps) else np.inf
        settings["linearize_every"] = float(problem.fields.get("linearize_every", usual))
        settings["divergence_sigma"] = problem.fields.get("divergence_sigma", settings["divergence_sigma"])

    def _inputs(self, row: int, until_next: bool = False) -> dict[str, Any]:
        values = {name: self.settings[name] for name in self.layout.inputs}
        for name, rows in self.recording.inputs.items():
            averaged = (
                until_next and self.recording.linear and self.recording.quantities[name].variables[0].kind == "real"
            )
            values[name] = rows[row : row + 2].mean(axis=0) if averaged else rows[row]
        return values

    def _estimator(self, method: type[Filter], caution: float = 1) -> Estimator:
        layout = StateLayout(self.model.description, self.options | {"method": method})
        sigmas = {name + "_sigma0": caution * self.settings[name + "_sigma0"] for name in layout.estimated}
        return Estimator(self.model, layout, self.settings | sigmas | self._inputs(0), float(self.times[0]))

    def _widen_start(self) -> None:
        """A state of which nothing is said may start anywhere in the range that it covers, in the model or the data."""
        estimator = self._estimator(Mekf)
        times = self.recording.times
        estimator.carry_inputs(np.zeros(0, dtype=np.intp))
        estimator.dynamics.admit(start := estimator.filter.x, estimator.filter.time)
        reach = np.abs(start)
        size = np.maximum(np.abs(start), estimator.filter.scales)
        estimator.dynamics.linearize_every = np.inf
        for row in np.unique(np.linspace(0, len(times) - 1, _SURVEY_ROWS).astype(int)):
            try:
                estimator.filter.predict(float(times[row]))
            except (ModelError, OverflowError):
                break
            estimator.inputs.set(self._inputs(row))
            reach = np.fmax(reach, np.fmin(np.abs(estimator.filter.x - start), _WIDEST * size))
        said = {name for name, entry in self.problem.states.items() if "sigma" in entry.numbers}
        for name, quantity in self.layout.carried.items():
            if (
                name not in {*said, *self.layout.estimated, *self.layout.quaternions}
                and quantity not in self.layout.biases.values()
            ):
                at = estimator.places.in_state[name]
                sigma = np.maximum(reach[at], np.abs(quantity.declared("nominal", 0.0).ravel()))
                if name in self.recording.readings:
                    sigma = np.fmax(sigma, np.nanmax(np.abs(self.recording.readings[name] - start[at]), axis=0))
                self.settings[name + "_sigma0"] = np.where(sigma > 0, sigma, 1.0)

    def run(self) -> EstimationOutcome:
        """Make the passes. An exception in a user's own filter becomes an `InputError` with its place."""
        try:
            return self._iterate()
        except BlockError as error:
            raise InputError(f"the filter cannot start: {error}.", self.problem.fields.place("method")) from None
        except Exception as error:
            explanation = explain_users_error(self.layout.filter_class, error)
            if explanation is None:
                raise
            raise InputError(f"{explanation}.", self.problem.fields.place("method")) from None

    def _iterate(self) -> EstimationOutcome:
        # A covariance that overflows is reported as divergence.
        with np.errstate(all="ignore"), progress.task("Filtering") as self._update:
            first = self._pass()
            fixed = self._relinearized(first.estimator)
            most = self.problem.fields.get("passes", _PASSES)
            if most < 2 or not fixed.any():
                return self._outcome(first, "One pass over the data.")
            for caution in _CAUTIONS if self.layout.estimated else _CAUTIONS[:1]:
                last = first if caution == 1 else self._pass(caution=caution)
                moves = []
                while last.states is not None and len(moves) + 1 < most:
                    previous = last
                    last = self._pass(self._about(last, fixed))
                    moves.append(self._moved(previous, last, fixed))
                    if _has_settled(moves, last.estimator.dynamics.eventful):
                        note = f"It settled in {len(moves) + 1} passes, each linearized about the last."
                        return self._outcome(last, note)
                    if len(moves) > _PATIENCE and min(moves[-_PATIENCE:]) > min(moves[:-_PATIENCE]):
                        break
            return self._outcome(first, "Warning: further passes did not settle, so the σ may be too small.")

    def _relinearized(self, estimator: Estimator) -> np.ndarray:
        """The numbers of the state that a later pass takes from the one before, rather than from its own estimate.

        With process noise they are only the constants: smoothed states hold the readings' noise, and would bias them.
        """
        filter = estimator.filter
        fixed = np.zeros(len(filter.x), dtype=bool)
        if self._later_filter() is None:
            return fixed
        noisy_inputs = any(
            numbers.any() for entry in self.problem.inputs.values() for numbers in entry.numbers.values()
        )
        if not filter.process.any() and not noisy_inputs:
            return ~fixed
        for name in self.layout.estimated:
            fixed[estimator.places.in_state[name]] = not filter.process[estimator.places.in_error[name]].any()
        return fixed

    def _later_filter(self) -> type[Filter] | None:
        """That of the passes after the first, which must linearize about a given point. None if there are none."""
        chosen = self.layout.filter_class
        if issubclass(chosen, Ekf):
            return chosen
        # No other filter stands in for a user's own, nor for a UKF that was chosen for a model's events.
        return None if self.problem.users_filter or self.model.description.indicator_count else Mekf

    def _about(self, last: _Pass, fixed: np.ndarray) -> About:
        assert last.states is not None
        states = last.states.copy()
        row = {time: row for row, time in enumerate(self.times.tolist())}
        # These are constant but for rounding, and each change of a parameter costs an initialization.
        constants = slice(self.model.description.state_count, self.layout.discrete.start)
        states[:, constants] = states[-1, constants]
        periods = np.full(len(fixed), np.nan)
        wraps = last.estimator.dynamics.wraps
        periods[np.flatnonzero(wraps)] = wraps[wraps > 0]

        def about(x: np.ndarray, time: float) -> np.ndarray:
            point = np.where(fixed, states[row[time]], x)
            # Two passes may wrap a state in different rows.
            return point + whole_turns(x - point, periods) if wraps.any() else point

        return about

    def _moved(self, previous: _Pass, last: _Pass, fixed: np.ndarray) -> float:
        """The largest change of the start and the parameters, in σ."""
        if previous.states is None or last.states is None or last.covariances is None:
            return np.inf
        space = last.estimator.filter.space
        start = last.states[0]
        rounding = 1e-8 * np.abs(start)[space.elements] + 1e-13 * last.estimator.filter.scales[space.elements]
        sigma = np.sqrt(np.abs(last.covariances[0].diagonal())) + rounding
        return float((np.abs(space.minus(start, previous.states[0])) / sigma)[fixed[space.elements]].max())

    def _pass(self, about: About | None = None, caution: float = 1) -> _Pass:
        recording = self.recording
        count = len(self.recording.times)
        later = None if about is None else self._later_filter()
        estimator = self._estimator(later or self.layout.filter_class, caution)
        tracks = self._tracks(count)
        samples = InputSamples(estimator, recording)
        for name, turns in estimator.updates.turns.items():
            turns.preview(recording.readings[name])
        filter = estimator.filter
        if isinstance(filter, Ekf) and about is not None:
            filter.about = about
        result = _Pass(estimator, EstimationOutcome({"estimate": tracks}, 0), filter.sigma)
        held: dict[str, Any] = {name + "_nis" + COMPANION: NEVER for name in recording.readings}
        there: dict[str, Any] = {name: np.isfinite(values).any(axis=1) for name, values in recording.readings.items()}
        predictions: list[Prediction] = []
        departures: list[int] = []  # for each distinct time but the last, the first prediction that leaves it
        self._passes += 1
        for row, time in enumerate(recording.times.tolist()):
            try:
                if time > filter.time:
                    departures.append(len(predictions))
                    estimator.inputs.set(self._inputs(row - 1, until_next=True))
                    predictions += samples.leave(row - 1)
                    predictions.append(filter.predict(time))
                estimator.inputs.set(self._inputs(row))
                predictions += samples.reach(row)
                for name in (name for name in there if there[name][row]):
                    sensor = estimator.updates.sensors[name]
                    held |= sensor.innovation_outputs(estimator.updates.update(sensor, recording.readings[name][row]))
                    held[sensor.nis_port + COMPANION] = time
                held |= estimator.outputs.values(filter)
                if not np.isfinite(filter.covariance).all():
                    raise OverflowError("its covariance is no longer finite")
                estimator.end_tick()
            except (ModelError, OverflowError, np.linalg.LinAlgError, UnsoundEstimateError) as error:
                message = f"At t = {time:.6g} s the filter cannot go on from its estimate: {error}."
                result.outcome.failure = EstimationFailure(message, time)
                return result
            for name, value in held.items():
                tracks[name].values[row] = value
            result.outcome.rows = row + 1
            if row % 64 == 0:
                self._update(row / count, f"pass {self._passes}")
        estimator.dynamics.close()
        states, covariances = smooth(filter, predictions)
        result.states = states[[*departures, -1]]
        result.covariances = covariances[[*departures, -1]]
        return result

    def _tracks(self, count: int) -> dict[str, EstimateTrack]:
        tracks = {
            name: EstimateTrack(np.zeros((count, *port.shape), port.dtype), port.unit, port.description)
            for name, port in self.ports.items()
            if isinstance(port, Output)
        }
        return tracks | {name + "_nis" + COMPANION: EstimateTrack(np.zeros(count)) for name in self.layout.measured}

    def _outcome(self, result: _Pass, note: str) -> EstimationOutcome:
        estimator = result.estimator
        outcome = result.outcome
        watches = [sensor.watch for sensor in estimator.updates.sensors.values() if sensor.watch.report]
        outcome.notes = estimator.model_notes
        for watch in watches:
            if watch.lost or outcome.failure:
                earlier = outcome.failure.message if outcome.failure else ""
                outcome.failure = EstimationFailure(f"{watch.report} {earlier}".strip(), watch.time)
            else:
                outcome.notes.append(f"Warning: {watch.report} It recovered before the end.")
        if result.states is None or result.covariances is None:
            return outcome
        if outcome.failure is None:
            try:
                estimator.check_at_end()
            except UnsoundEstimateError as error:
                message = f"The estimation cannot be trusted: {error}."
                outcome.failure = EstimationFailure(message, estimator.filter.time)
        outcome.notes.append(note)
        tracks = outcome.components["estimate"]
        smoothed = {}
        order = []
        sigmas = np.sqrt(np.abs(np.diagonal(result.covariances, axis1=1, axis2=2)))
        for name, quantity in self.layout.carried.items():
            at = estimator.places.in_state[name]
            errors = estimator.places.in_error[name]
            for key, values in ((name, result.states[:, at]), (name + "_sigma", sigmas[:, errors])):
                values = values[self.distinct].reshape(tracks[key].values.shape)
                smoothed[key] = dataclasses.replace(tracks[key], values=values)
            constant = name in self.layout.estimated or quantity in self.layout.biases.values()
            value, sigma = (smoothed[key].values[-1 if constant else 0] for key in (name, name + "_sigma"))
            unknown = Unknown(value, sigma, result.prior[errors].reshape(np.shape(sigma)), quantity.unit)
            (outcome.parameters if constant else outcome.starts)[name] = unknown
            order += errors.tolist() * constant
        outcome.components["smoothed"] = smoothed
        outcome.covariance = result.covariances[-1][np.ix_(order, order)]
        return outcome
