"""An FMU with events as a filter's model: keeping all its instances in the mode of the estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....filters import Motion, discretize
from ...runtime.fmi.library import FmuError
from ...runtime.fmi.memory import certain_memory, hidden_state, moves_memory
from ...runtime.fmi.model import CarriedModel
from ...runtime.solver.evaluator import ModelEvaluator, ModelSnapshot
from ...runtime.solver.points import Array
from ..variables.layout import StateLayout
from ..variables.periods import Periods, in_range
from ..variables.quantities import Quantity
from .discrete_reals import DiscreteReals, held_by
from .dynamics import Dynamics, ModelStart, Modes, as_model_error
from .saltation import EstimateStep, Neighbours, agree
from .switch_side import short_of_switch


class _LastStep(NamedTuple):
    """The estimate's last step, about which the UKF spreads its points."""

    x_start: Array
    duration: float
    motion: Motion
    snapshot: ModelSnapshot | None
    """The model's state before it."""
    had_event: bool


class SwitchingDynamics(Dynamics):
    """The model's discrete state is that of the estimate: it changes only as the estimate moves through an event.

    Each further instance takes a copy of it before it is used. A step with an event gets its transition from
    `Neighbours`. A Gaussian cannot hold sigma points that are in different modes, so where the model remembers which,
    the UKF takes such a step by that transition too. For a model without events, all is as in `Dynamics`.
    """

    def __init__(self, model: CarriedModel, layout: StateLayout) -> None:
        super().__init__(model, layout)
        description = model.description
        self.eventful = False
        """Whether the model may have events. It is known once it has begun."""
        self.snapshot: ModelSnapshot | None = None
        """The main instance as the last step left it. What a trial point has made it do since then does not count."""
        self.discrete_reals = DiscreteReals(self)
        self.wraps = np.zeros(self.states)
        """The period at which the model has been seen to wrap each of its states, or 0."""
        self._state_periods = Periods.of(Quantity("", (), tuple(description.by_name[n] for n in description.states)))
        self._neighbours = Neighbours(self, self.discrete_reals)
        self._drift: Array | None = None
        """How far the states move in a step, at their present rates."""

        self._last_step: _LastStep | None = None
        self._remembers_mode = certain_memory(description) is not None
        self._linear_at_events = self._remembers_mode
        """Whether the UKF takes a step with an event by the transition."""
        self._sigma_points_astray = False
        """Whether their instances have discrete states of their own, which cannot be put right."""
        self._events_examined = 0
        """How many events they had had when their modes were last compared with the estimate's."""

    def begin(self, x: Array, time: float) -> ModelStart:
        start = super().begin(x, time)
        description = self.layout.description
        self._neighbours.note_inputs()
        may_have_events = description.indicator_count or hidden_state(description) or len(self.discrete_reals.uncertain)
        self.eventful = bool(may_have_events or self.main.is_eventful)
        with as_model_error:
            self.snapshot = self._take_snapshot()
        return start

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if self._sigma_points_astray:
            notes.append("Its model cannot copy its discrete state to the sigma points, so the UKF linearizes it.")
        return notes

    @property
    def can_roll_back(self) -> bool:
        """Whether the model can be taken back to an earlier time."""
        return not self.eventful or self.snapshot is not None

    def save_modes(self) -> Modes | None:
        """What `rollback` needs beside the time."""
        return None if self.snapshot is None else Modes(self.snapshot, self._drift)

    def rollback(self, time: float, modes: Modes | None) -> None:
        """Take the model back to an earlier time, with the modes that it had then."""
        if modes is None:
            self.rewind(time)
            return
        self.snapshot = modes.snapshot
        self._drift = modes.drift

    def linearize(self, x: Array, start: float, stop: float) -> Motion:
        if not self.eventful:
            return super().linearize(x, start, stop)
        snapshot = self.snapshot
        with as_model_error:
            near = self._prepare(x, start)
            motion, had_event = self._move_estimate(near, start, stop)
            drift = self.main.slopes() * (stop - start)
            self._drift = drift
            self.snapshot = self._take_snapshot()
            motion.end[self.layout.discrete] = held_by(self.main)
            if not had_event:
                self._add_discrete_columns(motion, start, stop, snapshot)
        if had_event:
            step = EstimateStep(start=start, stop=stop, x_start=near, x_end=motion.end, snapshot=snapshot)
            motion = motion._replace(transition=self._neighbours.transition(step))
            self._note_wraps(motion.end[: self.states], jumps=(motion.end - near)[: self.states] - drift)
        self._neighbours.note_inputs()
        if near is not x:
            transition = self._transition(motion, stop - start)[:, : len(x)]
            motion = motion._replace(end=motion.end + transition @ (x - near))
        self._last_step = _LastStep(x, stop - start, motion, snapshot, had_event)
        return motion

    def _move_estimate(self, x: Array, start: float, stop: float) -> tuple[Motion, bool]:
        """The motion, and whether it has met an event."""
        events_before = self.main.events
        held_before = self.main.discrete_reals() if self.main.is_live else None
        motion = super().linearize(x, start, stop)
        if self.main.events != events_before:
            return motion, True
        # A discrete input may take a sample without an event that the integrator counts.
        return motion, held_before is not None and bool((self.main.discrete_reals() != held_before).any())

    def _add_discrete_columns(self, motion: Motion, start: float, stop: float, snapshot: ModelSnapshot | None) -> None:
        for piece, middle in enumerate(motion.middles):
            time = start + (stop - start) * (piece + 0.5) / len(motion.middles)
            by_state = motion.jacobians[piece, : self.states]
            self.discrete_reals.fill_columns(by_state, self.motion, middle, time, snapshot)

    def propagate(self, points: Array, start: float, stop: float) -> Array:
        step = self._last_step
        if step is None:
            return super().propagate(points, start, stop)
        if not self._sigma_points_astray and not (step.had_event and self._linear_at_events):
            ends, met_event = self._propagate_through_model(points, start, stop, step)
            if not (met_event and self._linear_at_events):
                return ends
        if self._remembers_mode and step.snapshot is None:
            self._sigma_points_astray = True
        return self._propagate_linearly(points, step)

    def _propagate_through_model(self, xs: Array, start: float, stop: float, step: _LastStep) -> tuple[Array, bool]:
        """Where the sigma points end, and whether there has been an event. One shows if the model remembers modes."""
        ensemble = self._sigma_points
        members = ensemble.members(len(xs))
        with as_model_error:
            self.discrete_reals.restore(step.snapshot, members, xs)
        events_before = ensemble.events
        ends = super().propagate(xs, start, stop)
        met_event = step.had_event or ensemble.events != events_before
        if self._linear_at_events or not (met_event or ensemble.events != self._events_examined):
            return ends, met_event
        self._remembers_mode = not self._are_in_one_mode(members, step.motion.end, stop)
        beyond_linear = (ends - self._propagate_linearly(xs, step))[:, : self.states]
        self._linear_at_events = self._remembers_mode or bool(self._state_periods.jumps(beyond_linear).any())
        self._events_examined = ensemble.events
        return ends, True

    def _propagate_linearly(self, xs: Array, step: _LastStep) -> Array:
        width = xs.shape[1]
        offsets = xs - np.pad(step.x_start, (0, width - len(step.x_start)))
        return step.motion.end + offsets @ self._transition(step.motion, step.duration)[:, :width].T

    def sensitivity(self, sensor: str, x: Array, time: float) -> tuple[Array, Array]:
        jacobian = self.sensors[sensor].jacobian
        if not self.eventful or jacobian is None:
            return super().sensitivity(sensor, x, time)
        with as_model_error:
            near = self._prepare(x, time)
            value, by_state = super().sensitivity(sensor, near, time)
            self.discrete_reals.fill_columns(by_state, jacobian, near, time, self.snapshot)
        return value + by_state @ (x - near), by_state

    def observe(self, sensor: str, points: Array, time: float) -> Array:
        if not self.eventful or self.sensors[sensor].jacobian is None:
            return super().observe(sensor, points, time)
        if len(points) == 1:
            return self._observe_estimate(sensor, points[0], time)
        if not self._sigma_points_astray:
            with as_model_error:
                self.discrete_reals.restore(self.snapshot, self._sigma_points.members(len(points)), points)
            events_before = self._sigma_points.events
            readings = super().observe(sensor, points, time)
            if self._sigma_points.events == events_before or not self._linear_at_events:
                return readings
            self._sigma_points_astray = self._remembers_mode and self.snapshot is None
        value, by_state = self.sensitivity(sensor, self._centre.x, time)
        return value + (points - self._centre.x) @ by_state.T

    def _observe_estimate(self, sensor: str, x: Array, time: float) -> Array:
        with as_model_error:
            near = self._prepare(x, time)
        reading = super().observe(sensor, near[None], time)
        self._centre = self._centre._replace(x=x)
        if np.array_equal(near, x):
            return reading
        extrapolated, _ = self.sensitivity(sensor, x, time)
        return extrapolated[None]

    def _move_sigma_points(self, xs: Array) -> None:
        if self.discrete_reals.uncertain.any():
            self.discrete_reals.restore(self.snapshot, self._sigma_points.members(len(xs)), xs)

    def admit(self, x: Array, time: float) -> None:
        if self.eventful:
            with as_model_error:
                x = self._prepare(x, time)
        super().admit(x, time)

    def _take_snapshot(self) -> ModelSnapshot | None:
        """A new initialization for each value of a fixed parameter would undo a copy of the whole state."""
        if not self.eventful or (self.layout.fixed_parameters and not moves_memory(self.layout.description)):
            return None
        return self.main.snapshot()

    def _prepare(self, x: Array, time: float) -> Array:
        """Give the estimate's discrete state to its instances. Returns the point at which to evaluate the model."""
        if self.snapshot is None and certain_memory(self.layout.description) and not self.main.is_started:
            raise FmuError("it failed at a trial value and lost its discrete state, which it cannot save")
        evaluators = [self.main, *self._by_parameter.values()]
        self.discrete_reals.restore(self.snapshot, evaluators, [x] * len(evaluators))
        return x if self._drift is None else short_of_switch(self.main, x, time, self._drift)

    def _transition(self, motion: Motion, duration: float) -> Array:
        """That of the state, by the state and the held noises."""
        if motion.transition is not None:
            return motion.transition
        pieces, width, _ = motion.jacobians.shape
        scales = np.pad(self.scales, (0, width - len(self.scales)), constant_values=1.0)
        whole = np.eye(width)
        for jacobian in motion.jacobians:
            piece, _ = discretize(jacobian, np.zeros((width, 0)), duration / pieces, scales)
            whole = piece @ whole
        return whole[: len(self.scales)]

    def _are_in_one_mode(self, members: list[ModelEvaluator], x: Array, time: float) -> bool:
        """Whether each instance gives at the estimate what the main one does."""
        if self.layout.fixed_parameters:
            return True
        point = self.points.at(x)
        values = self.points.values(x)
        with as_model_error:
            for jacobian in self.jacobians():
                found = [member.evaluate(jacobian, time, point, values) for member in members]
                expected = self.main.evaluate(jacobian, time, point, values)
                if not all(agree(own, expected, 1e-6) for own in found):
                    return False
        return True

    def _note_wraps(self, states: Array, jumps: Array) -> None:
        periods = np.abs(self._state_periods.jumps(jumps))
        self.wraps = np.where(in_range(states, periods) & (periods > 0), periods, self.wraps)
