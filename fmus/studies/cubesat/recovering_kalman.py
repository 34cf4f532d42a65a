"""An estimator with a choice of what to do about a reading that a detector has flagged."""

from __future__ import annotations

import itertools
from collections.abc import Collection, MutableMapping
from typing import Any

import numpy as np

from ...estimators.kalman import Kalman
from ...estimators.late_readings.history import History, Moment
from ...estimators.late_readings.timeline import Timeline, require_going_back
from ...runtime.block.base import BlockError
from ...runtime.block.ports import Parameter

RECOVERIES = ("ignore", "replacement", "backtrack", "combination", "best-two", "none")

_Sample = Moment
"""Its name in an older checkpoint."""


class RecoveringKalman(Kalman):
    """A `Kalman` in which `recovery` says what the input `NAME_ignore` does.

    ignore: the reading is left out. replacement: the prediction stands in for it. backtrack: the last samples are also
    taken again without that sensor. combination: the same, once `backtrack_after` of them are flagged. best-two: flags
    count for nothing, and the two readings nearest to their predictions are used. none: every reading is used.
    """

    recovery = Parameter("ignore", description=", ".join(RECOVERIES))
    backtrack_samples = Parameter(20, dtype=int, minimum=1, description="How many earlier samples a backtrack takes")
    backtrack_after = Parameter(5, dtype=int, minimum=1, description="The flags among them that the combination needs")

    def _new_timeline(self) -> Timeline:
        timeline = super()._new_timeline()
        # An older checkpoint has the samples that a backtrack needs under this name.
        timeline.history.moments += vars(self).pop("_past", ())
        return timeline

    def _take(
        self, time: float | None, new: list[bool], ports: MutableMapping[str, Any], lasting: Collection[str]
    ) -> None:
        recovery = self.recovery
        self._estimator.replacing = recovery == "replacement"
        if recovery == "best-two" and sum(new) > 2:
            sensors = list(itertools.compress(self._layout.measured, new))
            self._without(sensors, time, new, ports, lasting)
            sensors.sort(key=lambda name: float(np.mean(np.square(ports[name + "_innovation"]))))
            self._without(sensors[2:], None, new, ports, lasting)
        elif recovery in ("best-two", "none"):
            self._without([], time, new, ports, lasting)
        elif recovery in RECOVERIES:
            self._estimator.sample(time, new, ports, lasting)
        else:
            raise BlockError(f'its recovery is "{recovery}". It must be one of: {", ".join(RECOVERIES)}')

    def _without(
        self,
        sensors: list[str],
        time: float | None,
        new: list[bool],
        ports: MutableMapping[str, Any],
        lasting: Collection[str],
    ) -> None:
        """Take the sample with these sensors ignored, whatever the flags are."""
        flags = {name + "_ignore": ports[name + "_ignore"] for name in self._layout.measured}
        ports.update({name + "_ignore": name in sensors for name in self._layout.measured})
        try:
            self._estimator.sample(time, new, ports, lasting)
        finally:
            ports.update(flags)

    def _ticks_to_keep(self) -> int:
        return self.backtrack_samples if self.recovery in ("backtrack", "combination") else 0

    def _reconsider(self, history: History, flagged: list[str]) -> None:
        if not self._ticks_to_keep():
            return
        require_going_back(self._estimator, f'its recovery "{self.recovery}"', 'choose the recovery "ignore"')
        needed = 1 if self.recovery == "backtrack" else self.backtrack_after
        for name in flagged:
            places = history.last_ticks(self.backtrack_samples)
            if 1 + sum(name in history.moments[place].flagged for place in places) < needed:
                continue
            sensor = history.sensors.index(name)
            for place in places:
                moment = history.moments[place]
                if moment.new[sensor] and not moment.ports[name + "_ignore"]:
                    moment.ports[name + "_ignore"] = True
                    history.change(place)
