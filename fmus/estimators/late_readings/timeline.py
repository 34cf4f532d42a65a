"""Using each reading at its own time: the filter goes back there, and takes the samples since then again.

So the estimate is at all times the one that the readings which have arrived would have given, had none been late.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...runtime.block.base import BlockError
from ...runtime.block.ports import COMPANION, NEVER
from ...runtime.fmi.memory import hidden_state
from ...runtime.fmi.model import CarriedModel
from ..estimator import Estimator
from ..variables.interface import has_companion
from .history import GREATEST_DEPTH, FilterTuning, History, Moment, slack

if TYPE_CHECKING:
    from ..kalman import Kalman

_READING = ("_measured", "_ignore")
_VERDICT = ("_innovation", "_normalized", "_nis", "_used")
"""The endings of a sensor's inputs, and of the outputs that a reading gives."""


def require_going_back(estimator: Estimator, what: str, otherwise: str) -> None:
    if not estimator.dynamics.can_go_back:
        reason = hidden_state(estimator.layout.description) or "it has time events"
        raise BlockError(
            f"{what} takes its model back in time, but {reason}, and it cannot save its state. "
            f"Export it with a state that can be saved, or {otherwise}"
        )


class Timeline:
    """The part of a `Kalman` that takes a sample with the help of its history."""

    def __init__(self, estimator: Estimator, parameters: Sequence[str]) -> None:
        layout = estimator.layout
        self.history = History(list(layout.measured))
        self.timed_inputs: list[tuple[str, str]] = []
        """Each noisy input that has a companion, and that companion."""
        self._estimator = estimator
        self._parameters = parameters
        self._kept = [*layout.inputs, *(name + ending for name in layout.measured for ending in _READING)]
        self._tuning: FilterTuning | None = None
        """That which the estimator has."""
        self.note_noisy_inputs()

    def note_noisy_inputs(self) -> None:
        """After the estimator has been tuned."""
        layout = self._estimator.layout
        timed = [(name, name + COMPANION) for name in self._estimator.noisy_names if has_companion(layout, name)]
        if timed != self.timed_inputs:
            self.timed_inputs = timed
            self.history.watch_inputs()

    def sample(self, block: Kalman, t: float, dt: float, new: list[bool], lasting: list[str]) -> list[bool]:
        """Take a tick, whose inputs the estimator has. Returns which sensors have given an innovation."""
        state = vars(block)
        history = self.history
        times = [state[name] for name in block._times]
        delays = [t - time if t - time > slack(t, dt) else 0.0 for time in times]
        arrived = list(itertools.compress(range(len(new)), new))
        flagged = [name for name in itertools.compress(history.sensors, new) if state[name + "_ignore"]]
        block._reconsider(history, flagged)
        lasting = self._outlast(block, lasting) if dt else []
        if (
            self._tuning is None
            or self._tuning.own is not block._tuned
            or self._tuning.revision != block.model.revision
        ):
            self._tuning = FilterTuning(block._tuned, dict(block.model.values), block.model.revision)
        on_time = [is_new and not delay for is_new, delay in zip(new, delays, strict=True)]
        present = Moment(
            before=self._estimator.mark(),
            time=t if dt else None,
            new=on_time,
            flagged=flagged,
            ports={name: _own(state[name]) for name in self._kept},
            lasting=lasting,
            tuning=self._tuning,
            unseen=list(itertools.compress(history.sensors, on_time)),
        )
        history.moments.append(present)
        taken = list(new)
        for sensor in arrived:
            if delays[sensor]:
                taken[sensor] = self._insert(block, sensor, times[sensor], t, dt)
            # What is there at the start, such as a table's earlier row, says nothing of a sensor's delay.
            if dt:
                history.note_reading(
                    sensor, delays[sensor], times[sensor] - block._seen.get(block._times[sensor], NEVER)
                )
        self._catch_up(block)
        history.forget(times, slack(t, dt), block._ticks_to_keep())
        return taken

    def _outlast(self, block: Kalman, lasting: list[str]) -> list[str]:
        """Of the inputs whose companions have stood still, those that keep their errors. They are then carried."""
        estimator = self._estimator
        history = self.history
        if estimator.filter.time == block.experiment.start:
            # A `previous` input has the time of the start twice: for its source's initial value and its first sample.
            lasting = [name for name in lasting if estimator.is_unchanged(name)]
        if not estimator.outlasting.issuperset(lasting):
            estimator.outlast(lasting)
            # The sample's first step was taken as if its error ended there.
            if history.moments and estimator.dynamics.can_go_back:
                history.change(len(history.moments) - 1)
        return lasting

    def _insert(self, block: Kalman, sensor: int, time: float, t: float, dt: float) -> bool:
        """Put a late reading among the moments, unless it is older than all of them."""
        state = vars(block)
        estimator = self._estimator
        history = self.history
        name = history.sensors[sensor]
        if dt and t - time > GREATEST_DEPTH * dt / 2:
            raise BlockError(
                f"its reading of {name} is of t = {time:.9g} s, which is over {GREATEST_DEPTH // 2} of its steps ago. "
                f"See that {name}_measured_time counts the run's own time, or give the filter a longer step"
            )
        if block.experiment.start <= time < estimator.filter.time + slack(t, dt):
            require_going_back(
                estimator, f"a late reading of {name}", "let the reading arrive within the filter's step"
            )
        place = history.place_for(time, slack(t, dt))
        if place is None:
            history.left_out[name] += 1
            state[name + "_used"] = False
            return False
        if history.moments[place].end - time > slack(t, dt):
            noisy = list(estimator.noisy_names)
            if not estimator.outlasting.issuperset(noisy):
                estimator.outlast(noisy)
            history.split(place, time, noisy)
        history.add_reading(place, sensor, {name + ending: _own(state[name + ending]) for ending in _READING})
        return True

    def _catch_up(self, block: Kalman) -> None:
        """Go through the moments from the first that has changed. The last is the present tick."""
        state = vars(block)
        estimator = self._estimator
        history = self.history
        moments = history.moments[-1 if history.first_changed is None else history.first_changed :]
        goes_back = history.first_changed is not None
        history.first_changed = None
        try:
            for moment in moments:
                if goes_back:
                    self._retune(block.model, moment.tuning)
                    if moment is moments[0]:
                        estimator.rollback(moment.before)
                    else:
                        moment.before = estimator.mark()
                    estimator.set_inputs(moment.ports)
                ports = state if moment is moments[-1] else dict(moment.ports)
                estimator.repeated = [name for name in history.sensors if name not in moment.unseen]
                block._take(moment.time, moment.new, ports, moment.lasting)
                state.update({name + ending: ports[name + ending] for name in moment.unseen for ending in _VERDICT})
                moment.unseen = []
        finally:
            estimator.repeated = ()
            self._retune(block.model, moments[-1].tuning)

    def _retune(self, model: CarriedModel, tuning: FilterTuning | None) -> None:
        """An event may have changed a parameter while a reading was on its way. That must not act any earlier."""
        last = self._tuning
        if tuning is None or last is None or tuning is last:
            return
        self._tuning = tuning
        if tuning.own is not last.own:
            self._estimator.tune(dict(zip(self._parameters, tuning.own, strict=True)))
        if tuning.revision != last.revision:
            model.values = _starts(model, last.model) | dict(tuning.model)
            model.revision = tuning.revision


def _starts(model: CarriedModel, names: Collection[str]) -> dict[str, Any]:
    """The values that the model has for these variables unless it is given others."""
    return {name: list(model.description.by_name[name].start or ()) for name in names}


def _own(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value
