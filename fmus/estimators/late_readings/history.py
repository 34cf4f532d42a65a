"""The samples that a filter may have to take again, because a reading of their time is still on its way."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..estimator import EstimatorState

PROBATION = 10
"""A sensor whose first readings, this many, all come on time is prompt. Nothing is kept for it unless it is overdue."""
USUAL_DEPTH = 1000
"""How many moments are kept for a silent sensor, unless a reading has been seen to be later than that."""
GREATEST_DEPTH = 20_000
"""No more moments are ever kept."""
_ROUNDING = 1e-6
"""As a share of a step."""


def slack(t: float, dt: float) -> float:
    """Two times this close are one. Another tool's clock may add up its steps, and so round otherwise."""
    return _ROUNDING * dt + 4 * math.ulp(t)


class FilterTuning(NamedTuple):
    """The parameters that were in force at a moment."""

    own: tuple[Any, ...]
    """The Block's, in the order of its ports."""
    model: Mapping[str, Any]
    revision: int
    """That of the model's values."""


@dataclass
class Moment:
    """A tick of the filter, or the time of a reading between two ticks, with all that it takes to go through it."""

    before: EstimatorState
    time: float | None
    """None for the first sample, which has no step."""
    new: list[bool]
    """For each sensor, whether it has a reading of this time."""
    flagged: list[str]
    """The sensors whose readings arrived at this tick with a flag."""
    ports: dict[str, Any]
    lasting: Collection[str] = ()
    """The noisy inputs whose sample is still that of the moment before."""
    tuning: FilterTuning | None = None
    is_tick: bool = True
    unseen: list[str] = field(default_factory=list)
    """The sensors whose readings have not been through the filter yet."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older checkpoint has a plain tuple for the mark, and only the first five fields."""
        vars(self).update({"unseen": []} | state, before=EstimatorState(*state["before"]))

    @property
    def end(self) -> float:
        return self.before.time if self.time is None else self.time


class History:
    """The moments in the order of their times.

    A sensor's times advance, so its next reading is later than its last. No moment up to the oldest of the sensors'
    last times can therefore change, and only those after it are kept.
    """

    def __init__(self, sensors: Sequence[str]) -> None:
        self.sensors = list(sensors)
        self.moments: list[Moment] = []
        self.first_changed: int | None = None
        """The place of the earliest moment that must be taken again."""
        self._is_idle = False
        """Whether nothing needs to be kept, as long as no reading is late or overdue."""
        self._patience = [0.0] * len(sensors)
        """How long after each sensor's last reading the next is overdue. It is zero unless the sensor is prompt."""
        self.left_out = dict.fromkeys(sensors, 0)
        """How many of each sensor's readings were older than every moment."""
        self._doubts = [float(PROBATION)] * len(sensors)
        """How many more readings of each sensor must come on time. It is infinite once one has not."""
        self._intervals = [math.inf] * len(sensors)
        self._watched_ticks = PROBATION
        self._longest_delay = 0.0

    def is_needed(self, last_times: Sequence[float], new: Sequence[bool], t: float, dt: float) -> bool:
        """False for a tick at which no reading is late or overdue, and nothing is being kept."""
        if not self._is_idle:
            return True
        for time, is_new, wait in zip(last_times, new, self._patience, strict=False):
            if time != t and (time < t - slack(t, dt) if is_new else time + wait <= t + _ROUNDING * dt):
                return True
        return False

    def watch_inputs(self) -> None:
        """Keep the last tick for a while. Only the next one shows whether an input's sample outlasts it."""
        self._watched_ticks = PROBATION
        self._is_idle = False

    def note_reading(self, sensor: int, delay: float, interval: float) -> None:
        """`delay` is zero for one that is on time, and `interval` is the time since the sensor's reading before."""
        self._doubts[sensor] = math.inf if delay else self._doubts[sensor] - 1
        self._longest_delay = max(self._longest_delay, delay)
        self._intervals[sensor] = min(self._intervals[sensor], interval)
        self._patience[sensor] = 0.0 if self._doubts[sensor] > 0 else self._intervals[sensor]

    def change(self, place: int) -> None:
        self.first_changed = place if self.first_changed is None else min(self.first_changed, place)

    def last_ticks(self, count: int) -> range:
        """The places of the last ticks, and of the moments within their steps."""
        first = len(self.moments)
        while first and (count or not self.moments[first - 1].is_tick):
            first -= 1
            count -= self.moments[first].is_tick
        return range(first, len(self.moments))

    def place_for(self, time: float, slack: float) -> int | None:
        """The place of the first moment that ends at this time or later. None if it began later still."""
        place = len(self.moments) - 1
        while place and self.moments[place - 1].end >= time - slack:
            place -= 1
        moment = self.moments[place]
        return place if moment.before.time < time - slack or abs(moment.end - time) <= slack else None

    def split(self, place: int, time: float, inputs: Collection[str]) -> None:
        """Put a moment without readings into the step of the one at this place. Both parts have the same `inputs`."""
        rest = self.moments[place]
        part = Moment(
            before=rest.before,
            time=time,
            new=[False] * len(self.sensors),
            flagged=[],
            ports=dict(rest.ports),
            lasting=rest.lasting,
            tuning=rest.tuning,
            is_tick=False,
        )
        rest.lasting = inputs
        # The estimate at that time comes when the moments are taken again.
        rest.before = rest.before._replace(time=time)
        self.moments.insert(place, part)

    def add_reading(self, place: int, sensor: int, ports: Mapping[str, Any]) -> None:
        moment = self.moments[place]
        moment.new[sensor] = True
        moment.ports.update(ports)
        moment.unseen.append(self.sensors[sensor])
        self.change(place)

    def forget(self, last_times: Sequence[float], slack: float, ticks: int) -> None:
        """Drop what no reading can reach any more, but keep so many ticks. `last_times` are the sensors'."""
        moments = self.moments
        self._watched_ticks -= 1
        ticks = max(ticks, int(self._watched_ticks > 0))
        now = moments[-1].end
        awaited = [time for time, wait in zip(last_times, self._patience, strict=True) if time + wait <= now + slack]
        settled = min(awaited, default=math.inf) + slack
        out_of_reach = now - 2 * self._longest_delay
        dropped = 0
        for place in range(self.last_ticks(ticks).start):
            end = moments[place].end
            depth = len(moments) - place
            if end > settled and depth <= (USUAL_DEPTH if end < out_of_reach else GREATEST_DEPTH):
                break
            dropped += 1
        del moments[:dropped]
        self._is_idle = not awaited and not ticks

    @property
    def notes(self) -> list[str]:
        return [
            f"It left out {count} of the readings of {name}, for being older than its start or than what it had kept."
            for name, count in self.left_out.items()
            if count
        ]
