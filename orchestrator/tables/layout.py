"""Where a text file's table is: its separator, its header, its units and its first row of data."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..errors import InputError, Place
from .grid import Heading, Row, check_size
from .names import TIME_UNITS, Label, is_unit, label, labels, refuse_repeated, unit_in
from .spelling import MEANT_AS_NUMBER

SPACES = " "
"""The separator of a file whose cells are set apart by any run of blanks."""
ALIGNED = "  "
"""That of a report in aligned columns, where a single space may stand within a cell, as in "30 Mar 2025"."""

# A spreadsheet's error, such as #REF!, is a cell. The backticks are those of a table copied from Markdown.
COMMENT = re.compile(r'[ \t]*(?:"?#(?!N/A|[A-Z/0]+[!?])|//|%|```)')
_SEPARATORS = ("\t", ";", ",", "|")
_HINT = re.compile(r'"?sep=(\\t|[^\w"\n])"?[,;\t ]*', re.IGNORECASE)
_NUMBER = re.compile(MEANT_AS_NUMBER)
_HEAD_LINES = 200
_ROWS_UNDER_HEADER = 3
_ROWS_IN_VIEW = 8
"""Those under a row that may be the header, by which it is judged."""


@dataclass(frozen=True)
class TableLayout:
    """How a text file sets out its table. Lines count from 1."""

    separator: str
    labels: list[Label]
    key: int
    """The index of the column by which the header was found."""
    header_line: int
    lines_before_data: int
    is_sure: bool
    """Whether the rows under the header bear it out."""


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    comment: bool


@dataclass(frozen=True)
class _Candidate:
    fit: tuple[int, ...]
    layout: TableLayout


def lines_of(text: str) -> Iterator[str]:
    """Each line with its ending, without a second copy of a large text."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def find_layout(text: str, heading: Heading, file: str, separator: str | None = None) -> TableLayout:
    """Find the header, which titles and comments may precede. Each separator is tried, unless one is given."""
    lines = [line.rstrip("\n") for line in islice(lines_of(text), _HEAD_LINES)]
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty. A table needs a header and at least one row.", Place(file))
    check_size(1, max(line.count(mark) for line in lines for mark in _SEPARATORS), 0, Place(file))
    separators = (separator,) if separator else (*_SEPARATORS, SPACES, ALIGNED)
    hint = _HINT.fullmatch(lines[0])
    if hint:
        separators = (hint[1].replace("\\t", "\t"),)
        lines[0] = ""
    # A wide table's first rows are enough, and six readings of two hundred would be slow.
    for count in (_ROWS_IN_VIEW, _HEAD_LINES):
        readings = {separator: _rows(lines[:count], separator) for separator in separators}
        cut_short = count < min(len(lines), _HEAD_LINES)
        found = [one for mark, rows in readings.items() for one in _candidates(rows, mark, heading, cut_short)]
        best = max(found, key=lambda candidate: candidate.fit, default=None)
        if best and (best.fit[0] or not cut_short):
            refuse_repeated([label.name for label in best.layout.labels], Place(file, best.layout.header_line))
            return best.layout
    raise _no_header(readings, heading, file)


def with_tabs(text: str) -> str:
    """Aligned columns, with a tab between each two."""
    return re.sub(r" *\t[ \t]*| {2,}", "\t", "\n".join(line.strip() for line in text.split("\n")))


def _rows(lines: list[str], separator: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        comment = COMMENT.match(line) is not None
        bare = line.lstrip("#%/ \t") if comment else line
        if separator == SPACES:
            bare = bare.replace("\t", " ").strip()
        try:
            if separator == ALIGNED:
                cells = next(csv.reader([with_tabs(bare)], delimiter="\t"), [])
            else:
                cells = next(csv.reader([bare], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [bare[:100]]
        if any(cell.strip() for cell in cells):
            rows.append(_Row(number, rejoined(cells, separator), comment))
    return rows


def rejoined(cells: list[str], separator: str) -> list[str]:
    """Undo the split of an unquoted `A[1,2]` or `[0.5, 1, 2]`, and between blanks that of `torque [N m]`."""
    joined: list[str] = []
    for cell in cells:
        last = joined[-1] if joined else ""
        unclosed = last.count("[") > last.count("]") or last.count("(") > last.count(")")
        continues = unclosed and (
            _NUMBER.match(cell.strip()) or last.startswith("[") or re.match(r"[^\[(]*[\])]", cell)
        )
        if continues or (separator == SPACES and last[:1].isalpha() and cell.startswith(("[", "("))):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return [cell.strip() for cell in joined]


def _candidates(rows: list[_Row], separator: str, heading: Heading, cut_short: bool) -> Iterator[_Candidate]:
    """Each row that may be the header. `cut_short` says that the file has more rows than these."""
    for position, row in enumerate(rows):
        below = list(islice((other for other in rows[position + 1 :] if not other.comment), _ROWS_IN_VIEW))
        if cut_short and len(below) <= _ROWS_UNDER_HEADER:
            return
        last_in_reach = below[: _ROWS_UNDER_HEADER + 1][-1].cells if below else []
        key = heading.key(row.cells, last_in_reach)
        if key is None:
            continue
        header = [row]
        while below and len(header) <= _ROWS_UNDER_HEADER + 1 and heading.continues(row.cells, key, _cells(below)):
            header.append(below.pop(0))
        same_width = bool(below) and len(below[0].cells) == len(row.cells)
        if row.comment and (not same_width or len(header) > 1):
            continue
        fit = heading.fit(row.cells, key, _cells(below), row.line)
        by_blanks = separator in (SPACES, ALIGNED)
        named_columns = sum(map(bool, row.cells))
        # Between rows that fit equally well, these decide, in this order.
        likelihood = (not by_blanks, by_blanks and same_width, named_columns, not row.comment, row.line)
        layout = TableLayout(
            separator=separator,
            labels=_with_units(_cells(header), key),
            key=key,
            header_line=row.line,
            lines_before_data=header[-1].line,
            is_sure=bool(fit[0]),
        )
        yield _Candidate((*fit, *likelihood), layout)
        if fit[0] and not row.comment:
            return


def _cells(rows: list[_Row]) -> list[Row]:
    return [row.cells for row in rows]


def _with_units(header: list[Row], key: int) -> list[Label]:
    """A unit is in the name, or else in a row of units, or else at the end of a description."""
    found = labels(header[0])
    under = [[*row, *[""] * len(found)][: len(found)] for row in header[1:]]
    units = max(under, key=lambda row: _count_of_units(row, key), default=None)
    if units is not None and _count_of_units(units, key):
        found = [replace(one, unit=one.unit or unit_in(cell)) for one, cell in zip(found, units, strict=True)]
    for row in under:
        described = (label(cell).unit for cell in row)
        found = [
            replace(one, unit=unit) if not one.unit and unit and is_unit(unit) else one
            for one, unit in zip(found, described, strict=True)
        ]
    return found


def _count_of_units(row: Row, key: int) -> int:
    """How many units a row holds, or 0 for a row of descriptions.

    A row of units may hold some that are unknown, which fail where they matter.
    """
    given = [unit for unit in map(unit_in, row) if unit]
    known = sum(map(is_unit, given))
    in_brackets = sum(cell.startswith("[") for cell in row)
    under_key = (unit_in(row[key]) or "").lower()
    prose = sum(" " in unit and not is_unit(unit) for unit in given)
    return known + in_brackets if under_key in TIME_UNITS or in_brackets or known >= prose else 0


def _is_full(row: _Row, width: int) -> bool:
    """Whether a row has more than its first cell filled, unlike a title."""
    return any(row.cells[1:]) or len(row.cells) == width == 1


def _no_header(readings: dict[str, list[_Row]], heading: Heading, file: str) -> InputError:
    tables = [[row for row in rows if not row.comment] for rows in readings.values()]
    rows = next((rows for rows in tables if rows and len(rows[len(rows) // 2].cells) > 1), tables[0])
    if not rows:
        return InputError("The file holds only comments. A table needs a header and at least one row.", Place(file))
    width = len(rows[len(rows) // 2].cells)
    first = next((row for row in rows if _is_full(row, width)), rows[-1])
    is_numbers = all(_NUMBER.match(cell) for cell in first.cells if cell)
    return heading.missing(None if is_numbers else [one.name for one in labels(first.cells)], Place(file, first.line))
