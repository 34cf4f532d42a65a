"""An FMU with events as a filter's model: its discrete state, and the jumps that no Jacobian sees."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ....filters import ModelError, Motion, discretize
from ...runtime.fmi.description import MODEL_EXCHANGE
from ...runtime.fmi.library import FmuError
from ...runtime.fmi.memory import hidden_state
from ...runtime.fmi.model import CarriedModel
from ...runtime.solver.evaluator import (
    Array,
    Ensemble,
    ModelEvaluator,
    ModelSnapshot,
    Values,
    certain_memory,
    moves_memory,
    state_variables,
)
from ...runtime.solver.jacobian import Jacobian
from ..variables.layout import StateLayout
from ..variables.periods import Periods, in_range
from ..variables.quantities import Quantity
from .dynamics import Dynamics, Modes, translated
from .hidden_errors import Shadows, check_held_samples

_NUDGE = 1e-5
"""How far a neighbour starts from the estimate, as a share of each number's size."""
_NOISE_SIZE = 100.0
"""The size that this takes for a held noise, in its σ."""
_DIFFERENCE = 1e-7
"""A discrete variable's step in a forward difference, as a share of its size."""
_MOMENT = 1e-9
"""A time that is short for any model, in seconds, or as a share of a late start."""
_SAME = 1e-4
"""Two instances that agree to this share of a number's size are in the same mode."""
_REACH = (-16.0, 2.0)
"""The most steps that an estimate is moved back or ahead, to reach the side of a switch that its mode is for."""
_MARGIN = 1 / 64
"""How far short of the switch it is then put, in steps."""


class _Step(NamedTuple):
    """The estimate's last step, about which the UKF spreads its points."""

    start: Array
    duration: float
    motion: Motion
    before: ModelSnapshot | None
    switched: bool


class SwitchingDynamics(Dynamics):
    """The model's discrete state is that of the estimate: it changes only as the estimate moves through an event.

    Each further instance takes a copy of it before it is used. In a step with an event, the transition comes from
    neighbours that start very near the estimate and meet the same event a little earlier or later. That is the
    saltation matrix of Aizerman and Gantmakher, by finite differences.

    A Gaussian cannot hold sigma points that are in different modes, so where the model remembers which, the UKF
    takes such a step by that transition too.

    A discrete real variable that holds a sample of the states is as uncertain as they were. So the filter carries
    it, in a model that lets it be written. For a model without events, all is as in `Dynamics`.
    """

    def __init__(self, model: CarriedModel, layout: StateLayout) -> None:
        super().__init__(model, layout)
        description = model.description
        self._neighbours = Ensemble(model)
        self._holder = ModelEvaluator(model)
        """The instance on which a discrete real variable is displaced."""
        self._uncertain = np.zeros(layout.discrete.stop - layout.discrete.start, dtype=bool)
        """Which discrete real variables have been seen to depend on the estimate. The model keeps the others."""
        self._shadows = Shadows(model) if description.modelica_notes.get("history") else None
        self._earlier_inputs: tuple[Array, Values] = (self.point, {})
        """The continuous and the other inputs of the last step."""
        self._remembers = certain_memory(description) is not None
        self._linear_at_events = self._remembers
        self._astray = False
        """Whether the sigma points' instances have discrete states of their own, which cannot be put right."""
        self._unseen = False
        """Whether there has been an event for which the neighbours gave no transition."""
        self._memory: ModelSnapshot | None = None
        """The main instance as the last step left it. What a trial point has made it do since then does not count."""
        self._step: _Step | None = None
        self._drift: Array | None = None
        """How far the states move in a step, at their present rates."""
        self._examined = 0
        """How many events the sigma points had had when their modes were last compared with the estimate's."""
        states = tuple(description.by_name[name] for name in description.states)
        self._periods = Periods.of(Quantity("", (), states))
        self.wraps = np.zeros(self.states)

    def begin(self, x: Array, time: float) -> tuple[Array, Array, Array]:
        found = super().begin(x, time)
        description = self.layout.description
        self._neighbours.origin = self._holder.origin = self._probe.origin
        self._earlier_inputs = (self.point.copy(), self._others)
        declared = description.indicator_count or hidden_state(description) or len(self._uncertain)
        self.eventful = bool(declared or self._probe.is_eventful)
        with translated:
            self._memory = self._snapshot()
        return found

    def first_samples(self, x: Array, time: float) -> tuple[Array, Array]:
        if not len(self._uncertain):
            return super().first_samples(x, time)

        count = self.layout.discrete.start
        nudges = _NUDGE * np.maximum(np.abs(x), self.scales)
        with translated:
            kept = _ordinary(self._probe.discrete_reals())
            first = self._first_samples(x, time)
        slopes = np.zeros((len(first), len(x)))
        for place, nudge in enumerate(np.diag(nudges)[:count]):
            # At the edge of the model's domain, or at a switch, a number of the start has no slope.
            with contextlib.suppress(FmuError):
                ahead = self._first_samples(x + nudge, time) - first
                behind = first - self._first_samples(x - nudge, time)
                slopes[:, place] = np.where(ahead * behind > 0, (ahead + behind) / (2 * nudges[place]), 0.0)
        self._holder.close()
        self._note_uncertain(slopes)
        return np.where(self._uncertain, first, kept), slopes

    def _first_samples(self, x: Array, time: float) -> Array:
        """OpenModelica takes a sample that is due at the start within its initialization, where not every state can
        be set. So this initializes a moment earlier."""
        states = state_variables(self.layout.description)
        starts = {state.name: [value] for state, value in zip(states, x.tolist(), strict=False) if state.takes_start}
        point = self._at(x)
        values = {**self._values(x), **starts}
        self._holder.begin(time - _MOMENT * max(abs(time), 1.0), point[self.states :], values)
        self._holder.evaluate(self.motion, time, point, values)
        return _ordinary(self._holder.discrete_reals())

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if self._astray:
            notes.append("Its model cannot copy its discrete state to the sigma points, so the UKF linearizes it.")
        if self._unseen:
            notes.append(
                "Warning about its model: at an event no transition could be found, so the σ leave out what it does."
            )
        return notes

    @property
    def can_go_back(self) -> bool:
        return not self.eventful or self._memory is not None

    def mark(self) -> Modes | None:
        return Modes(self._memory, self._drift) if self._memory is not None else None

    def rollback(self, time: float, modes: Modes | None) -> None:
        if modes is None:
            super().rollback(time, modes)
            return
        self._memory = modes.memory
        self._drift = modes.drift
        if self._shadows is not None:
            self._shadows.lost = True

    def linearize(self, x: Array, start: float, stop: float) -> Motion:
        if not self.eventful:
            return super().linearize(x, start, stop)
        probe = self._probe
        before = self._memory
        with translated:
            near = self._prepare(x, start)
            events = probe.events
            held = probe.discrete_reals() if probe.is_live else None
            motion = super().linearize(near, start, stop)
            # A discrete input may take a sample without an event that the integrator counts.
            switched = probe.events != events or (held is not None and (probe.discrete_reals() != held).any())
            drift = self._drift = probe.slopes() * (stop - start)
            self._memory = self._snapshot()
            motion.end[self.layout.discrete] = _ordinary(probe.discrete_reals())
            if not switched and self._uncertain.any():
                for piece, middle in enumerate(motion.middles):
                    time = start + (stop - start) * (piece + 0.5) / len(motion.middles)
                    self._by_discrete(self.motion, middle, time, before, motion.jacobians[piece, : self.states])
            self._check_delays(near, motion.end, start, stop, before)
        if switched:
            motion = motion._replace(transition=self._across(near, motion.end, start, stop, before))
            self._note_wraps(motion.end[: self.states], (motion.end - near)[: self.states] - drift)
        self._earlier_inputs = (self.point.copy(), self._others)
        if near is not x:
            motion = motion._replace(end=motion.end + self._transition(motion, stop - start)[:, : len(x)] @ (x - near))
        self._step = _Step(x, stop - start, motion, before, bool(switched))
        return motion

    def propagate(self, points: Array, start: float, stop: float) -> Array:
        step = self._step
        if step is None:
            return super().propagate(points, start, stop)

        def linear() -> Array:
            away = points - np.pad(step.start, (0, points.shape[1] - len(step.start)))
            return step.motion.end + away @ self._transition(step.motion, step.duration)[:, : points.shape[1]].T

        if self._astray or (step.switched and self._linear_at_events):
            self._astray = self._astray or (self._remembers and step.before is None)
            return linear()
        members = self._ensemble.members(len(points))
        with translated:
            self._share(step.before, members, points)
        events = self._ensemble.events
        found = super().propagate(points, start, stop)
        switched = step.switched or self._ensemble.events != events
        if not self._linear_at_events and (switched or self._ensemble.events != self._examined):
            self._remembers = not self._in_one_mode(members, step.motion.end, stop)
            wrapped = self._periods.jumps((found - linear())[:, : self.states]).any()
            self._linear_at_events = self._remembers or bool(wrapped)
            self._examined = self._ensemble.events
            switched = True
        if switched and self._linear_at_events:
            self._astray = self._remembers and step.before is None
            return linear()
        return found

    def sensitivity(self, sensor: str, x: Array, time: float) -> tuple[Array, Array]:
        partials = self.sensors[sensor].partials
        if not self.eventful or partials is None:
            return super().sensitivity(sensor, x, time)
        with translated:
            near = self._prepare(x, time)
            value, jacobian = super().sensitivity(sensor, near, time)
            self._by_discrete(partials, near, time, self._memory, jacobian)
        return value + jacobian @ (x - near), jacobian

    def observe(self, sensor: str, points: Array, time: float) -> Array:
        if not self.eventful or self.sensors[sensor].partials is None:
            return super().observe(sensor, points, time)
        if len(points) == 1:
            with translated:
                near = self._prepare(points[0], time)
            reading = super().observe(sensor, near[None], time)
            self._centre = self._centre._replace(x=points[0])
            return reading if np.array_equal(near, points[0]) else self.sensitivity(sensor, points[0], time)[0][None]
        if not self._astray:
            with translated:
                self._share(self._memory, self._ensemble.members(len(points)), points)
            events = self._ensemble.events
            found = super().observe(sensor, points, time)
            if self._ensemble.events == events or not self._linear_at_events:
                return found
            self._astray = self._remembers and self._memory is None
        value, jacobian = self.sensitivity(sensor, self._centre.x, time)
        return value + (points - self._centre.x) @ jacobian.T

    def admit(self, x: Array, time: float) -> None:
        if self.eventful:
            with translated:
                x = self._prepare(x, time)
        super().admit(x, time)

    def _snapshot(self) -> ModelSnapshot | None:
        """A new initialization for each value of a fixed parameter would undo a copy of the whole state."""
        fixed = any(variable.variability == "fixed" for variable in self.layout.parameters)
        if not self.eventful or (fixed and not moves_memory(self.layout.description)):
            return None
        return self._probe.snapshot()

    def _prepare(self, x: Array, time: float) -> Array:
        """Give the estimate's discrete state to its instances. Returns the point at which to evaluate the model."""
        if self._memory is None and certain_memory(self.layout.description) and not self._probe.is_started:
            raise FmuError("it failed at a trial value and lost its discrete state, which it cannot save")
        probes = [self._probe, *self._displaced.values()]
        self._share(self._memory, probes, [x] * len(probes))
        return self._short_of_switch(x, time)

    def _share(self, snapshot: ModelSnapshot | None, probes: list[ModelEvaluator], points: Iterable[Array]) -> None:
        """Each instance takes the snapshot, and the uncertain discrete variables of its own point."""
        if snapshot is None:
            return
        for probe, x in zip(probes, points, strict=True):
            probe.restore(snapshot)
            probe.set_discrete_reals(self._uncertain, x[self.layout.discrete])

    def _give_discrete(self, points: Array) -> None:
        if self._uncertain.any():
            self._share(self._memory, self._ensemble.members(len(points)), points)

    def _by_discrete(
        self, partials: Jacobian, x: Array, time: float, memory: ModelSnapshot | None, into: Array
    ) -> None:
        """Fill a Jacobian's columns for the uncertain discrete variables."""

        def evaluate(x: Array) -> Array:
            self._share(memory, [self._holder], [x])
            return self._holder.evaluate(partials, time, self._at(x), self._values(x))

        if not self._uncertain.any():
            return
        values = evaluate(x)
        for place in self.layout.discrete.start + np.flatnonzero(self._uncertain):
            moved = x.copy()
            moved[place] += _DIFFERENCE * max(abs(x[place]), self.scales[place])
            into[:, place] = (evaluate(moved) - values) / (moved[place] - x[place])

    def _check_samples(self, members: list[ModelEvaluator], x: Array, time: float) -> None:
        """After the neighbours' step, in a model whose discrete variables the filter cannot carry."""
        if moves_memory(self.layout.description):
            return
        point = self._at(x)
        with translated:
            for partials in self._partials():
                found = np.array([member.evaluate(partials, time, point, self._values(x)) for member in members])
                if found.size:
                    check_held_samples(partials, found)

    def _check_delays(self, x: Array, end: Array, start: float, stop: float, before: ModelSnapshot | None) -> None:
        """After a step from `x` to `end`."""
        shadows = self._shadows
        if shadows is None or before is None:
            return
        if shadows.lost:
            self._share(before, shadows.probes, [x, x])
        sizes = np.maximum(np.abs(x), self.scales)[: self.states]
        shadows.follow(self.motion, start, stop, self._at(x), sizes, self._values(x))
        if shadows.lost:
            return
        for probe in shadows.probes:
            probe.set_discrete_reals(np.ones_like(self._uncertain), self._probe.discrete_reals())
        for partials in self._partials():
            shadows.compare(self._probe, partials, stop, self._at(end), self._values(end))

    def _note_uncertain(self, slopes: Array) -> None:
        """From the slopes of the discrete real variables by the filter's state, and perhaps by held noises."""
        sizes = np.abs(slopes) @ np.pad(self.scales, (0, slopes.shape[1] - len(self.scales)), constant_values=1.0)
        new = (sizes > 0) & ~self._uncertain
        self.scales[self.layout.discrete][new] = sizes[new]
        self._uncertain |= new

    def _short_of_switch(self, x: Array, time: float) -> Array:
        """The estimate, or where an update has taken it just across a switch, a point of its motion on this side.

        The event then comes within the next step, where the transition sees it. And an update cannot repeat one that
        is just past, such as a bounce.
        """
        if self._drift is None:
            return x
        drift = self._drift

        def across(steps: float) -> bool:
            return self._probe.crosses(time, x[: self.states] + steps * drift)

        if not across(0):
            return x
        ways = [_least(across, limit) for limit in _REACH]
        steps = min((way for way in ways if way is not None), key=abs, default=None)
        if steps is None:
            return x
        near = x.copy()
        near[: self.states] += (steps + np.copysign(_MARGIN, steps)) * drift
        return near

    def _across(self, x: Array, end: Array, start: float, stop: float, before: ModelSnapshot | None) -> Array | None:
        """The transition of a step with an event. Of each two neighbours, those count that had the same events."""
        size = len(x)
        noises = len(self._held())
        sizes = np.append(np.maximum(np.abs(x), self.scales), np.full(noises, _NOISE_SIZE))
        nudged = np.ones(size + noises, dtype=bool)
        nudged[self.layout.discrete] = self._uncertain
        nudges = np.diag(_NUDGE * sizes)[nudged]
        points = np.pad(x, (0, noises)) + np.vstack([np.zeros(size + noises), nudges, -nudges])
        outcome = self._fly_neighbours(points, start, stop, before)
        if outcome is not None:
            found, events = outcome
            alike = (events[1:] == events[0]).all(axis=1).reshape(2, -1, 1)
            if alike.any(axis=0).all() and self._agree(found[0], end, self.scales):
                changes = (found[1:] - found[0]).reshape(2, -1, size) * alike
                transition = np.zeros((size, size + noises))
                transition[:, nudged] = ((changes[0] - changes[1]) / alike.sum(axis=0)).T / (_NUDGE * sizes[nudged])
                self._note_uncertain(transition[self.layout.discrete])
                self._check_samples(self._neighbours.members(len(points)), end, stop)
                return transition
        self._unseen = True
        return None

    def _fly_neighbours(
        self, points: Array, start: float, stop: float, before: ModelSnapshot | None
    ) -> tuple[Array, np.ndarray] | None:
        """Where each point ends, and its counts of all events and of those at its start. None if they fail."""
        if self.layout.description.interfaces[MODEL_EXCHANGE].once_per_process:
            return None
        members = self._neighbours.members(len(points))
        try:
            self._share(before, members, points)
            if before is None:
                self._catch_up(members, points, start)
                self._lead_displaced(points[0, : len(self.scales)], start, stop)
            earlier = np.array([(member.events, member.jumps) for member in members])
            found = self._carry_each(self._neighbours, points, start, stop)
        except (ModelError, FmuError):
            return None
        found[:, self.layout.discrete] = [_ordinary(member.discrete_reals()) for member in members]
        return found, np.array([(member.events, member.jumps) for member in members]) - earlier

    def _catch_up(self, members: list[ModelEvaluator], points: Array, time: float) -> None:
        """Give instances that cannot take a snapshot the inputs of the last step, so that they see these change."""
        inputs, others = self._earlier_inputs
        for member, x in zip(members, points, strict=True):
            point = inputs.copy()
            point[self.in_point] = x[self.carried]
            member.evaluate(self.motion, time, point, {**self._values(x), **others})

    def _lead_displaced(self, x: Array, start: float, stop: float) -> None:
        """Instances that cannot take a copy of the discrete state keep up with it by meeting the same events."""
        for _, probe, _, moved in self._steps(x):
            probe.propagate(self.motion, start, stop, 0, self._at(x), moved)

    def _transition(self, motion: Motion, duration: float) -> Array:
        """Of the state, by the state and the held noises."""
        if motion.transition is not None:
            return motion.transition
        pieces, width, _ = motion.jacobians.shape
        scales = np.pad(self.scales, (0, width - len(self.scales)), constant_values=1.0)
        whole = np.eye(width)
        for jacobian in motion.jacobians:
            whole = discretize(jacobian, np.zeros((width, 0)), duration / pieces, scales)[0] @ whole
        return whole[: len(self.scales)]

    def _in_one_mode(self, members: list[ModelEvaluator], x: Array, time: float) -> bool:
        """Whether each instance gives at the estimate what the main one does."""
        if any(variable.variability == "fixed" for variable in self.layout.parameters):
            return True
        point = self._at(x)
        with translated:
            for partials in self._partials():
                found = [probe.evaluate(partials, time, point, self._values(x)) for probe in members]
                expected = self._probe.evaluate(partials, time, point, self._values(x))
                if not all(self._agree(values, expected, 1e-6) for values in found):
                    return False
        return True

    @staticmethod
    def _agree(found: Array, expected: Array, sizes: Array | float) -> bool:
        return bool((np.abs(found - expected) <= _SAME * np.maximum(np.abs(expected), sizes)).all())

    def _note_wraps(self, states: Array, jumps: Array) -> None:
        periods = np.abs(self._periods.jumps(jumps))
        self.wraps = np.where(in_range(states, periods) & (periods > 0), periods, self.wraps)


def _ordinary(values: Array) -> Array:
    """Libraries mark a time that never comes with a huge number, which the filter's arithmetic could not bear."""
    return np.where(np.abs(values) < 1e30, values, 0.0)


def _least(across: Callable[[float], bool], limit: float) -> float | None:
    """The move nearest to zero, up to `limit`, that is no longer across. None if there is none."""
    enough = next((limit * 0.5**halvings for halvings in range(8, -1, -1) if not across(limit * 0.5**halvings)), None)
    if enough is None:
        return None
    too_little = 0.0
    for _ in range(10):
        middle = (enough + too_little) / 2
        if across(middle):
            too_little = middle
        else:
            enough = middle
    return enough
