"""The time column in seconds: from numbers in any unit of time, durations, times of day or timestamps."""

import math
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...units import seconds, split_quantity
from ..cells import Cells, first, first_true, floats, pc
from ..names import TIME_UNITS
from ..table import Fault, TimeSpan
from .dates import FORMS, Stamps, looks_like_date, read_stamps
from .leap_seconds import leap_seconds_before
from .time_column import TimeColumns

FIRST = "first"
"""The `origin` that stands for a table's first row."""

_CLOCK = (
    r"^(?P<sign>[-+]?)(?:(?P<days>[0-9]{1,5})(?: days?,? |[:/ T]))?"
    r"(?P<hours>[0-9]{1,9}):(?P<minutes>[0-5]?[0-9]):(?P<seconds>[0-5]?[0-9])"
    r"(?:[.,](?P<fraction>[0-9]+))? ?(?P<half>[AaPp][Mm])?(?: ?Z| UTC)?$"
)
_DURATION = r"^(?:[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)? ?[A-Za-zµμ]+|PT?[0-9][0-9DTHMS.]+)$"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_DAY = 86_400
_CLOCK_NAMES = re.compile(
    r"utcg?|gmt|tai|tt|tdb|gps|unix|posix|epoch|met|obt|sim(ulation|ulated)?|elapsed|rel(ative)?|local|h+:mm:ss.*"
)
"""What a header may say of a time in seconds, in place of a unit."""
_OTHER_UNITS = {
    "epsec": "s",
    "epmin": "min",
    "ephr": "h",
    "epday": "d",
    "jd": "d",
    "jdate": "d",
    "mjd": "d",
    "modjdate": "d",
}
"""STK's names, and the Julian dates."""
_COUNTS_OF_DAYS = (
    (36_526, 73_050, "modified Julian dates, or a spreadsheet's"),
    (730_486, 767_011, "MATLAB's date numbers"),
    (2_433_282, 2_488_070, "Julian dates"),
)
"""The values that each has in our time."""
_TOO_MANY_SECONDS = 1e11
"""Three thousand years. Unix time in milliseconds is beyond it."""


def read_times(clock: TimeColumns, origin: float | str | None, mark: str) -> tuple[np.ndarray, TimeSpan]:
    """Each row's time in seconds since `origin`, and the table's span. `mark` is the table's decimal mark."""
    cells = clock.cells
    row = first((clock.values if cells is None else cells.text).is_null())
    if row is not None:
        raise clock.fault(row, f'The row has no time in column "{clock.name}". Fill it in, or remove the row.')
    if cells is None:
        return _typed(clock, origin)
    start = cells.text[0].as_py()
    if re.match(_CLOCK, start) and not _has_day_of_year(start, clock.name):
        return _counted(_clock_seconds(cells), Fraction(1), clock, origin)
    if looks_like_date(start):
        return _dated(read_stamps(cells, clock.unit), clock, origin)
    if re.match(_DURATION, start) and not cells.reads_with[mark][0].as_py():
        return _counted(_durations(cells), Fraction(1, 10**9), clock, origin)
    if cells.kind != "real":
        row = first(pc.invert(cells.reads_with[mark])) or 0
        raise cells.fault(row, f"{cells.quote(row)} is not a time that can be read in only one way. {FORMS}.")
    if cells.plain is None:
        row = first(pc.match_substring_regex(cells.text, r"^\pL{4}"))
        if row is not None:
            raise cells.fault(row, f"{cells.quote(row)} is not a time. Remove the row, or start it with #.")
    return _numbers(floats(cells.numbers(mark)), clock, origin)


def check_order(times: np.ndarray, repeated: bool, fault: Fault) -> None:
    """Refuse times that are not finite or run backwards, and repeated ones unless `repeated` allows them."""
    row = first_true(~np.isfinite(times))
    if row is not None:
        raise fault(row, "The time is missing or not finite. Correct it, or remove the row.")
    steps = np.diff(times)
    row = first_true(steps < 0 if repeated else steps <= 0)
    if row is not None:
        before = times[row].item()
        after = times[row + 1].item()
        if after == before:
            raise fault(row + 1, f"The time {after} s is repeated. Keep one row for each time.")
        raise fault(row + 1, f"Time runs backwards, from {before} s to {after} s. Correct it, or sort the rows.")


def _has_day_of_year(cell: str, name: str) -> bool:
    """The 089 of 089/00:59:58 is a date, unless the column is a mission's elapsed time, whose days count from 0."""
    return re.match(r"(?!000)\d{3}[:/ T]\d+:\d+:", cell) is not None and not re.search(r"(?i)\bmet\b|elapsed", name)


def _typed(clock: TimeColumns, origin: float | str | None) -> tuple[np.ndarray, TimeSpan]:
    """Times from a column whose file gives it a type."""
    values = clock.values
    if pa.types.is_timestamp(values.type):
        try:
            nanoseconds = values.cast(pa.timestamp("ns", values.type.tz)).cast(pa.int64())
        except pa.ArrowInvalid:
            raise InputError("A timestamp is not between the years 1678 and 2261. Correct it.", clock.header) from None
        return _dated(Stamps(nanoseconds.to_numpy(), is_utc=values.type.tz is not None), clock, origin)
    if pa.types.is_duration(values.type):
        return _counted(floats(values.cast(pa.int64())), Fraction(1, _PER_SECOND[values.type.unit]), clock, origin)
    if values.type == pa.float32():
        # In single precision 0.1 is 0.10000000149, which would come after the tick at 0.1.
        values = values.cast(pa.string())
    return _numbers(floats(values), clock, origin)


def _numbers(values: np.ndarray, clock: TimeColumns, origin: float | str | None) -> tuple[np.ndarray, TimeSpan]:
    """Times from plain numbers, which are in seconds unless the header gives another unit."""
    if clock.unit is not None and not _CLOCK_NAMES.fullmatch(clock.unit.lower()):
        return _counted(values, _size_of(clock), clock, origin)
    if _TOO_MANY_SECONDS <= values[0] < math.inf:
        unit = "ms" if values[0] < 1e14 else "us" if values[0] < 1e17 else "ns"
        raise clock.fault(
            0,
            f"The time {values[0]:.0f} has no unit, and is too large for seconds. It looks like Unix time in {unit}. "
            f"{_how_to_give(clock, unit)}",
        )
    times, span = _counted(values, Fraction(1), clock, origin)
    for low, high, kind in _COUNTS_OF_DAYS:
        # A log of days has fractions, and is short beside the date.
        if low < values[0] <= values[-1] < min(high, values[0] + 1000) and (values % 1).any():
            span = replace(span, doubt=f"Its times have no unit, and look like {kind}. {_how_to_give(clock, 'd')} ")
    if span.doubt and origin is not None:
        raise InputError(f'{span.doubt}If they are seconds, give "[s]".', clock.header)
    return times, span


def _how_to_give(clock: TimeColumns, unit: str) -> str:
    return f'Give the unit in the header, or by `time = "{clock.name} [{unit}]"`.'


def _size_of(clock: TimeColumns) -> Fraction:
    """The length of the time column's unit, in seconds."""
    written = str(clock.unit)
    try:
        return seconds(f"1 {(TIME_UNITS | _OTHER_UNITS).get(written.lower().rstrip('.'), written)}")
    except InputError:
        raise InputError(
            f'The time column is in "{written}", which is no unit of time. '
            'Correct the unit, or name another column with `time = "column"`.',
            clock.header,
        ) from None


def _counted(
    counts: np.ndarray, size: Fraction, clock: TimeColumns, origin: float | str | None
) -> tuple[np.ndarray, TimeSpan]:
    """Times from counts of `size` seconds each."""
    if origin is None:
        zero = 0.0
    elif origin == FIRST:
        zero = counts[0]
    else:
        zero = _origin_as_count(origin, size, clock)
    # Dividing gives 9 ms as the double nearest 0.009, which multiplying by 0.001 does not.
    with np.errstate(all="ignore"):
        times = (counts - zero) * float(size.numerator) / float(size.denominator)
    largest = max(abs(zero), abs(counts[-1]))
    if zero and math.isfinite(largest):
        # A double holds 1743296399.1 only to 1e-7, and the row must not fall that much after the tick at 1.1.
        times = np.round(times, min(15, -math.ceil(math.log10(2 * math.ulp(largest) * size))))
    return times, TimeSpan(float(times[0]), float(times[-1]))


def _origin_as_count(origin: float | str, size: Fraction, clock: TimeColumns) -> float:
    """A bare number is in the time column's unit, or in seconds beside durations."""
    text = str(origin).strip()
    if re.match(_CLOCK, text):
        return _clock_seconds(_origin_cell(text, clock))[0] / size
    try:
        number, unit = split_quantity(text)
        in_counts = not unit and (clock.cells is None or clock.cells.plain is not None or size.denominator != 10**9)
        return float(number if in_counts and not pa.types.is_duration(clock.values.type) else seconds(text) / size)
    except InputError:
        message = f'`origin` is "first" or a time as the table writes it, not "{text}".'
        raise InputError(message, clock.header) from None


def _origin_cell(text: str, clock: TimeColumns) -> Cells:
    return Cells(pa.array([text]), "origin", lambda _row, message: InputError(message, clock.header))


def _dated(stamps: Stamps, clock: TimeColumns, origin: float | str | None) -> tuple[np.ndarray, TimeSpan]:
    """Times from timestamps. The difference is taken in integers, which keeps the nanoseconds."""
    zero = int(stamps.nanoseconds[0])
    if origin not in (None, FIRST):
        if not looks_like_date(str(origin)):
            raise InputError(
                f'The table has dates, so `origin` is "first" or a timestamp, not "{origin}".', clock.header
            )
        given = read_stamps(_origin_cell(str(origin), clock), clock.unit)
        if not (stamps.is_certain and given.is_certain):
            message = 'The day may come before or after the month. Give the order, as in "date [dd/mm/yyyy]".'
            raise InputError(message, clock.header)
        zero = int(given.nanoseconds[0])
    elapsed = stamps.nanoseconds - zero
    if stamps.is_utc or re.search(r"(?i)\b(utcg?|gmt)\b", f"{clock.name.replace('_', ' ')} {clock.unit}"):
        elapsed += 10**9 * (leap_seconds_before(stamps.nanoseconds) - leap_seconds_before(zero))
    times = elapsed / 1e9
    return times, TimeSpan(float(times[0]), float(times[-1]), zero if origin is None else None)


def _durations(cells: Cells) -> np.ndarray:
    """In nanoseconds, from MATLAB's "1.5 sec" and ISO's "PT1.5S"."""
    import pandas as pd

    fields = pc.extract_regex(pc.replace_substring(cells.text, ",", "."), r"^(?P<number>[-+0-9.eE]+) ?(?P<unit>\pL+)$")
    unit = TIME_UNITS.get(fields.field("unit")[0].as_py().lower())
    if unit and not fields.null_count and len(pc.unique(fields.field("unit"))) == 1:
        # In one unit they are a column of numbers, whose exponents pandas would not read.
        numbers = floats(Cells(fields.field("number"), cells.name, cells.fault).numbers("."))
        return np.round(numbers * float(seconds(f"1 {unit}") * 10**9))
    plain = pc.if_else(pc.match_substring_regex(cells.text, r"^(?:[-+]?[0-9.]+ ?[a-z]+|P.*)$"), cells.text, None)
    durations = pd.to_timedelta(plain.to_pandas(), errors="coerce")
    row = first_true(np.asarray(durations.isna()))
    if row is not None:
        raise cells.fault(row, f"{cells.quote(row)} is not a duration, such as 1.5 sec. {FORMS}.")
    return durations.to_numpy("timedelta64[ns]").astype(float)


def _clock_seconds(cells: Cells) -> np.ndarray:
    """In seconds, from h:mm:ss, perhaps after a count of days. A time of day goes on past midnight."""
    fields = pc.extract_regex(cells.text, _CLOCK)
    row = first(fields.is_null())
    if row is not None:
        raise cells.fault(row, f"{cells.quote(row)} is not h:mm:ss, as the first row is. Write every time alike.")

    def count(name: str) -> np.ndarray:
        return pc.utf8_lpad(fields.field(name), 1, "0").cast(pa.int64()).to_numpy()

    hours = count("hours")
    half = pc.utf8_upper(fields.field("half")).to_numpy(zero_copy_only=False)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "PM"))
    total = _DAY * count("days") + 3600 * hours + 60 * count("minutes") + count("seconds")
    negative = pc.equal(fields.field("sign"), "-").to_numpy(zero_copy_only=False)
    if total.max() < _DAY and not negative.any():
        # A step back of most of a day is midnight. A shorter one is a row out of order, and is refused as that.
        total += _DAY * np.cumsum(np.diff(total, prepend=0) < -0.75 * _DAY)
    # Joined as text, the fraction is rounded once.
    times = floats(pc.binary_join_element_wise(pa.array(total).cast(pa.string()), fields.field("fraction"), "."))
    return np.where(negative, -times, times)
