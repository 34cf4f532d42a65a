"""Whether a flat panel reflects the sun onto a sensor."""

from __future__ import annotations

from collections.abc import Sequence


def reflects(
    sun: Sequence[float], centre: Sequence[float], size: Sequence[float], panel: Sequence[Sequence[float]], level: float
) -> bool:
    """Whether any reflected ray meets the sensor, a box with this `centre` and `size` along the axes.

    The mirror faces +z at z = `level`, and `panel` is its range in x and in y. `sun` points to the sun. A ray that
    arrives at the height h above the mirror left it h · sun / sun_z away, in x and y. So each of those axes allows a
    range of heights, and the sensor is lit if they share one with it.
    """
    if sun[2] <= 0:
        return False
    low = max(centre[2] - size[2] / 2 - level, 0.0)
    high = centre[2] + size[2] / 2 - level
    for axis in (0, 1):
        near = min(panel[axis]) - centre[axis] - size[axis] / 2
        far = max(panel[axis]) - centre[axis] + size[axis] / 2
        slope = sun[axis] / sun[2]
        if slope:
            one = near / slope
            other = far / slope
            low = max(low, min(one, other))
            high = min(high, max(one, other))
        elif not near < 0 < far:
            return False
    return low < high
