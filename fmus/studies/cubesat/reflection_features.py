"""What a classifier is told about a sun sensor's reading. Training and detection both use these classes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....filters import rotations
from ....filters.linear_predictor import LinearPredictor
from .reflection_detector import SENSORS, SUN_SENSORS

Readings = Mapping[str, Sequence[float]]
"""The new readings, by sensor."""
Ports = Mapping[str, Any]
"""The values of a `ReflectionDetector`'s ports, by name."""

MISSING = -1.0
"""A feature that needs a sensor which has no reading. All others are positive."""
_MODELLED: dict[str, str] = dict(zip(SENSORS, ("field", "earth", "sun", "sun"), strict=True))
"""For each sensor, the port with the modelled direction of what it sees."""
_NOTHING = (0.0, 0.0, 0.0)
_READING_SIZE = 3 * len(SENSORS)
_CONTROL_SIZE = 6
_LONGEST_WINDOW = 100_000


class Residual(NamedTuple):
    """A reading's angle in rad from the direction that the filter expects, and its normalized innovation squared."""

    angle: float
    nis: float


_NO_RESIDUAL = Residual(angle=MISSING, nis=MISSING)


def _angle(u: Sequence[float], v: Sequence[float]) -> float:
    """The angle atan2(|u × v|, u · v). It is written out, since NumPy is slow on three numbers."""
    ux, uy, uz = u
    vx, vy, vz = v
    cross_length = math.hypot(uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx)
    return math.atan2(cross_length, ux * vx + uy * vy + uz * vz)


def innovations(sensors: Sequence[str], readings: Readings, ports: Ports, dt: float) -> list[Residual]:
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
            expected = rotations.to_body(attitude, ports[_MODELLED[sensor]])
            angle = _angle(readings[sensor], expected)
            variance = sigma**2 + noise[SENSORS.index(sensor)] ** 2
            found.append(Residual(angle, angle**2 / variance))
        else:
            found.append(_NO_RESIDUAL)
    return found


def _mismatch(one: str, other: str, readings: Readings, ports: Ports) -> float:
    """How far the angle between two readings is from the modelled one. No attitude enters."""
    if one not in readings or other not in readings:
        return MISSING
    modelled = _angle(ports[_MODELLED[one]].tolist(), ports[_MODELLED[other]].tolist())
    return abs(_angle(readings[one], readings[other]) - modelled)


class InvariantFeatures:
    """Features that mean the same at any attitude and on any orbit."""

    names = (
        "sun_field_mismatch",
        "sun_nadir_mismatch",
        "field_nadir_mismatch",
        "sun_innovation",
        "sun_nis",
        "field_innovation",
        "field_nis",
        "nadir_innovation",
        "nadir_nis",
    )

    def observe(self, readings: Readings, ports: Ports) -> None:
        """Do nothing, since these features have no memory."""

    def of(self, sensor: str, readings: Readings, ports: Ports, dt: float) -> list[float]:
        """Return the features of this sun sensor's reading, in the order of `names`."""
        sun, field, nadir = innovations((sensor, "magnetometer", "nadir"), readings, ports, dt)
        pairs = ((sensor, "magnetometer"), (sensor, "nadir"), ("magnetometer", "nadir"))
        mismatches = [_mismatch(one, other, readings, ports) for one, other in pairs]
        return [*mismatches, *sun, *field, *nadir]


def stacked(readings: Readings) -> list[float]:
    """All sensors' readings in a row, with zeros for those that see nothing."""
    return [value for sensor in SENSORS for value in readings.get(sensor, _NOTHING)]


def controls(ports: Ports) -> list[float]:
    """The wheels' torque and then the magnetorquers', in N m."""
    return ports["torque"].tolist() + ports["dumping"].tolist()


class RegressionFeatures:
    """The features of Louw, Jordaan and Schoeman: the readings, and a linear predictor's moving variances."""

    names = (
        "sensor",
        *(f"{sensor}_{axis}" for sensor in SENSORS for axis in "xyz"),
        *(f"{sensor}_{axis}_variance" for sensor in SENSORS for axis in "xyz"),
    )

    def __init__(self, matrix: ArrayLike, gain: float, window: int) -> None:
        if np.shape(matrix) != (_READING_SIZE, _READING_SIZE + _CONTROL_SIZE) or not 1 <= window <= _LONGEST_WINDOW:
            raise ValueError("its regression has the wrong size")
        self._predictor = LinearPredictor(matrix, gain, window)

    def observe(self, readings: Readings, ports: Ports) -> None:
        """Advance the predictor by one sample."""
        self._predictor.see(np.array(stacked(readings)), controls(ports))

    def of(self, sensor: str, readings: Readings, ports: Ports, dt: float) -> list[float]:
        """Return the features of this sun sensor's reading, in the order of `names`."""
        return [SUN_SENSORS.index(sensor), *stacked(readings), *self._predictor.covariance.diagonal().tolist()]
