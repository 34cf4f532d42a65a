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
RADIUS = 6378137.0
"""At the equator, in m, from WGS 84."""
SPIN = np.array((0.0, 0.0, 7.292115e-5))
"""In rad/s, from WGS 84."""
FIELD_YEARS = (1900, 2030)
"""IGRF-14 covers the time between the starts of these."""


def sun_direction(days: Array) -> Array:
    """By the Astronomical Almanac's short series, which is good to 0.01° from 1950 to 2050."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    return np.stack(
        [np.cos(longitude), np.cos(obliquity) * np.sin(longitude), np.sin(obliquity) * np.sin(longitude)], 1
    )


def in_shadow(position: Array, sun: Array) -> np.ndarray:
    """Whether a round Earth hides the sun's centre."""
    along = np.sum(position * sun, axis=1)
    return (along < 0) & (np.sum(position**2, axis=1) - along**2 < RADIUS**2)


def magnetic_field(position: Array, days: Array) -> Array:
    """IGRF, in T, with the coefficients of the first of the days."""
    distance = np.linalg.norm(position, axis=1)
    colatitude = np.arccos(position[:, 2] / distance)
    ascension = np.arctan2(position[:, 1], position[:, 0])
    longitude = ascension - np.array([gstime(JULIAN_J2000 + day) for day in days.tolist()])
    date = J2000 + timedelta(days=float(days[0]))
    parts = ppigrf.igrf_gc(distance / 1e3, np.degrees(colatitude), np.degrees(longitude), date)
    up = position / distance[:, None]
    east = np.stack([-np.sin(ascension), np.cos(ascension), np.zeros(len(days))], axis=1)
    return 1e-9 * (parts[0].T * up + parts[1].T * np.cross(east, up) + parts[2].T * east)
