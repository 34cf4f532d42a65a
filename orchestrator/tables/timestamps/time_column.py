"""Which of a table's columns holds the time, or which ones hold it together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from ...errors import InputError, Place, listing, suggest
from ..cells import Cells, pc
from ..formats.parquet import as_text, is_number
from ..grid import Row, TableGrid
from ..names import FULL_WIDTH, LONGEST_LABEL, TIME_UNITS, Label, is_unit, label, unit_in
from ..spelling import MEANT_AS_NUMBER
from ..table import Fault, shown
from .dates import STAMP, looks_like_date

# The likeliest first.
_USUAL_NAMES = (
    "time", "t", "timestamp", "time stamp", "times", "sim time", "simtime", "simulation time", "elapsed time",
    "elapsed", "seconds", "datetime", "date time", "utc", "zeit", "temps", "tiempo", "tempo", "uhrzeit", "heure",
    "hora", "utc time", "time utc", "time of day", "date",
)  # fmt: skip
_TIME_NAMES = (
    *_USUAL_NAMES, "tout", "epoch", "timestamp utc", "utcg", "gmt", "scet", "met", "obt", "unix", "unix time",
    "unixtime", "unix timestamp", "epoch time", "posix time", "gps time", "gps seconds", "gps tow", "tow", "jd", "mjd",
    "julian date", "julian day", "modified julian date", "jdtdb", "datum", "year",
)  # fmt: skip
_IN_DAYS = ("jd", "mjd", "julian date", "julian day", "modified julian date", "jdtdb")
_DATE_NAMES = ("date", "datum", "fecha", "data", "day", "utc date", "date utc")
_CALENDAR = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dy", "doy", "day of year"),
    "hour": ("hour", "hours", "hr", "hh"),
    "minute": ("minute", "minutes", "min", "mn"),
    "second": ("second", "seconds", "sec", "ss"),
}
_GMAT_TIMES = {
    "Gregorian": ("utc", None),
    "ModJulian": ("mjd", "d"),
    "Secs": ("elapsed", "s"),
    "Days": ("elapsed", "d"),
}
_GMAT_NAME = re.compile(r"\w+\.(?:(?:UTC|TAI|TT|TDB|A1)(Gregorian|ModJulian)|Elapsed(Secs|Days))")
_BRACKETED = re.compile(r"\s*[\[(]([^\[\]()]*[^\[\]()\d][^\[\]()]*)[\])]$")
_NUMBER = re.compile(MEANT_AS_NUMBER)
_TIME = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/'+−eETZ-]*(?: ?[A-Za-zµμ]{1,12})?|\d+ days?,? [\d:.]+|PT?\d[\dDTHMS.]+")
_DATED_NAMES = ("date", "datum", "datetime", "date time")
_SERIAL_DATE = re.compile(r"[2-6]\d{4}([.,]\d*)?")
_SERIAL_DATE_OF_1970 = 25_569
_SECONDS_A_WEEK = 604_800


@dataclass(frozen=True)
class TimeColumns:
    """The time of each row, as the file has it."""

    indices: tuple[int, ...]
    name: str
    unit: str | None
    """What the header says of the times: a unit, the name of a clock, or the order of a date."""
    values: pa.Array
    cells: Cells | None
    """The same values, if they are text."""
    header: Place
    fault: Fault


@dataclass(frozen=True)
class TimeHeading:
    """The header is the row that names a time column and has times below it."""

    wanted: str | None

    def key(self, names: Row, first_row: Row) -> int | None:
        """The index of the time column among these names, if there is one."""
        index = _time_index(names, self.wanted)
        if index is None and self.wanted is None and names and not names[0] and first_row:
            # Pandas writes its index without a name. Only its values tell times from row numbers.
            return 0 if _is_stamp_or_duration(first_row[0]) else None
        return index

    def continues(self, names: Row, key: int, rows: Sequence[Row]) -> bool:
        """Whether the first row holds units or descriptions. The only number that is a unit is 1."""
        cells = rows[0]
        under_time = cells[key] if key < len(cells) else ""
        if _is_time(under_time) or any(_NUMBER.match(cell) and cell != "1" for cell in cells):
            return False
        if (unit_in(under_time) or "").lower() in TIME_UNITS:
            return True
        repeats_the_name = _time_index([under_time], self.wanted) is not None and under_time != ""
        if "1" in cells and not any(map(is_unit, set(cells) - {"1", ""})):
            return False
        return not repeats_the_name or _plain_words(under_time)[0] in ("utc", "utcg", "gmt", "jd", "mjd", "datetime")

    def fit(self, names: Row, key: int, rows: Sequence[Row], line: int) -> tuple[int, ...]:
        """Whether a time stands right under the time column's name."""
        return (bool(rows) and key < len(rows[0]) and _is_time(rows[0][key]),)

    def is_data(self, row: Row, key: int) -> bool:
        """Whether a row that begins as a comment does has a time in a later column."""
        return key > 0 and row[key].strip(' "')[:1].isdigit()

    def leave_out(self, name: str, place: Place) -> None:
        """Accept a variable of another length, since a saved workspace holds settings beside its signals."""

    def missing(self, names: Row | None, place: Place) -> InputError:
        """The error for a table without a time column."""
        if names is None:
            message = 'The table has no header. Add a first row that names the columns, such as "time,torque".'
            return InputError(message, place)
        given = [name for name in names if name]
        if self.wanted is not None:
            hint = suggest(self.wanted, given)
            return InputError(f'There is no column "{self.wanted}" to take the time from.{hint}', place)
        unnamed = ' `time = ""` takes the first, which has no name.' if names and not names[0] else ""
        return InputError(
            f'No column is named "time". The header has {listing(map(shown, given))}. '
            f'Rename the time column, or name it with `time = "column"`.{unnamed}',
            place,
        )


def time_columns(grid: TableGrid, wanted: str | None) -> TimeColumns:
    """The time column, joined with any that hold its date, the rest of a calendar, or a GPS week."""
    own = grid.labels[grid.key]
    words, unit = _plain_words(own.name)
    unit = _unit_asked_for(wanted, own) or own.unit or _bracketed(own.name) or unit
    by_words = {_plain_words(other.name)[0]: index for index, other in enumerate(grid.labels)}
    week = by_words.get("gps week", by_words.get("week"))
    indices = [grid.key]
    values = grid.columns[grid.key]
    calendar = _calendar_columns(by_words)
    if words in ("year", "seconds") and calendar:
        indices = list(calendar.values())
        values = _from_calendar(grid, calendar)
    elif words in ("gps tow", "tow", "gps seconds") and week is not None:
        indices.append(week)
        values = _across_weeks(grid, week, unit)
    elif (date := _date_beside_time_of_day(grid, by_words)) is not None:
        indices.append(date)
        unit = grid.labels[date].unit or _bracketed(grid.labels[date].name)
        days = pc.replace_substring_regex(_dates(grid, date).cast(pa.string()), r"[ T]00:00:00[.0]*$", "")
        values = pc.binary_join_element_wise(days, _text(grid, grid.key), " ")
    elif _is_time_of_day(_text(grid, grid.key, 1)) and "doy" in by_words:
        indices.append(by_words["doy"])
        days = pc.utf8_lpad(_text(grid, by_words["doy"]), 3, "0")
        values = pc.binary_join_element_wise(days, _text(grid, grid.key), "/")
    elif words in _DATED_NAMES and unit is None:
        values = _dates(grid, grid.key)
    elif words == "year":
        unit = unit or "year"
    typed = is_number(values.type) or pa.types.is_timestamp(values.type) or pa.types.is_duration(values.type)
    cells = None if typed else Cells(as_text(values, own, grid.header), own.name, grid.fault)
    return TimeColumns(
        indices=tuple(indices),
        name=own.name,
        unit=unit,
        values=values,
        cells=cells,
        header=grid.header,
        fault=grid.fault,
    )


def _is_time(cell: str) -> bool:
    return len(cell) < LONGEST_LABEL and (_TIME.fullmatch(cell) is not None or looks_like_date(cell))


def _is_stamp_or_duration(cell: str) -> bool:
    return _is_time(cell) and (":" in cell or looks_like_date(cell))


def _bracketed(name: str) -> str | None:
    found = _BRACKETED.search(name.translate(FULL_WIDTH)[:LONGEST_LABEL])
    return unit_in(found[1]) if found else None


def _plain_words(cell: str) -> tuple[str, str | None]:
    """A cell's name in plain words, and the unit that the name implies, as in `time_ms`, `TimeUS` or `MJD`."""
    bare = _BRACKETED.sub("", cell[:LONGEST_LABEL].translate(FULL_WIDTH).strip())
    found = _GMAT_NAME.fullmatch(bare)
    if found:
        return _GMAT_TIMES[found[1] or found[2]]
    words = re.sub(r"[\s_/-]+|(?<=[a-z])(?=[A-Z])", " ", bare).strip().lower()
    stem, _, last = words.rpartition(" ")
    if stem and last in TIME_UNITS and words not in _TIME_NAMES:
        return stem.removesuffix(" in"), TIME_UNITS[last]
    return words, "d" if words in _IN_DAYS else None


def _time_index(cells: Row, wanted: str | None) -> int | None:
    """The column that is named as the user's time, or else as a time usually is."""
    short = [(index, cell.strip()) for index, cell in enumerate(cells) if len(cell) < LONGEST_LABEL]
    if wanted is not None:
        # A unit may follow the name, for a file that gives none.
        for name in (wanted, _BRACKETED.sub("", wanted)):
            for index, cell in short:
                if cell.startswith(name) and name in (cell, label(cell).name, _BRACKETED.sub("", cell)):
                    return index
        return None
    ranked = []
    for index, cell in short:
        words, _ = _plain_words(cell)
        if words in _TIME_NAMES:
            ranked.append((_rank(cell, words), cell != words, index))
    return min(ranked)[-1] if ranked else None


def _rank(cell: str, words: str) -> float:
    """A capital T may be a temperature. Bare, it comes after the usual names, and with a unit after all."""
    if not re.match(r"T\b", cell):
        return _TIME_NAMES.index(words)
    is_time = cell == "T" or (_bracketed(cell) or "").lower() in TIME_UNITS
    return len(_USUAL_NAMES) - 0.5 if is_time else len(_TIME_NAMES)


def _unit_asked_for(wanted: str | None, own: Label) -> str | None:
    return None if wanted in (None, own.name) else _bracketed(str(wanted))


def _text(grid: TableGrid, index: int, rows: int | None = None) -> pa.Array:
    return pc.utf8_trim_whitespace(as_text(grid.columns[index][:rows], grid.labels[index], grid.header))


def _is_time_of_day(first: pa.Array) -> bool:
    found = re.fullmatch(STAMP, f"1 {first[0].as_py()}")
    return found is not None and found["date"] == "1" and bool(found["hour"])


def _date_beside_time_of_day(grid: TableGrid, by_words: dict[str, int]) -> int | None:
    """The column that holds the date, if the time column holds only the time of day."""
    if not _is_time_of_day(_text(grid, grid.key, 1)):
        return None
    for name in _DATE_NAMES:
        index = by_words.get(name, grid.key)
        if index == grid.key:
            continue
        start = _text(grid, index, 1)[0].as_py() or ""
        is_serial = name in _DATED_NAMES and _SERIAL_DATE.fullmatch(start)
        if is_serial or looks_like_date(start) or re.fullmatch(r"(19|20)\d{6}", start):
            return index
    return None


def _dates(grid: TableGrid, index: int) -> pa.Array:
    """A column that is named as dates. A spreadsheet's cell without a date's format has its days since 1900."""
    if not _SERIAL_DATE.fullmatch(_text(grid, index, 1)[0].as_py() or ""):
        return grid.columns[index]
    days = Cells(pc.replace_substring(_text(grid, index), ",", "."), grid.labels[index].name, grid.fault).numbers(".")
    milliseconds = pc.round(pc.multiply(pc.subtract(days, _SERIAL_DATE_OF_1970), 86_400_000))
    return milliseconds.cast(pa.int64(), safe=False).cast(pa.timestamp("ms"))


def _calendar_columns(by_words: dict[str, int]) -> dict[str, int]:
    fields = {field: by_words[name] for field, names in _CALENDAR.items() for name in names if name in by_words}
    return fields if {"year", "day"} <= fields.keys() else {}


def _from_calendar(grid: TableGrid, fields: dict[str, int]) -> pa.Array:
    """Timestamps from the columns of a calendar. Without a month, the day is that of the year."""
    text = {field: _text(grid, index) for field, index in fields.items()}
    if "month" in text:
        date = pc.binary_join_element_wise(text["year"], text["month"], text["day"], "-")
    else:
        date = pc.binary_join_element_wise(text["year"], pc.utf8_lpad(text["day"], 3, "0"), "-")
    clock = pc.binary_join_element_wise(*(text.get(field, "0") for field in ("hour", "minute", "second")), ":")
    return pc.binary_join_element_wise(date, clock, " ")


def _across_weeks(grid: TableGrid, week: int, unit: str | None) -> pa.Array:
    """The time since the start of the first row's GPS week, in the unit of the time of week."""
    weeks = Cells(_text(grid, week), grid.labels[week].name, grid.fault).numbers(".")
    times = Cells(_text(grid, grid.key), grid.labels[grid.key].name, grid.fault).numbers(".")
    length = _SECONDS_A_WEEK * (1000 if unit == "ms" else 1)
    return pc.add(pc.multiply(pc.subtract(weeks, weeks[0]), length), times)
