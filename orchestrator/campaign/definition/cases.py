"""Listed cases: a table with a column for each name and a row for each case."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...config.document import parse_value
from ...errors import InputError, Place
from ...tables.cells import Cells, decimal_mark
from ...tables.files import read_grid
from ...tables.formats.parquet import as_text
from ...tables.grid import Row
from ...tables.names import Label, is_unit, label, refuse_repeated, unit_in
from ...tables.spelling import FALSE, MISSING, TRUE
from ...tables.table import shown
from .spec import CASE, Axis

_VARIANT = "variant"
_NAME = re.compile(r"[^\W\d][^.,;|\t]*\.[^\s\d;|][^;|\t]*")
_LABELS = (CASE, "name", "id", "label")
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description")
_PLACEHOLDERS = ("default", "nominal", "baseline", "same", "none", "tbd", "tbc", "?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average):?", re.IGNORECASE)
_VALUE = re.compile(rf"[-+−(]?\.?\d.*|\[[-+−.\d\[].*[\d\]]|\$.*|(?i:{'|'.join((*TRUE, *FALSE))})")
"""A number with or without a unit, an array, a constant or a boolean."""


class _CaseHeading:
    """The header is the row that holds the most names such as `plant.mass`."""

    def key(self, names: Row, first_row: Row) -> int | None:
        return next((index for index, name in enumerate(names) if _sets_something(name)), None)

    def continues(self, names: Row, key: int, rows: Sequence[Row]) -> bool:
        """Words above numbers are units or descriptions, unless they may as well be a case with a slip in it."""
        row = rows[0]
        above_values = [
            cell
            for index, (name, cell) in enumerate(zip(names, row, strict=False))
            if _NAME.fullmatch(_canonical(name)) and any(_is_value(later, index) for later in rows[1:])
        ]
        if any(_VALUE.fullmatch(cell) and cell != "1" and not is_unit(cell) for cell in above_values):
            return False
        words = [cell for cell in above_values if cell and cell != "1" and cell.lower() not in MISSING]
        if "1" in above_values and not any(map(_names_a_unit, words)):
            return False
        labels = [cell for name, cell in zip(names, row, strict=False) if _canonical(name) == CASE]
        is_all_dashes = bool(labels) and not any(map(unit_in, row))
        if is_all_dashes or any(map(_names_a_unit, words)):
            return True
        if _score(row) >= _score(names) or any(word.lower() in _PLACEHOLDERS for word in words):
            return False
        return len(set(words)) > 1 or any(" " in word for word in words)

    def fit(self, names: Row, key: int, rows: Sequence[Row], line: int) -> tuple[int, ...]:
        score = _score(names)
        is_sure = (
            bool(rows) and all(_score(row) <= score for row in rows) and len(rows[0]) >= len(names) - names.count("")
        )
        has_spaces = any(" " in _canonical(name) for name in names)
        return (is_sure and not has_spaces, score, -line)

    def is_data(self, row: Row, key: int) -> bool:
        """A case may be labelled "#3"."""
        return key > 0 and re.match(r'"?#\d', row[0]) is not None

    def leave_out(self, name: str, place: Place) -> None:
        if _sets_something(name):
            raise InputError(
                f"{name} has another length than the other variables. Give it a value for each case.", place
            )

    def missing(self, names: Row | None, place: Place) -> InputError:
        example = '"case,plant.mass [kg],variant"'
        return InputError(f"No row names what the cases set. Add a header, such as {example}.", Place(place.file))


def read_cases(path: Path, decimal: str | None, sheet: str | None = None) -> Axis:
    grid = read_grid(path, _CaseHeading(), sheet)
    count = len(grid.columns[grid.key])
    if not count:
        raise InputError("The file has a header but no cases. Add a row for each.", grid.header)
    refuse_repeated([_canonical(one.name) for one in grid.labels], grid.header)
    columns: dict[Label, Cells] = {}
    for written, values in zip(grid.labels, grid.columns, strict=True):
        name = _canonical(written.name)
        if name and name.lower() not in _REMARKS:
            unit = None if name in (CASE, _VARIANT) else written.unit
            columns[Label(name, unit)] = Cells(as_text(values, written, grid.header), name, grid.fault)
    cases = columns.get(Label(CASE))
    if cases and count > 2 and _TOTAL.fullmatch(last := cases.text[-1].as_py() or ""):
        message = f"{shown(last)} looks like a spreadsheet's total. Remove the row, or rename the case."
        raise grid.fault(count - 1, message)
    numbers = [cells for one, cells in columns.items() if one.name != CASE]
    mark = "." if grid.separator is None else decimal or decimal_mark(numbers, grid.separator)
    rows = list(zip(*(_values(cells, one, mark) for one, cells in columns.items()), strict=True))
    lines = grid.lines() if grid.lines else range(1, count + 1)
    return Axis(tuple(one.name for one in columns), rows, grid.header, path.absolute().parent, list(lines))


def _canonical(cell: str) -> str:
    name = label(cell).name.strip('" ')
    return CASE if name.lower() in _LABELS else _VARIANT if name.lower() == _VARIANT else name


def _sets_something(cell: str) -> bool:
    name = _canonical(cell)
    return name == _VARIANT or _NAME.fullmatch(name) is not None


def _score(row: Row) -> int:
    return sum(_sets_something(cell) or _canonical(cell) == CASE or cell.lower() in _REMARKS for cell in row)


def _is_value(row: Row, index: int) -> bool:
    return index < len(row) and _VALUE.fullmatch(row[index]) is not None


def _names_a_unit(cell: str) -> bool:
    """A lone l is more often a mistyped 1 than a litre."""
    return cell.startswith("[") or (cell != "l" and is_unit(unit_in(cell) or ""))


def _values(cells: Cells, column: Label, mark: str) -> list[Any]:
    texts = cells.text.to_pylist()
    if column.name == CASE:
        return texts
    if cells.kind == "boolean":
        return [None if value != value else bool(value) for value in cells.column(None, mark).values.tolist()]
    if cells.kind == "real" and cells.reads_with[mark].false_count == 0:
        values = [_number(text, number) for text, number in zip(texts, cells.numbers(mark).to_pylist(), strict=True)]
    else:
        values = [None if text is None or text.lower() in MISSING else _cell(text, mark) for text in texts]
    return [_with_unit(value, column.unit) for value in values] if column.unit else values


def _number(text: str, number: float | None) -> float | None:
    """A whole number stays one, with all its digits: a seed may have more than a double holds."""
    if number is None or not number.is_integer():
        return number
    if abs(number) < 2**53:
        return int(number)
    return int(text) if re.fullmatch(r"[-+]?[0-9]{1,20}", text) else number


def _cell(text: str, mark: str) -> Any:
    """Text, an array, or a number with a unit of its own."""
    if mark == "," and re.match(r"[-+−]?[\d.]*\d,\d|[-+−]?\d+\.\d{3}\b", text):
        text = text.replace(".", "", len(re.findall(r"\d\.\d{3}", text))).replace(",", ".", 1)
    value = parse_value(text)
    return value if isinstance(value, bool | int | float | str | list) else text


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, list):
        return [_with_unit(item, unit) for item in value]
    return f"{value!r} {unit}" if type(value) in (int, float) else value
