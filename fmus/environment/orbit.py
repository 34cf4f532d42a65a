"""An Earth orbit, and what a spacecraft meets along it."""

from __future__ import annotations

import math
import operator
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from ...filters.model import Array
from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Output, Parameter
from . import earth, two_line

_BATCH = 8192
"""Samples that are computed at once. A call of `ppigrf` takes milliseconds, however few its points."""
_KNOT = 15.0
"""Seconds between the points of the field's spline. In low orbit it is then within 0.1 nT of IGRF."""
_LONGEST_BATCH = earth.DAY
"""One set of IGRF's coefficients serves a batch. In a day, the field changes by less than 1 nT."""
_SGP4_ORIGIN = datetime(1949, 12, 31)
_SETTINGS = operator.attrgetter(
    "tle", "start", "epoch", "revolutions", "eccentricity", "inclination", "node", "perigee", "anomaly"
)


def _days(text: str, name: str) -> float:
    try:
        date = datetime.fromisoformat(text.strip())
        date = date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    except (ValueError, OverflowError):
        raise BlockError(f'its {name} is "{text}". Write a date in UTC as "2020-06-16T12:00"') from None
    return (date - earth.J2000) / timedelta(days=1)


class Orbit(Block):
    """Propagates an orbit by SGP4, and gives the sun, the eclipse and IGRF's magnetic field along it.

    The orbit is that of `tle`, or else of the TLE file in `build.files`, or else of the mean elements. The inertial
    frame is SGP4's: the true equator and the mean equinox of the date.
    """

    position = Output(shape=3, unit="m", description="From the Earth's centre, in the inertial frame")
    velocity = Output(shape=3, unit="m/s", description="In the inertial frame")
    airspeed = Output(shape=3, unit="m/s", description="Through air that turns with the Earth, in the inertial frame")
    nadir = Output(shape=3, unit="1", description="Unit vector to the Earth's centre, in the inertial frame")
    sun = Output(shape=3, unit="1", description="Unit vector to the sun, in the inertial frame")
    field = Output(shape=3, unit="T", description="Magnetic field, in the inertial frame")
    frame = Output(shape=4, unit="1", description="Orbit frame to inertial: z to nadir, y against the orbit's normal")
    eclipse = Output(False, description="Whether the Earth hides the sun's centre")
    tle = Parameter("", description="A two-line element set, which replaces the epoch and the elements")
    start = Parameter("", description="The date at time 0, in UTC. The default is the orbit's epoch")
    epoch = Parameter("2020-01-01", description="The date of the elements, in UTC")
    revolutions = Parameter(15.0, minimum=1e-3, description="Mean motion, in revolutions a day")
    eccentricity = Parameter(0.0, minimum=0, maximum=0.999)
    inclination = Parameter(0.0, unit="rad", minimum=0, maximum=math.pi)
    node = Parameter(0.0, unit="rad", description="Right ascension of the ascending node")
    perigee = Parameter(0.0, unit="rad", description="Argument of perigee")
    anomaly = Parameter(0.0, unit="rad", description="Mean anomaly at the epoch")

    def setup(self) -> None:
        if len(self.files) > 1:
            raise BlockError(f"build.files lists {len(self.files)} files. It takes one, with a TLE")
        self._filed = [two_line.element_lines(two_line.text_of(path), name) for name, path in self.files.items()]
        self._compute(self.experiment.start, 0.0)
        self._show()

    def step(self, t: float, dt: float) -> None:
        self._row += 1
        if self._row >= len(self._times) or abs(self._times[self._row] - t) > 1e-7 or _SETTINGS(self) != self._settings:
            self._compute(t, dt)
        self._show()

    def _show(self) -> None:
        row = self._row
        self.position, self.velocity, self.airspeed, self.nadir, self.sun, self.field = self._vectors[row].tolist()
        self.frame, self.eclipse = self._frames[row].tolist(), self._shadow[row]

    def _compute(self, t: float, dt: float) -> None:
        """The samples from `t` on."""
        stop = math.inf if self.experiment.stop is None else self.experiment.stop
        count = min(_BATCH, round(min(_LONGEST_BATCH, max(stop - t, 0)) / dt) + 1) if dt else 1
        times = t + dt * np.arange(count)
        satellite = self._satellite()
        position, velocity, days = self._propagated(satellite, times)
        if count > 1 and dt < _KNOT:
            knots = np.linspace(t, times[-1], max(4, math.ceil((times[-1] - t) / _KNOT) + 1))
            field = CubicSpline(knots, earth.magnetic_field(*self._propagated(satellite, knots)[::2]))(times)
        else:
            field = earth.magnetic_field(position, days)
        nadir, normal = (v / np.linalg.norm(v, axis=1)[:, None] for v in (-position, np.cross(position, velocity)))
        sun = earth.sun_direction(days)
        axes = np.stack([np.cross(nadir, normal), -normal, nadir], axis=2)
        self._vectors = np.stack([position, velocity, velocity - np.cross(earth.SPIN, position), nadir, sun, field], 1)
        self._frames = np.roll(Rotation.from_matrix(axes).as_quat(), 1, axis=1)
        self._times = times.tolist()
        self._shadow = earth.in_shadow(position, sun).tolist()
        self._row, self._settings = 0, _SETTINGS(self)

    def _satellite(self) -> Satrec:
        if self.tle.strip():
            return Satrec.twoline2rv(*two_line.element_lines(self.tle, "its tle"))
        if self._filed:
            return Satrec.twoline2rv(*self._filed[0])
        satellite = Satrec()
        per_minute = self.revolutions * math.tau * 60 / earth.DAY
        epoch = _days(self.epoch, "epoch") + (earth.J2000 - _SGP4_ORIGIN) / timedelta(days=1)
        elements = (self.eccentricity, self.perigee, self.inclination, self.anomaly, per_minute, self.node)
        satellite.sgp4init(WGS72, "i", 0, epoch, 0.0, 0.0, 0.0, *elements)
        return satellite

    def _propagated(self, satellite: Satrec, times: Array) -> tuple[Array, Array, Array]:
        """The positions, the velocities, and the days from J2000."""
        epoch = satellite.jdsatepoch - earth.JULIAN_J2000 + satellite.jdsatepochF
        days = (_days(self.start, "start") if self.start.strip() else epoch) + times / earth.DAY
        first, last = (_days(f"{year}-01-01", "") for year in earth.FIELD_YEARS)
        if not first <= days[0] <= last:
            years = " to ".join(map(str, earth.FIELD_YEARS))
            raise BlockError(f"its date is outside the years of IGRF, {years}. Change its start or its epoch")
        errors, position, velocity = satellite.sgp4_array(np.full(len(days), earth.JULIAN_J2000), days)
        if errors.any():
            at = int(errors.nonzero()[0][0])
            raise BlockError(
                f"SGP4 fails at t = {times[at]:.6g} s: {SGP4_ERRORS[int(errors[at])]}. Check the orbit's elements, and "
                "that its start is near their epoch"
            )
        return 1e3 * position, 1e3 * velocity, days
