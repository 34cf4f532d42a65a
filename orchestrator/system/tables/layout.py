"""Where a text file's table is: its separator, its header, its units and its first row of data."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ...errors import InputError, Place
from .names import TIME_UNITS, Label, labels, no_time_column, refuse_repeated, time_index, unit_in
from .spelling import MEANT_AS_NUMBER

SPACES = " "
"""The separator of a file whose cells are set apart by any run of blanks."""

# A spreadsheet's error, such as #REF!, is a cell. The backticks are those of a table copied from Markdown.
COMMENT = re.compile(r'[ \t]*(?:"?#(?!N/A|[A-Z/0]+[!?])|//|%|```)')
_SEPARATORS = ("\t", ";", ",", "|")
_HINT = re.compile(r'"?sep=(\\t|[^\w"\n])"?[,;\t ]*', re.IGNORECASE)
_NUMBER = re.compile(MEANT_AS_NUMBER)
_TIME = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/'+−eETZ-]*")
_HEAD_LINES = 200
_ROWS_UNDER_HEADER = 3


@dataclass(frozen=True)
class Layout:
    separator: str
    labels: list[Label]
    time: int
    """The index of the time column."""
    header_line: int
    lines_before_data: int


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    comment: bool


def lines_of(text: str) -> Iterator[str]:
    """Each line with its ending, without a second copy of a large text."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def find_layout(text: str, time: str | None, file: str) -> Layout:
    """The header is the row that names a time column and has times below it. Titles and comments may precede it."""
    lines = [line.rstrip("\n") for line in islice(lines_of(text), _HEAD_LINES)]
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty. A table needs a header and at least one row.", Place(file))
    separators = (*_SEPARATORS, SPACES)
    if hint := _HINT.fullmatch(lines[0]):
        separators, lines[0] = (hint[1].replace("\\t", "\t"),), ""
    # A wide table's first rows are enough, and five readings of two hundred would be slow.
    for count in (8, _HEAD_LINES):
        readings = {separator: _rows(lines[:count], separator) for separator in separators}
        found = [pair for separator, rows in readings.items() for pair in _candidates(rows, separator, time)]
        if found and (best := max(found, key=lambda pair: pair[0]))[0][0]:
            return _checked(best[1], file)
    if found:
        return _checked(max(found, key=lambda pair: pair[0])[1], file)
    raise _no_header(readings, time, file)


def _checked(layout: Layout, file: str) -> Layout:
    refuse_repeated([label.name for label in layout.labels], Place(file, layout.header_line))
    return layout


def _rows(lines: list[str], separator: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        comment = COMMENT.match(line) is not None
        bare = line.lstrip("#%/ \t") if comment else line
        if separator == SPACES:
            bare = bare.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([bare], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [bare[:100]]
        if any(cell.strip() for cell in cells):
            rows.append(_Row(number, _rejoined(cells, separator), comment))
    return rows


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """Undo the split of an unquoted `A[1,2]`, and between blanks that of `torque [N m]`."""
    joined: list[str] = []
    for cell in cells:
        last = joined[-1] if joined else ""
        unclosed = last.count("[") > last.count("]") or last.count("(") > last.count(")")
        continues = unclosed and (cell.strip().isdigit() or re.match(r"[^\[(]*[\])]", cell))
        if continues or (separator == SPACES and last[:1].isalpha() and cell.startswith(("[", "("))):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return [cell.strip() for cell in joined]


def _candidates(rows: list[_Row], separator: str, time: str | None) -> Iterator[tuple[tuple[int, ...], Layout]]:
    """Each row that may be the header, after how well it fits."""
    for position, row in enumerate(rows):
        if (index := time_index(row.cells, time)) is None:
            continue
        below = list(islice((other for other in rows[position + 1 :] if not other.comment), _ROWS_UNDER_HEADER + 1))
        header = [row]
        while below and _continues_header(below[0].cells, index, time):
            header.append(below.pop(0))
        data = below[0].cells if below else []
        if row.comment and (len(data) != len(row.cells) or len(header) > 1):
            continue
        has_times = index < len(data) and _TIME.fullmatch(data[index]) is not None
        fit = (has_times, separator != SPACES, sum(map(bool, row.cells)), not row.comment, row.line)
        yield fit, Layout(separator, _with_units(header, index), index, row.line, header[-1].line)
        if has_times and not row.comment:
            return


def _continues_header(cells: list[str], index: int, time: str | None) -> bool:
    """Whether a row under the names holds units or descriptions. The only number that is a unit is 1."""
    under_time = cells[index] if index < len(cells) else ""
    if _TIME.fullmatch(under_time) or any(_NUMBER.match(cell) and cell != "1" for cell in cells):
        return False
    if _is_time_unit(under_time):
        return True
    return "1" not in cells and time_index([under_time], time) is None


def _is_time_unit(cell: str) -> bool:
    return (unit_in(cell) or "").lower() in TIME_UNITS


def _with_units(header: list[_Row], index: int) -> list[Label]:
    names = labels(header[0].cells)
    for row in header[1:]:
        cells = row.cells + [""] * len(names)
        if _is_time_unit(cells[index]) or (unit_in(cells[index]) or "UTC").upper() in ("UTC", "H:MM:SS", "HH:MM:SS"):
            return [replace(name, unit=name.unit or unit_in(cell)) for name, cell in zip(names, cells, strict=False)]
    return names


def _no_header(readings: dict[str, list[_Row]], time: str | None, file: str) -> InputError:
    """The message for a file in which no row names a time column."""
    tables = [[row for row in rows if not row.comment] for rows in readings.values()]
    rows = next((rows for rows in tables if rows and len(rows[len(rows) // 2].cells) > 1), tables[0])
    if not rows:
        return InputError("The file holds only comments. A table needs a header and at least one row.", Place(file))
    width = len(rows[len(rows) // 2].cells)
    first = next(
        row for row in rows if sum(map(bool, row.cells)) > 1 or len(row.cells) == width == 1 or row is rows[-1]
    )
    if all(_NUMBER.match(cell) for cell in first.cells if cell):
        message = 'The table has no header. Add a first row that names the columns, such as "time,torque".'
        return InputError(message, Place(file, first.line))
    return no_time_column([label.name for label in labels(first.cells)], time, Place(file, first.line))
