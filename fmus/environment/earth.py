"""The sun, the Earth's shadow and its magnetic field. Each function takes many times and places, a row for each.

The inertial frame is SGP4's: the true equator and the mean equinox of the date. Times are days from J2000, in UTC.
"""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np
import ppigrf
from sgp4.propagation import gstime

from ...filters.model import Array

J2000 = datetime(2000, 1, 1, 12)
JULIAN_J2000 = 2451545.0
DAY = 86400.0
"""In s."""
RADIUS = 6378137.0
"""The Earth's radius at the equator, in m, from WGS 84."""
SPIN = np.array((0.0, 0.0, 7.292115e-5))
"""The Earth's angular velocity, in rad/s, from WGS 84."""
FIELD_YEARS = (1900, 2030)
"""IGRF-14 covers the time between the starts of these years."""


def sun_direction(days: Array) -> Array:
    """Unit vectors to the sun, by the Astronomical Almanac's short series: good to 0.01° from 1950 to 2050."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    x = np.cos(longitude)
    y = np.cos(obliquity) * np.sin(longitude)
    z = np.sin(obliquity) * np.sin(longitude)
    return np.stack([x, y, z], axis=1)


def in_shadow(position: Array, sun: Array) -> np.ndarray:
    """Whether a round Earth hides the sun's centre."""
    toward_sun = np.sum(position * sun, axis=1)
    off_axis_squared = np.sum(position**2, axis=1) - toward_sun**2
    return (toward_sun < 0) & (off_axis_squared < RADIUS**2)


def magnetic_field(position: Array, days: Array) -> Array:
    """IGRF's field in T, at positions in m. It uses the coefficients of the first of the days."""
    distance = np.linalg.norm(position, axis=1)
    colatitude = np.arccos(position[:, 2] / distance)
    ascension = np.arctan2(position[:, 1], position[:, 0])
    longitude = ascension - np.array([gstime(JULIAN_J2000 + day) for day in days.tolist()])
    date = J2000 + timedelta(days=float(days[0]))
    # ppigrf takes km and degrees, and gives nT.
    radial, southward, eastward = ppigrf.igrf_gc(distance / 1e3, np.degrees(colatitude), np.degrees(longitude), date)
    up = position / distance[:, None]
    east = np.stack([-np.sin(ascension), np.cos(ascension), np.zeros(len(days))], axis=1)
    south = np.cross(east, up)
    return 1e-9 * (radial.T * up + southward.T * south + eastward.T * east)
