"""An estimator with a choice of what to do about a reading that a detector has flagged."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping

import numpy as np

from ...estimators.kalman import Kalman
from ...estimators.late_readings.timeline import Ports, Timeline
from ...runtime.block.base import BlockError
from ...runtime.block.ports import Parameter

RECOVERIES = ("ignore", "replacement", "backtrack", "combination", "best-two", "none")


class _RecoveringTimeline(Timeline):
    """The recovery of the present tick also holds for the earlier moments that it takes again."""

    def take_tick(self, ports: Ports, seen: Mapping[str, float], t: float, dt: float) -> list[bool]:
        self._recovery = ports["recovery"]
        self._backtrack_samples = ports["backtrack_samples"]
        self._backtrack_after = ports["backtrack_after"]
        if self._recovery not in RECOVERIES:
            raise BlockError(f'its recovery is "{self._recovery}". It must be one of: {", ".join(RECOVERIES)}')
        self.estimator.updates.replacing = self._recovery == "replacement"
        return super().take_tick(ports, seen, t, dt)

    def take_moment(self, time: float | None, new: list[bool], ports: Ports, lasting: Collection[str]) -> None:
        if self._recovery == "best-two" and sum(new) > 2:
            # The first pass uses no reading, and only finds the innovations.
            sensors = list(itertools.compress(self.history.sensors, new))
            self._take_without(sensors, time, new, ports, lasting)
            sensors.sort(key=lambda name: float(np.mean(np.square(ports[name + "_innovation"]))))
            self._take_without(sensors[2:], None, new, ports, lasting)
        elif self._recovery in ("best-two", "none"):
            self._take_without([], time, new, ports, lasting)
        else:
            self.estimator.sample(time, new, ports, lasting)

    def _take_without(
        self, ignored: list[str], time: float | None, new: list[bool], ports: Ports, lasting: Collection[str]
    ) -> None:
        """Take the sample with these sensors ignored, whatever the flags are."""
        flags = {name + "_ignore": ports[name + "_ignore"] for name in self.history.sensors}
        ports.update({name + "_ignore": name in ignored for name in self.history.sensors})
        try:
            self.estimator.sample(time, new, ports, lasting)
        finally:
            ports.update(flags)

    def ticks_to_keep(self) -> int:
        return self._backtrack_samples if self._recovery in ("backtrack", "combination") else 0

    def reconsider(self, flagged: Collection[str]) -> None:
        if not self.ticks_to_keep():
            return
        self.require_rollback(f'its recovery "{self._recovery}"', 'choose the recovery "ignore"')
        history = self.history
        flags_needed = 1 if self._recovery == "backtrack" else self._backtrack_after
        for name in flagged:
            indices = history.last_ticks(self._backtrack_samples)
            earlier_flags = sum(name in history.moments[index].flagged for index in indices)
            if earlier_flags + 1 < flags_needed:
                continue
            sensor = history.sensors.index(name)
            for index in indices:
                moment = history.moments[index]
                if moment.new[sensor] and not moment.ports[name + "_ignore"]:
                    moment.ports[name + "_ignore"] = True
                    history.change(index)


class RecoveringKalman(Kalman):
    """A `Kalman` in which `recovery` says what the input `NAME_ignore` does.

    Parameters
    ----------
    recovery : str
        "ignore": the reading is left out.
        "replacement": the prediction stands in for it.
        "backtrack": the last `backtrack_samples` are also taken again without that sensor.
        "combination": the same, once `backtrack_after` of them are flagged.
        "best-two": flags count for nothing, and the two readings nearest to their predictions are used.
        "none": every reading is used.

    Raises
    ------
    BlockError
        As `Kalman` does, and for a backtrack on a model that has events and cannot save its state.
    """

    recovery = Parameter("ignore", description=", ".join(RECOVERIES))
    backtrack_samples = Parameter(20, dtype=int, minimum=1, description="How many earlier samples a backtrack takes")
    backtrack_after = Parameter(5, dtype=int, minimum=1, description="The flags among them that the combination needs")

    _timeline_class = _RecoveringTimeline
