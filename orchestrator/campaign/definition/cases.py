"""Listed cases: a table with a column for each name and a row for each case."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from ...config.document import parse_value
from ...errors import InputError
from ...tables.cells import Cells, decimal_mark
from ...tables.files import read_grid
from ...tables.formats.parquet import as_text
from ...tables.grid import TableGrid
from ...tables.names import Label, refuse_repeated
from ...tables.spelling import MISSING
from ...tables.table import shown
from .case_heading import REMARKS, CaseHeading, column_name
from .spec import CASE, VARIANT, Axis

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average):?", re.IGNORECASE)
_DECIMAL_COMMA_NUMBER = re.compile(r"[-+−]?[\d.]*\d,\d|[-+−]?\d+\.\d{3}\b")
"""How a cell such as "1.234,5 kg" or "1.234 kg" begins."""
_THOUSANDS_DOT = re.compile(r"\d\.\d{3}")
_LARGEST_EXACT_INTEGER = 2**53


def read_cases(path: Path, decimal: str | None, sheet: str | None = None) -> Axis:
    """The cases of a table, as one axis of the grid. `decimal` and `sheet` settle what the file leaves in doubt."""
    grid = read_grid(path, CaseHeading(), sheet)
    count = len(grid.columns[grid.key])
    if not count:
        raise InputError("The file has a header but no cases. Add a row for each.", grid.header)
    columns = _columns(grid)
    if Label(CASE) in columns and count > 2:
        last_label = columns[Label(CASE)].text[-1].as_py() or ""
        if _TOTAL.fullmatch(last_label):
            message = f"{shown(last_label)} looks like a spreadsheet's total. Remove the row, or rename the case."
            raise grid.fault(count - 1, message)

    value_cells = [cells for label, cells in columns.items() if label.name != CASE]
    mark = "." if grid.separator is None else decimal or decimal_mark(value_cells, grid.separator)
    values = [_values(cells, label, mark) for label, cells in columns.items()]
    return Axis(
        names=tuple(label.name for label in columns),
        rows=list(zip(*values, strict=True)),
        place=grid.header,
        folder=path.absolute().parent,
        lines=list(grid.lines() if grid.lines else range(1, count + 1)),
    )


def _columns(grid: TableGrid) -> dict[Label, Cells]:
    """Those that label the cases or set something."""
    refuse_repeated([column_name(label.name) for label in grid.labels], grid.header)
    columns = {}
    for written, values in zip(grid.labels, grid.columns, strict=True):
        name = column_name(written.name)
        if name and name.lower() not in REMARKS:
            unit = None if name in (CASE, VARIANT) else written.unit
            columns[Label(name, unit)] = Cells(as_text(values, written, grid.header), name, grid.fault)
    return columns


def _values(cells: Cells, label: Label, mark: str) -> list[Any]:
    """A column's values as a campaign file would give them, with None for an empty cell."""
    texts = cells.text.to_pylist()
    if label.name == CASE:
        return texts
    if cells.kind == "boolean":
        return [None if math.isnan(value) else bool(value) for value in cells.column(None, mark).values.tolist()]
    if cells.kind == "real" and cells.reads_with[mark].false_count == 0:
        values = [_number(text, number) for text, number in zip(texts, cells.numbers(mark).to_pylist(), strict=True)]
    else:
        values = [None if text is None or text.lower() in MISSING else _parsed(text, mark) for text in texts]
    return [_with_unit(value, label.unit) for value in values] if label.unit else values


def _number(text: str, number: float | None) -> float | None:
    """A whole number stays one, with all its digits: a seed may have more than a double holds."""
    if number is None or not number.is_integer():
        return number
    if abs(number) < _LARGEST_EXACT_INTEGER:
        return int(number)
    return int(text) if re.fullmatch(r"[-+]?[0-9]{1,20}", text) else number


def _parsed(text: str, mark: str) -> Any:
    """Text, an array, or a number with a unit of its own."""
    if mark == "," and _DECIMAL_COMMA_NUMBER.match(text):
        thousands_dots = len(_THOUSANDS_DOT.findall(text))
        text = text.replace(".", "", thousands_dots).replace(",", ".", 1)
    value = parse_value(text)
    return value if isinstance(value, bool | int | float | str | list) else text


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, list):
        return [_with_unit(item, unit) for item in value]
    return f"{value!r} {unit}" if type(value) in (int, float) else value
