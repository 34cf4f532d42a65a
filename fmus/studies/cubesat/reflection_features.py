"""What a classifier is told about a sun sensor's reading. Training and detection both use these classes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....filters import rotations
from ....filters.linear_predictor import LinearPredictor
from .reflection_detector import SENSORS, SUN_SENSORS

Readings = Mapping[str, Sequence[float]]
"""The new ones, by sensor."""
Ports = Mapping[str, Any]
"""The values of a `ReflectionDetector`'s ports, by name."""

MISSING = -1.0
"""A feature that needs a sensor which has no reading. All others are positive."""
_MODELLED: dict[str, str] = dict(zip(SENSORS, ("field", "earth", "sun", "sun"), strict=True))
_NOTHING = (0.0, 0.0, 0.0)


def _angle(u: Sequence[float], v: Sequence[float]) -> float:
    (a, b, c) = u
    (x, y, z) = v
    return math.atan2(math.hypot(b * z - c * y, c * x - a * z, a * y - b * x), a * x + b * y + c * z)


def innovations(sensors: Sequence[str], readings: Readings, ports: Ports, dt: float) -> list[tuple[float, float]]:
    """For each sensor, the angle from the direction that the filter expects, and its square over its variance.

    The filter has not seen this sample yet, so its last attitude is carried on at its last rate. Its variance is summed
    over the axes, which errs towards trusting the reading.
    """
    attitude = rotations.multiply(ports["q"], rotations.from_vector(ports["omega"] * dt))
    sigma = math.hypot(*ports["q_sigma"].tolist()) + dt * math.hypot(*ports["omega_sigma"].tolist())
    noise = ports["noise"].tolist()
    found = []
    for sensor in sensors:
        if sensor in readings:
            angle = _angle(readings[sensor], rotations.to_body(attitude, ports[_MODELLED[sensor]]))
            found.append((angle, angle**2 / (sigma**2 + noise[SENSORS.index(sensor)] ** 2)))
        else:
            found.append((MISSING, MISSING))
    return found


def _mismatch(one: str, other: str, readings: Readings, ports: Ports) -> float:
    """How far the angle between two readings is from the modelled one. No attitude enters."""
    if one not in readings or other not in readings:
        return MISSING
    modelled = _angle(ports[_MODELLED[one]].tolist(), ports[_MODELLED[other]].tolist())
    return abs(_angle(readings[one], readings[other]) - modelled)


class InvariantFeatures:
    """These mean the same at any attitude and on any orbit."""

    names = (
        *("sun_field_mismatch", "sun_nadir_mismatch", "field_nadir_mismatch"),
        *(f"{sensor}_{kind}" for sensor in ("sun", "field", "nadir") for kind in ("innovation", "nis")),
    )

    def observe(self, readings: Readings, ports: Ports) -> None:
        """They have no memory."""

    def of(self, sensor: str, readings: Readings, ports: Ports, dt: float) -> list[float]:
        sun, field, nadir = innovations((sensor, "magnetometer", "nadir"), readings, ports, dt)
        pairs = ((sensor, "magnetometer"), (sensor, "nadir"), ("magnetometer", "nadir"))
        return [*(_mismatch(one, other, readings, ports) for one, other in pairs), *sun, *field, *nadir]


def stacked(readings: Readings) -> list[float]:
    """All sensors' readings in a row, with zeros for those that see nothing."""
    return [value for sensor in SENSORS for value in readings.get(sensor, _NOTHING)]


def controls(ports: Ports) -> list[float]:
    return ports["torque"].tolist() + ports["dumping"].tolist()


class RegressionFeatures:
    """Those of Louw, Jordaan and Schoeman: the readings, and the diagonal of a regression's moving covariance."""

    names = ("sensor", *(f"{name}_{axis}{end}" for end in ("", "_variance") for name in SENSORS for axis in "xyz"))

    def __init__(self, matrix: ArrayLike, gain: float, window: int) -> None:
        if np.shape(matrix) != (3 * len(SENSORS), 3 * len(SENSORS) + 6) or not 1 <= window <= 100_000:
            raise ValueError("its regression has the wrong size")
        self._predictor = LinearPredictor(matrix, gain, window)

    def observe(self, readings: Readings, ports: Ports) -> None:
        self._predictor.see(np.array(stacked(readings)), controls(ports))

    def of(self, sensor: str, readings: Readings, ports: Ports, dt: float) -> list[float]:
        return [SUN_SENSORS.index(sensor), *stacked(readings), *self._predictor.covariance.diagonal().tolist()]
