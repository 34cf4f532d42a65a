"""The samples that a filter may have to take again, because a reading of their time may still be on its way."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..estimator import EstimatorState

GREATEST_DEPTH = 20_000
"""No more moments are kept, unless the user asks for them."""
_ROUNDING = 1e-6
"""As a share of a step."""


def slack(t: float, dt: float) -> float:
    """Two times this close are one. Another tool's clock may add up its steps, and so round otherwise."""
    return _ROUNDING * dt + 4 * math.ulp(t)


class FilterTuning(NamedTuple):
    """The parameters that were in force at a moment."""

    parameters: tuple[Any, ...]
    """The Block's, in the order of its ports."""
    model_values: Mapping[str, Any]
    model_revision: int


@dataclass(slots=True)
class Moment:
    """A tick of the filter, or the time of a reading between two ticks, with all that it takes to go through it."""

    before: EstimatorState
    time: float | None
    """None for the first sample, which has no step."""
    new: list[bool]
    """For each sensor, whether it has a reading of this time."""
    ports: dict[str, Any]
    """The inputs, and those readings."""
    lasting: Collection[str]
    """The noisy inputs whose sample is still that of the moment before."""
    tuning: FilterTuning
    flagged: Collection[str] = ()
    """The sensors whose readings arrived at this tick with a flag."""
    pending: tuple[str, ...] = ()
    """The sensors whose late readings have not been through the filter yet."""
    is_tick: bool = True

    @property
    def end(self) -> float:
        """The time of the estimate after it."""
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
        """The index of the earliest moment that must be taken again."""
        self.longest_delay = 0.0
        """That of any reading so far, in seconds."""

    def change(self, index: int) -> None:
        """Note that the moments from this one on must be taken again."""
        self.first_changed = index if self.first_changed is None else min(self.first_changed, index)

    def last_ticks(self, count: int) -> range:
        """The indices of the last ticks, and of the moments within their steps."""
        first = len(self.moments)
        while first and (count or not self.moments[first - 1].is_tick):
            first -= 1
            count -= self.moments[first].is_tick
        return range(first, len(self.moments))

    def index_for(self, time: float, slack: float) -> int | None:
        """That of the first moment that ends at this time or later. None if it began later still."""
        index = len(self.moments) - 1
        while index and self.moments[index - 1].end >= time - slack:
            index -= 1
        moment = self.moments[index]
        return index if moment.before.time < time - slack or abs(moment.end - time) <= slack else None

    def split(self, index: int, time: float, noisy_inputs: Collection[str]) -> None:
        """Put a moment without readings into the step of the one at this index. Both parts have the same inputs."""
        second = self.moments[index]
        first = Moment(
            before=second.before,
            time=time,
            new=[False] * len(self.sensors),
            ports=dict(second.ports),
            lasting=second.lasting,
            tuning=second.tuning,
            is_tick=False,
        )
        second.lasting = noisy_inputs
        # The estimate at that time comes when the moments are taken again.
        second.before = second.before._replace(time=time)
        self.moments.insert(index, first)

    def add_reading(self, index: int, sensor: int, ports: Mapping[str, Any]) -> None:
        """Give the moment at this index a reading that has come late."""
        moment = self.moments[index]
        moment.new[sensor] = True
        moment.ports.update(ports)
        moment.pending += (self.sensors[sensor],)
        self.change(index)

    def forget(self, settled: float, ticks: int, usual_depth: int) -> None:
        """Drop the moments up to the time that is `settled`, but keep so many ticks.

        A silent sensor settles nothing. So only `usual_depth` moments are kept, or those of twice the longest delay.
        """
        moments = self.moments
        out_of_reach = moments[-1].end - 2 * self.longest_delay
        droppable = self.last_ticks(ticks).start
        dropped = 0
        while dropped < droppable:
            end = moments[dropped].end
            depth = usual_depth if end < out_of_reach else max(usual_depth, GREATEST_DEPTH)
            if end > settled and len(moments) - dropped <= depth:
                break
            dropped += 1
        del moments[:dropped]
