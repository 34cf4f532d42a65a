"""The time column, in seconds: from numbers in any unit of time, ISO timestamps or h:mm:ss."""

import re
from datetime import datetime

import numpy as np
import pyarrow as pa

from ...errors import InputError, Place
from ..units import seconds
from .cells import Cells, first, floats, pc
from .names import TIME_UNITS
from .table import Fault

_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_CLOCK = r"^(?P<h>[0-9]{1,9}):(?P<m>[0-5]?[0-9]):(?P<s>[0-5]?[0-9])(?:[.,](?P<fraction>[0-9]+))?$"
_FORMS = "Write seconds, h:mm:ss, or an ISO timestamp such as 2024-01-31T12:00:00"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def times_in_text(cells: Cells, unit: str | None, mark: str, header: Place) -> np.ndarray:
    if (row := first(cells.text.is_null())) is not None:
        raise cells.fault(row, f'The row has no time in column "{cells.name}". Fill it in, or remove the row.')
    start = cells.text[0].as_py()
    if _DATE.match(start):
        return elapsed(_timestamps(cells))
    if re.match(_CLOCK, start):
        return _clock(cells)
    if cells.kind != "real":
        row = first(pc.invert(cells.reads_with[mark])) or 0
        raise cells.fault(row, f"{cells.quote(row)} is not a time that can be read in only one way. {_FORMS}.")
    if cells.plain is None and (row := first(pc.match_substring_regex(cells.text, r"^\pL{4}"))) is not None:
        raise cells.fault(row, f"{cells.quote(row)} is not a time. Remove the row, or start it with #.")
    return in_seconds(floats(cells.numbers(mark)), unit, header)


def in_seconds(values: np.ndarray, unit: str | None, header: Place) -> np.ndarray:
    if unit is None:
        return values
    try:
        scale = seconds(f"1 {TIME_UNITS.get(unit.lower(), unit)}")
    except InputError:
        raise InputError(
            f'The time column is in "{unit}", which is no unit of time. '
            'Correct the unit, or name another column with `time = "column"`.',
            header,
        ) from None
    # Dividing gives 9 ms as the double nearest 0.009, which multiplying by 0.001 does not.
    return values * float(scale.numerator) / float(scale.denominator)


def elapsed(stamps: pa.Array) -> np.ndarray:
    """Seconds from the first timestamp. The difference is taken in integers, which keeps the nanoseconds."""
    counts = stamps.cast(pa.int64())
    return floats(pc.subtract(counts, counts[0])) / _PER_SECOND[stamps.type.unit]


def check_order(times: np.ndarray, repeated: bool, fault: Fault) -> None:
    for row in np.flatnonzero(~np.isfinite(times))[:1].tolist():
        raise fault(row, "The time is missing or not finite. Correct it, or remove the row.")
    steps = np.diff(times)
    for row in np.flatnonzero(steps < 0 if repeated else steps <= 0)[:1].tolist():
        before, after = times[row : row + 2].tolist()
        if after == before:
            raise fault(row + 1, f"The time {after} s is repeated. Keep one row for each time.")
        raise fault(row + 1, f"Time runs backwards, from {before} s to {after} s. Correct it, or sort the rows.")


def _timestamps(cells: Cells) -> pa.Array:
    text = cells.text
    for old, new in (("/", "-"), (",", "."), (" UTC", "Z")):
        text = pc.replace_substring(text, old, new)
    for zone in (None, "UTC"):
        try:
            text[:1].cast(pa.timestamp("ns", zone))
            return text.cast(pa.timestamp("ns", zone))
        except pa.ArrowInvalid:
            continue
    # Python reads more of ISO 8601, and can say which row is at fault.
    stamps: list[datetime] = []
    for row, cell in enumerate(text.to_pylist()):
        try:
            stamps.append(datetime.fromisoformat(cell))
        except ValueError:
            raise cells.fault(row, f"{cells.quote(row)} is not a timestamp. {_FORMS}, in every row.") from None
        if (stamps[-1].tzinfo is None) != (stamps[0].tzinfo is None):
            raise cells.fault(row, f"{cells.quote(row)}: only some rows have a time zone. Give it in all or in none.")
    return pa.array(stamps, pa.timestamp("us", "UTC"))


def _clock(cells: Cells) -> np.ndarray:
    parts = pc.extract_regex(cells.text, _CLOCK)
    if (row := first(parts.is_null())) is not None:
        raise cells.fault(row, f"{cells.quote(row)} is not h:mm:ss, as the first row is. Write every time alike.")
    hours, minutes, whole = (parts.field(name).cast(pa.int64()).to_numpy() for name in "hms")
    total = pa.array(3600 * hours + 60 * minutes + whole).cast(pa.string())
    # Joined as text, the fraction is rounded once.
    return floats(pc.binary_join_element_wise(total, parts.field("fraction"), "."))
