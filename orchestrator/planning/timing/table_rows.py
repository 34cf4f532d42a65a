"""The rows of a table that lie between ticks."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ...build.products import TableProduct
from ...fmi.table import TableTrack
from ..wiring.components import ScalarSignal
from .cadence import Cadence, Cadences

Times = NDArray[np.float64]

_ROUNDING_ULPS = 4
"""A table shows a row at a tick that is this little before it."""
_SLIVER = 1e-6
"""A row this share of a period before a tick loses nothing by waiting for it."""
_FEW_ROWS = 100
_MOST_TICKS_FOR_A_ROW = 10
"""A split costs about as much as this many ordinary ticks."""
_PULSE = 0.01
"""As a share of its column's range, how far a row must stand out from the ticks around it to count as a pulse."""


def track_of(signal: ScalarSignal) -> TableTrack | None:
    """The column behind a signal, if it is one. A column's companion is none."""
    product = signal.component.product
    if not isinstance(product, TableProduct) or signal.variable.causality != "output":
        return None
    return product.tracks[signal.variable.reference // 2]


def changing_rows(track: TableTrack, start: Fraction, stop: Fraction) -> Times:
    """The times within the run at which the column jumps or, if it is interpolated, may bend."""
    times = np.asarray(track.times)
    differs = np.asarray(track.values[1:] != track.values[:-1], dtype=bool)
    changes = np.zeros(len(times), dtype=bool)
    changes[1:] = differs
    if track.linear:
        changes[:-1] |= differs
    return times[changes & (times > float(start)) & (times < float(stop))]


def between_ticks(times: Times, cadences: Cadences, start: Fraction) -> Times:
    """Those of these times that are no tick of these cadences."""
    for cadence in cadences:
        period = float(cadence.period)
        first = float(start + cadence.phase)
        count = np.round((times - first) / period)
        late = times - (first + count * float(cadence.period.numerator) / float(cadence.period.denominator))
        rounding = _ROUNDING_ULPS * np.spacing(np.abs(times))
        times = times[(late > rounding) | (late < -rounding - _SLIVER * period)]
    return times


def cadence_of(times: Times, start: Fraction, stop: Fraction) -> Cadence | None:
    """The cadence on which all these rows lie, if there is one and they are dense enough to be worth it."""
    if len(times) < _FEW_ROWS:
        return None
    period = Fraction(float(np.min(np.diff(times)))).limit_denominator(10**6)
    if not period or (stop - start) / period > _MOST_TICKS_FOR_A_ROW * len(times):
        return None
    cadence = Cadence(period).shifted(Fraction(float(times[0])).limit_denominator(10**6) - start)
    return None if len(between_ticks(times, (cadence,), start)) else cadence


def unseen_pulses(track: TableTrack, cadence: Cadence, start: Fraction, stop: Fraction) -> Times:
    """The times of the rows between two ticks whose values lie beyond what the column has at both."""
    rows = between_ticks(changing_rows(track, start, stop), (cadence,), start)
    if not len(rows):
        return rows
    period = float(cadence.period)
    first = float(start + cadence.phase)
    earlier = first + np.floor((rows - first) / period) * period
    value = _values_at(track, rows)
    before = _values_at(track, earlier)
    after = _values_at(track, earlier + period)
    if track.column.kind == "string":
        return rows[(value != before) & (value != after)]
    beyond = np.maximum(value - np.maximum(before, after), np.minimum(before, after) - value)
    return rows[beyond > _PULSE * np.ptp(track.values)]


def _values_at(track: TableTrack, times: Times) -> NDArray[np.float64]:
    rows = np.asarray(track.times)
    if track.linear:
        return np.interp(times, rows, track.values)
    found = np.searchsorted(rows, times + _ROUNDING_ULPS * np.spacing(np.abs(times)), side="right")
    return track.values[np.maximum(found - 1, 0)]
