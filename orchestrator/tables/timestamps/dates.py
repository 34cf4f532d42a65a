"""Timestamps in text. Arrow reads ISO 8601. Any other spelling is put in one order, and pandas reads that."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa

from ..cells import Cells, first, first_true, pc

STAMP = (
    r"(?:A\.D\. )?(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?(?P<date>[0-9A-Za-z][-0-9A-Za-z/.,: ]*?)"
    r"(?:[-T _/:,]+(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{1,2})(?::(?P<second>[0-9]{1,2})(?:[.,](?P<fraction>[0-9]+))?)?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<scale>[A-Z]{1,4})? ?(?P<offset>[-+][0-9]{2}(?::?[0-9]{2})?)?(?P<year> [0-9]{4})?)?"
)
"""A date, and perhaps a time of day and its zone. It means the same to Python's `re` and to Arrow's RE2."""

FORMS = "Write seconds, h:mm:ss, or an ISO timestamp such as 2024-01-31T12:00:00"

_COMPACT = r"^((?:19|20)[0-9]{6})[T_ -]?([0-9]{2})([0-9]{2})([0-9]{2})([^0-9]|$)"
_YEAR_AND_DAY = r"^([0-9]{4}):([0-9]{3}):"
_SEPARATORS = "[-/.,: ]+"
_ONE_WAY = (
    "%Y-%m-%d", "%Y%m%d", "%Y-%j", "%Y%j", "%y-%j", "%j",
    "%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y", "%d%b%Y", "%d-%B-%Y", "%B-%d-%Y", "%Y-%B-%d",
)  # fmt: skip
_BY_ORDER = {"dmy": ("%d-%m-%Y", "%d-%m-%y"), "mdy": ("%m-%d-%Y", "%m-%d-%y"), "ymd": ("%y-%m-%d",)}
"""The dates in numbers that do not show which number is the day."""
_UNIVERSAL = ("Z", "UTC", "GMT", "UT", "UTCG")


@dataclass(frozen=True)
class Stamps:
    """The timestamps of a column."""

    nanoseconds: np.ndarray
    """Since 1970. A time without a zone is taken for UTC."""
    is_certain: bool = True
    """False where day and month may be swapped, but the time between the rows is the same either way."""
    is_utc: bool = False
    """Whether they name UTC or an offset from it, and so skip its leap seconds."""


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a time of day.

    A bare number is none, but for the 14 digits of 20240131120000.
    """
    cell = re.sub(_YEAR_AND_DAY, r"\1-\2 ", re.sub(_COMPACT, r"\1 \2:\3:\4\5", cell[:100]))
    found = re.fullmatch(STAMP, cell)
    if found is None or (not found["hour"] and re.fullmatch(r"\d+([.,]\d*)?([eEdD]-?\d+)?", found["date"])):
        return False
    if not found["second"] and re.fullmatch(r"\d+:\d+:[\d.,]+", cell):
        return False
    date = re.sub(_SEPARATORS, "-", found["date"] + (found["year"] or ""))
    return any(_fits(date, form) for forms in (_ONE_WAY, *_BY_ORDER.values()) for form in forms)


def read_stamps(cells: Cells, hint: str | None) -> Stamps:
    """Read a column of timestamps. `hint` is what the header says of the dates, such as "dd/mm/yyyy"."""
    for zone in (None, "UTC"):
        try:
            cells.text[:1].cast(pa.timestamp("ns", zone))
            return Stamps(cells.text.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy(), is_utc=bool(zone))
        except pa.ArrowInvalid:
            continue
    return _in_other_spelling(cells, hint)


def _in_other_spelling(cells: Cells, hint: str | None) -> Stamps:
    """Read timestamps that are not ISO 8601, in every format that their first row may have."""
    text = pc.replace_substring_regex(cells.text, _COMPACT, r"\1 \2:\3:\4\5")
    fields = pc.extract_regex(pc.replace_substring_regex(text, _YEAR_AND_DAY, r"\1-\2 "), f"^{STAMP}$")
    row = first(fields.is_null())
    if row is not None:
        raise cells.fault(row, f"{cells.quote(row)} is not a timestamp. {FORMS}, in every row.")
    dates = pc.binary_join_element_wise(fields.field("date"), fields.field("year"), "")
    dates = pc.replace_substring_regex(dates, _SEPARATORS, "-")
    clock, clock_form = _time_of_day(cells, fields)
    text = pc.binary_join_element_wise(dates, clock, " ")
    forms = _date_forms(dates[0].as_py(), fields.field("date")[0].as_py(), hint)
    readings = [_by_pandas(text, f"{form} {clock_form}") for form in forms]
    complete = [reading.cast(pa.int64()).to_numpy() for reading in readings if not reading.null_count]
    if not complete:
        row = max((first(reading.is_null()) or 0 for reading in readings), default=0)
        raise cells.fault(row, f"{cells.quote(row)} is not a timestamp. {FORMS}, in every row.")
    complete = [reading for reading in complete if (np.diff(reading) >= 0).all()] or complete[:1]
    _refuse_different_intervals(cells, complete)
    is_certain = all(other[0] == complete[0][0] for other in complete)
    is_utc = bool(fields.field("offset")[0].as_py()) or fields.field("scale")[0].as_py() in _UNIVERSAL
    return Stamps(complete[0], is_certain, is_utc)


def _refuse_different_intervals(cells: Cells, readings: list[np.ndarray]) -> None:
    """The order of day and month may stay in doubt only if every reading gives the same time since the first row."""
    elapsed = readings[0] - readings[0][0]
    for other in readings[1:]:
        row = first_true(other - other[0] != elapsed)
        if row is not None:
            raise cells.fault(
                row,
                f"{cells.quote(row)} is ambiguous: its day may come before or after its month. Write an ISO timestamp, "
                'or give the order after the column\'s name, as in "date [dd/mm/yyyy]".',
            )


def _fits(date: str, form: str) -> bool:
    # A day of the year has three digits, or "2024-01" would pass for one.
    if "%j" in form and not re.fullmatch(r"(\d{4}-?|\d\d-)?\d{3}", date):
        return False
    if form == "%Y%m%d" and len(date) != 8:
        return False
    try:
        datetime.strptime(date, form)
    except ValueError:
        return False
    return True


def _date_forms(date: str, written: str, hint: str | None) -> list[str]:
    """The formats that the first row's date may have."""
    certain = [form for form in _ONE_WAY if _fits(date, form)]
    if certain:
        # "May" is both the short and the full name of its month.
        return certain
    # Only the countries that put the day first write a date with dots.
    orders = ["dmy"] if "." in written else list(_BY_ORDER)
    stated = re.match(r"(d|m|y)\1*\W(d|m|y)\2*\W(d|m|y)", (hint or "").lower())
    if stated:
        orders = ["".join(stated.groups())]
    return [form for order in orders for form in _BY_ORDER.get(order, ()) if _fits(date, form)]


def _time_of_day(cells: Cells, fields: pa.StructArray) -> tuple[pa.Array, str]:
    """Each row's time of day and zone with every field filled in, and their format."""

    def field(name: str, default: str) -> pa.Array:
        return pc.if_else(pc.equal(fields.field(name), ""), default, fields.field(name))

    has_offset = pc.not_equal(fields.field("offset"), "")
    universal = pc.is_in(fields.field("scale"), pa.array(_UNIVERSAL))
    # A name such as CET or TDB may be left aside only as long as every row has it.
    zones = pc.if_else(pc.or_(has_offset, universal), "UTC", fields.field("scale"))
    row = first(pc.not_equal(zones, zones[0]))
    if row is not None:
        message = (
            "only some rows have a time zone, or this one. Give it in all or in none, as an offset such as +02:00."
        )
        raise cells.fault(row, f"{cells.quote(row)}: {message}")
    twelve_hours = bool(fields.field("half")[0].as_py())
    clock = pc.binary_join_element_wise(
        field("hour", "12" if twelve_hours else "0"),
        field("minute", "0"),
        field("second", "0"),
        pc.utf8_slice_codeunits(field("fraction", "0"), 0, 9),
        field("half", "AM") if twelve_hours else fields.field("half"),
        pc.replace_substring_regex(field("offset", "+0000"), "^(...)$", r"\1:00"),
        ":",
    )
    row = first(pc.equal(fields.field("second"), "60"))
    if row is not None:
        raise cells.fault(row, f"{cells.quote(row)} is a leap second. Time this log in seconds, or in TAI or GPS time.")
    return clock, "%I:%M:%S:%f:%p:%z" if twelve_hours else "%H:%M:%S:%f::%z"


def _by_pandas(text: pa.Array, form: str) -> pa.Array:
    """Null where a row does not fit."""
    import pandas as pd

    stamps = pa.array(pd.to_datetime(text.to_pandas(), format=form, utc=True, errors="coerce"))
    limit = np.iinfo(np.int64).max // 10**9
    seconds = stamps.cast(pa.timestamp("s", "UTC"), safe=False).cast(pa.int64())
    return pc.if_else(pc.less(pc.abs(seconds), limit), stamps, None).cast(pa.timestamp("ns", "UTC"))
