"""Where a chaser was when it saw something, from its recent odometry."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

from .. import rotations
from ..model import Array


class Fix(NamedTuple):
    """A chaser's pose in the world frame."""

    time: float
    p: Array
    q: Array
    noise_scale: float = 1.0
    """Its σ, as a multiple of one sample's."""


class OdometryHistory:
    """One chaser's last `depth` samples."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._fixes: list[Fix] = []

    def add(self, time: float, p: Array, q: Array) -> None:
        """A sample that is no later than the last one takes its place, as the value of an interpolated table must."""
        while self._fixes and self._fixes[-1].time >= time:
            self._fixes.pop()
        self._fixes.append(Fix(time=time, p=p.copy(), q=q.copy()))
        del self._fixes[: -self._depth]

    def forget_before(self, time: float) -> None:
        """Keep what is needed for this time and later."""
        del self._fixes[: max(self._following(time) - 2, 0)]

    def at(self, time: float, slack: float) -> Fix | None:
        """On the line through the two nearest samples, or None for a time before them all.

        Between samples the σ stays that of one, since neighbouring poses share their errors. Beyond them it grows.
        """
        fixes = self._fixes
        index = self._following(time - slack)
        if index < len(fixes) and fixes[index].time <= time + slack:
            return fixes[index]
        if index == 0:
            return None
        if len(fixes) == 1:
            return fixes[0]
        index = min(index, len(fixes) - 1)
        before = fixes[index - 1]
        after = fixes[index]
        share = (time - before.time) / (after.time - before.time)
        turn = rotations.from_vector(share * rotations.between(_unit(before.q), _unit(after.q)))
        return Fix(
            time=time,
            p=before.p + share * (after.p - before.p),
            q=rotations.multiply(before.q, turn),
            noise_scale=max(1.0, math.hypot(share, 1 - share)),
        )

    def _following(self, time: float) -> int:
        return bisect.bisect_left(self._fixes, time, key=lambda fix: fix.time)


def _unit(q: Array) -> Array:
    return q / (q @ q) ** 0.5
