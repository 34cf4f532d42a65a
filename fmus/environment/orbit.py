"""An Earth orbit, and what a spacecraft meets along it."""

from __future__ import annotations

import math
import operator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from ...filters.model import Array
from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Output, Parameter
from . import earth, two_line

_BATCH_SAMPLES = 8192
"""Samples that are computed at once. A call of `ppigrf` takes milliseconds, however few its points."""
_KNOT_SPACING = 15.0
"""Seconds between the points of the field's spline. In low orbit it is then within 0.1 nT of IGRF."""
_LONGEST_BATCH = earth.DAY
"""One set of IGRF's coefficients serves a batch. In a day, the field changes by less than 1 nT."""
_TIME_TOLERANCE = 1e-7
"""A computed sample serves a time that is within so many seconds of its own."""
_SGP4_ORIGIN = datetime(1949, 12, 31)
"""SGP4 counts its epoch in days from this date."""
_SETTINGS = operator.attrgetter(
    "tle", "start", "epoch", "revolutions", "eccentricity", "inclination", "node", "perigee", "anomaly"
)
"""Reads the parameters on which a batch depends. An event may change any of them during a run."""


class _Track(NamedTuple):
    """Positions in m, velocities in m/s and days from J2000, with a row for each time."""

    position: Array
    velocity: Array
    days: Array


def _days_from_j2000(text: str, name: str) -> float:
    try:
        date = datetime.fromisoformat(text.strip())
        date = date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    except (ValueError, OverflowError):
        raise BlockError(f'its {name} is "{text}". Write a date in UTC as "2020-06-16T12:00"') from None
    return (date - earth.J2000) / timedelta(days=1)


def _unit_rows(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


class Orbit(Block):
    """Propagates an orbit by SGP4, and gives the sun, the eclipse and IGRF's magnetic field along it.

    The orbit is that of `tle`, or else of the TLE file in `build.files`, or else of the mean elements. The inertial
    frame is SGP4's: the true equator and the mean equinox of the date.

    From SGP4's position r and velocity v, the unit vector s to the sun, and the Earth's spin ω and radius R:

        nadir    = −r / |r|
        airspeed = v − ω × r
        eclipse  = r·s < 0 and |r|² − (r·s)² < R²

    The shadow is thus a cylinder, with no penumbra. The sun follows the Astronomical Almanac's short series. For steps
    under 15 s, the field is a cubic spline through IGRF's values, within 0.1 nT of them in low orbit.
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
        self._file_lines = None
        for name, path in self.files.items():
            self._file_lines = two_line.element_lines(two_line.text_of(path), name)
        self._compute_batch(self.experiment.start, 0.0)
        self._set_outputs()

    def step(self, t: float, dt: float) -> None:
        self._row += 1
        is_computed = self._row < len(self._times) and abs(self._times[self._row] - t) <= _TIME_TOLERANCE
        if not is_computed or _SETTINGS(self) != self._settings:
            self._compute_batch(t, dt)
        self._set_outputs()

    def _set_outputs(self) -> None:
        row = self._row
        self.position, self.velocity, self.airspeed, self.nadir, self.sun, self.field = self._vectors[row].tolist()
        self.frame = self._frames[row].tolist()
        self.eclipse = self._shadow[row]

    def _compute_batch(self, t: float, dt: float) -> None:
        """Compute the outputs for many samples from `t` on, on the assumption that the step stays `dt`."""
        times = t + dt * np.arange(self._batch_size(t, dt))
        satellite = self._satellite()
        track = self._propagated(satellite, times)
        if len(times) > 1 and dt < _KNOT_SPACING:
            field = self._interpolated_field(satellite, times)
        else:
            field = earth.magnetic_field(track.position, track.days)
        sun = earth.sun_direction(track.days)
        airspeed = track.velocity - np.cross(earth.SPIN, track.position)
        nadir = _unit_rows(-track.position)
        normal = _unit_rows(np.cross(track.position, track.velocity))
        orbit_axes = np.stack([np.cross(nadir, normal), -normal, nadir], axis=2)

        self._vectors = np.stack([track.position, track.velocity, airspeed, nadir, sun, field], axis=1)
        # SciPy puts a quaternion's scalar last, and Periapse puts it first.
        self._frames = np.roll(Rotation.from_matrix(orbit_axes).as_quat(), 1, axis=1)
        self._times = times.tolist()
        self._shadow = earth.in_shadow(track.position, sun).tolist()
        self._row = 0
        self._settings = _SETTINGS(self)

    def _batch_size(self, t: float, dt: float) -> int:
        if not dt:
            return 1
        stop = math.inf if self.experiment.stop is None else self.experiment.stop
        duration = min(_LONGEST_BATCH, max(stop - t, 0))
        return min(_BATCH_SAMPLES, round(duration / dt) + 1)

    def _interpolated_field(self, satellite: Satrec, times: Array) -> Array:
        knot_count = max(4, math.ceil((times[-1] - times[0]) / _KNOT_SPACING) + 1)
        knots = np.linspace(times[0], times[-1], knot_count)
        track = self._propagated(satellite, knots)
        return CubicSpline(knots, earth.magnetic_field(track.position, track.days))(times)

    def _satellite(self) -> Satrec:
        if self.tle.strip():
            return Satrec.twoline2rv(*two_line.element_lines(self.tle, "its tle"))
        if self._file_lines:
            return Satrec.twoline2rv(*self._file_lines)
        satellite = Satrec()
        radians_per_minute = self.revolutions * math.tau * 60 / earth.DAY
        epoch = _days_from_j2000(self.epoch, "epoch") + (earth.J2000 - _SGP4_ORIGIN) / timedelta(days=1)
        elements = (self.eccentricity, self.perigee, self.inclination, self.anomaly, radians_per_minute, self.node)
        # The three zeros are the drag term and the two derivatives of the mean motion.
        satellite.sgp4init(WGS72, "i", 0, epoch, 0.0, 0.0, 0.0, *elements)
        return satellite

    def _propagated(self, satellite: Satrec, times: Array) -> _Track:
        epoch = satellite.jdsatepoch - earth.JULIAN_J2000 + satellite.jdsatepochF
        start = _days_from_j2000(self.start, "start") if self.start.strip() else epoch
        days = start + times / earth.DAY
        first, last = (_days_from_j2000(f"{year}-01-01", "") for year in earth.FIELD_YEARS)
        if not first <= days[0] <= last:
            years = " to ".join(map(str, earth.FIELD_YEARS))
            raise BlockError(f"its date is outside the years of IGRF, {years}. Change its start or its epoch")
        errors, position, velocity = satellite.sgp4_array(np.full(len(days), earth.JULIAN_J2000), days)
        if errors.any():
            failed = int(errors.nonzero()[0][0])
            cause = SGP4_ERRORS[int(errors[failed])]
            raise BlockError(
                f"SGP4 fails at t = {times[failed]:.6g} s: {cause}. Check the orbit's elements, and that its start is "
                "near their epoch"
            )
        # SGP4 works in km.
        return _Track(position=1e3 * position, velocity=1e3 * velocity, days=days)
