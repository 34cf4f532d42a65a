"""Using each reading at its own time: the filter goes back there, and takes the samples since then again.

So the estimate is at all times the one that the readings which have arrived would have given, had none been late.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Collection, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np

from ...runtime.block.base import BlockError
from ...runtime.block.ports import COMPANION, NEVER
from ...runtime.fmi.memory import hidden_state
from ..estimator import Estimator
from ..models.points import start_values
from ..variables.interface import has_companion
from .history import GREATEST_DEPTH, FilterTuning, History, Moment, slack

Ports = MutableMapping[str, Any]
"""The values of the Block's ports, by name."""

_READING = ("_measured", "_ignore")
"""The endings of a sensor's inputs."""
_VERDICT = ("_innovation", "_normalized", "_nis", "_used")
"""The endings of the outputs that a reading gives."""


class Timeline:
    """Takes the ticks of a `Kalman` through its estimator, with the help of their history.

    `parameter_names` are those of the Block, and `parameters` are their values, to which the estimator is tuned.
    """

    def __init__(self, estimator: Estimator, parameter_names: Sequence[str], parameters: tuple[Any, ...]) -> None:
        layout = estimator.layout
        self.estimator = estimator
        self.history = History(list(layout.measured))
        self._model = estimator.dynamics.model
        self._start = estimator.filter.time
        self._parameter_names = parameter_names
        self._tuning = FilterTuning(parameters, dict(self._model.values), self._model.revision)
        """That which the estimator has."""
        self._time_ports = [f"{name}_measured{COMPANION}" for name in layout.measured]
        self._kept_ports = [*layout.inputs, *(name + ending for name in layout.measured for ending in _READING)]
        self._before_start = dict.fromkeys(layout.measured, 0)
        """How many of each sensor's readings were older than the first estimate."""
        self._note_noisy_inputs()

    def take_moment(self, time: float | None, new: list[bool], ports: Ports, lasting: Collection[str]) -> None:
        """Go through one moment, as `Estimator.sample` does. It may be an earlier one, with `ports` of its own."""
        self.estimator.sample(time, new, ports, lasting)

    def ticks_to_keep(self) -> int:
        """How many earlier ticks `reconsider` needs."""
        return 0

    def reconsider(self, flagged: Collection[str]) -> None:
        """Change earlier moments, now that readings of these sensors have arrived with a flag."""

    def require_rollback(self, what: str, otherwise: str) -> None:
        """Raise `BlockError` if the model cannot go back in time, as `what` needs. `otherwise` is a remedy."""
        if not self.estimator.dynamics.can_roll_back:
            reason = hidden_state(self._model.description) or "it has time events"
            raise BlockError(
                f"{what} takes its model back in time, but {reason}, and it cannot save its state. "
                f"Export it with a state that can be saved, or {otherwise}"
            )

    @property
    def notes(self) -> list[str]:
        """Which readings were left out."""
        return [
            f"It left out {count} of the readings of {name}, for being older than its start."
            for name, count in self._before_start.items()
            if count
        ]

    def tune(self, parameters: tuple[Any, ...]) -> None:
        """The Block's parameters have these values from this tick on."""
        self._take_tuning(self._tuning._replace(parameters=parameters))
        self._note_noisy_inputs()

    def _note_noisy_inputs(self) -> None:
        estimator = self.estimator
        names = [name for name in estimator.inputs.noisy_names if has_companion(estimator.layout, name)]
        self._input_companions = {name: name + COMPANION for name in names}
        """For each noisy input that has one."""
        if not estimator.dynamics.can_roll_back:
            # A sample's first step could not be taken again, once the sample proves to outlast it.
            estimator.outlast(names)

    def take_tick(self, ports: Ports, seen: Mapping[str, float], t: float, dt: float) -> list[bool]:
        """Take a tick, whose inputs the estimator has. Returns which sensors have given an innovation.

        `seen` has each companion's value at the tick before.
        """
        history = self.history
        times = [ports[name] for name in self._time_ports]
        new = [ports[name] > seen.get(name, NEVER) for name in self._time_ports]
        lasting = [name for name, port in self._input_companions.items() if ports[port] <= seen.get(port, NEVER)]
        if self._model.revision != self._tuning.model_revision:
            self._tuning = FilterTuning(self._tuning.parameters, dict(self._model.values), self._model.revision)
        # Only the next tick shows whether an input's sample outlasts this one.
        ticks_to_keep = self.ticks_to_keep() or int(bool(self._input_companions))
        step_end = t if dt else None
        now = t - slack(t, dt)
        oldest = min(times)

        if oldest >= now and not ticks_to_keep:
            # Every sensor is up to date, so no reading can come for this tick or an earlier one.
            history.moments.clear()
            self.take_moment(step_end, new, ports, ())
            return new

        flagged = [name for name in itertools.compress(history.sensors, new) if ports[name + "_ignore"]]
        self.reconsider(flagged)
        lasting = self._outlast(lasting) if dt and lasting else ()
        on_time = [is_new and time >= now for is_new, time in zip(new, times, strict=True)]
        kept_ports = {name: _copied(ports[name]) for name in self._kept_ports}
        present = Moment(self.estimator.save_state(), step_end, on_time, kept_ports, lasting, self._tuning, flagged)
        history.moments.append(present)

        if on_time == new and history.first_changed is None:
            self.take_moment(step_end, on_time, ports, lasting)
        else:
            present.pending = tuple(itertools.compress(history.sensors, on_time))
            for sensor in list(itertools.compress(range(len(new)), map(operator.ne, new, on_time))):
                new[sensor] = self._insert_late_reading(ports, sensor, t, dt)
            self._catch_up(ports)
        history.forget(oldest + (t - now), ticks_to_keep, ports["history_samples"])
        return new

    def _outlast(self, lasting: list[str]) -> list[str]:
        """Of the inputs whose companions have stood still, those that keep their errors. They are then carried."""
        estimator = self.estimator
        history = self.history
        if estimator.filter.time == self._start:
            # A `previous` input has the time of the start twice: for its source's initial value and its first sample.
            lasting = [name for name in lasting if estimator.carried_inputs.is_unchanged(name)]
        if not estimator.carried_inputs.outlasting.issuperset(lasting):
            estimator.outlast(lasting)
            # The sample's first step was taken as if its error ended there.
            if history.moments:
                history.change(len(history.moments) - 1)
        return lasting

    def _insert_late_reading(self, ports: Ports, sensor: int, t: float, dt: float) -> bool:
        """Put a reading among the moments. Returns false if it is older than the start, and so is left out."""
        estimator = self.estimator
        history = self.history
        name = history.sensors[sensor]
        time = ports[self._time_ports[sensor]]
        tolerance = slack(t, dt)
        most_steps = max(GREATEST_DEPTH // 2, ports["history_samples"])
        if dt and t - time > most_steps * dt:
            raise BlockError(
                f"its reading of {name} is of t = {time:.9g} s, which is over {most_steps} of its steps ago. "
                f"See that {name}_measured_time counts the run's own time, or raise its history_samples"
            )
        # What is there at the start, such as a table's earlier row, says nothing of a sensor's delay.
        if dt:
            history.longest_delay = max(history.longest_delay, t - time)
        if time < self._start - tolerance:
            self._before_start[name] += 1
            ports[name + "_used"] = False
            return False
        if time < estimator.filter.time + tolerance:
            self.require_rollback(f"a late reading of {name}", "let the reading arrive within the filter's step")
        index = history.index_for(time, tolerance)
        if index is None:
            raise BlockError(
                f"its reading of {name} is of t = {time:.9g} s, and it has kept its samples only since "
                f"t = {history.moments[0].before.time:.9g} s. Set its history_samples above "
                f"{round((t - time) / dt) + 1}, and further if readings lie between its ticks"
            )
        if history.moments[index].end - time > tolerance:
            noisy = list(estimator.inputs.noisy_names)
            estimator.outlast(noisy)
            history.split(index, time, noisy)
        history.add_reading(index, sensor, {name + ending: _copied(ports[name + ending]) for ending in _READING})
        return True

    def _catch_up(self, ports: Ports) -> None:
        """Go through the moments from the first that has changed. The last is the present tick."""
        estimator = self.estimator
        history = self.history
        goes_back = history.first_changed is not None
        moments = history.moments[history.first_changed if goes_back else -1 :]
        history.first_changed = None
        try:
            for moment in moments:
                if goes_back:
                    self._take_tuning(moment.tuning)
                    if moment is moments[0]:
                        estimator.rollback(moment.before)
                    else:
                        moment.before = estimator.save_state()
                    estimator.inputs.set(moment.ports)
                own_ports = ports if moment is moments[-1] else dict(moment.ports)
                estimator.updates.repeated = [name for name in history.sensors if name not in moment.pending]
                self.take_moment(moment.time, moment.new, own_ports, moment.lasting)
                for name in moment.pending:
                    ports.update({name + ending: own_ports[name + ending] for ending in _VERDICT})
                moment.pending = ()
        finally:
            estimator.updates.repeated = ()
            self._take_tuning(moments[-1].tuning)

    def _take_tuning(self, tuning: FilterTuning) -> None:
        """An event may have changed a parameter while a reading was on its way. That must not act any earlier."""
        last = self._tuning
        self._tuning = tuning
        if tuning.parameters is not last.parameters:
            self.estimator.tune(dict(zip(self._parameter_names, tuning.parameters, strict=True)))
        if tuning.model_revision != last.model_revision:
            self._model.values = start_values(self._model, last.model_values) | dict(tuning.model_values)
            self._model.revision = tuning.model_revision


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value
