"""An estimator with a choice of what to do about a reading that a detector has flagged."""

from __future__ import annotations

import itertools
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.block import BlockError
from ..runtime.memory import hidden_state
from ..runtime.ports import Parameter
from .estimator import Mark
from .kalman import Kalman

RECOVERIES = ("ignore", "replacement", "backtrack", "combination", "best-two", "none")


@dataclass
class _Sample:
    """One that can be taken again."""

    before: Mark
    time: float | None
    new: list[bool]
    flagged: list[str]
    ports: dict[str, Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older checkpoint has a plain tuple for the mark."""
        vars(self).update(state, before=Mark(*state["before"]))


class RecoveringKalman(Kalman):
    """A `Kalman` in which `recovery` says what the input `NAME_ignore` does.

    ignore: the reading is left out. replacement: the prediction stands in for it. backtrack: the last samples are also
    taken again without that sensor. combination: the same, once `backtrack_after` of them are flagged. best-two: flags
    count for nothing, and the two readings nearest to their predictions are used. none: every reading is used.
    """

    recovery = Parameter("ignore", description=", ".join(RECOVERIES))
    backtrack_samples = Parameter(20, dtype=int, minimum=1, description="How many earlier samples a backtrack takes")
    backtrack_after = Parameter(5, dtype=int, minimum=1, description="The flags among them that the combination needs")

    def setup(self) -> None:
        super().setup()
        self._past: deque[_Sample] = deque()
        endings = ("_measured", "_ignore")
        self._kept = [*self._layout.inputs, *(name + ending for name in self._layout.measured for ending in endings)]

    def _sample(self, time: float | None, new: list[bool]) -> None:
        recovery, estimator = self.recovery, self._estimator
        estimator.replacing = recovery == "replacement"
        if recovery in ("backtrack", "combination"):
            self._backtrack(time, new, 1 if recovery == "backtrack" else self.backtrack_after)
            return
        self._past.clear()
        if recovery == "best-two" and sum(new) > 2:
            self._best_two(time, new)
        elif recovery in ("best-two", "none"):
            self._without([], time, new)
        elif recovery in RECOVERIES:
            super()._sample(time, new)
        else:
            raise BlockError(f'its recovery is "{recovery}". It must be one of: {", ".join(RECOVERIES)}')

    def _without(self, sensors: list[str], time: float | None, new: list[bool]) -> None:
        """Take the sample with these sensors ignored, whatever the flags are."""
        state = vars(self)
        flags = {name + "_ignore": state[name + "_ignore"] for name in self._layout.measured}
        state.update({name + "_ignore": name in sensors for name in self._layout.measured})
        try:
            super()._sample(time, new)
        finally:
            state.update(flags)

    def _best_two(self, time: float | None, new: list[bool]) -> None:
        state, sensors = vars(self), list(itertools.compress(self._layout.measured, new))
        self._without(sensors, time, new)
        sensors.sort(key=lambda name: float(np.mean(np.square(state[name + "_innovation"]))))
        self._without(sensors[2:], None, new)

    def _backtrack(self, time: float | None, new: list[bool], needed: int) -> None:
        state, past, estimator = vars(self), self._past, self._estimator
        if not estimator.dynamics.can_go_back:
            reason = hidden_state(self.model.description) or "it has time events"
            raise BlockError(
                f'its recovery "{self.recovery}" takes its model back in time, but {reason}, and it cannot save its '
                'state. Export it with a state that can be saved, or choose the recovery "ignore"'
            )
        if past and len(past[-1].before.x) != len(estimator.filter.x):
            # An input has gained or lost its noise, so the earlier estimates no longer fit the filter.
            past.clear()
        flagged = [name for name in itertools.compress(self._layout.measured, new) if state[name + "_ignore"]]
        for name in flagged:
            if 1 + sum(name in sample.flagged for sample in past) >= needed:
                self._again_without(name)
        ports = {name: _own(state[name]) for name in self._kept}
        past.append(_Sample(estimator.mark(), time, new, flagged, ports))
        while len(past) > self.backtrack_samples:
            past.popleft()
        super()._sample(time, new)

    def _again_without(self, sensor: str) -> None:
        """The samples before the first that used the sensor would come out the same, so they are not taken again."""
        estimator, index, flag = self._estimator, list(self._layout.measured).index(sensor), sensor + "_ignore"
        samples = list(itertools.dropwhile(lambda sample: sample.ports[flag] or not sample.new[index], self._past))
        if not samples:
            return
        estimator.go_back(samples[0].before)
        for sample in samples:
            sample.before, sample.ports[flag] = estimator.mark(), True
            estimator.set_inputs(sample.ports)
            estimator.sample(sample.time, sample.new, dict(sample.ports))
        estimator.set_inputs(vars(self))


def _own(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value
