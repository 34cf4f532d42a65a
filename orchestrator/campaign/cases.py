"""Listed cases: a CSV file with a column for each name and a row for each case."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...fmus.runtime.description import Unit
from ..errors import InputError, Place
from ..system.document import parse_value
from ..system.tables.cells import Cells, decimal_mark
from ..system.tables.layout import COMMENT, lines_of
from ..system.tables.names import Label, labels, refuse_repeated, unit_in
from ..system.tables.spelling import MEANT_AS_NUMBER, MISSING
from ..system.tables.table import shown
from ..system.text import read_text
from ..system.units import defined
from .spec import CASE, Axis

_LIMIT = 64 << 20
_SEPARATORS = ("\t", ";", ",", "|")
_HINT = re.compile(r'"?sep=(\\t|[^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)
_NAME = re.compile(r"[^\W\d][^.,;|\t]*\.[^\s;|][^;|\t]*|variant")
_LABELS = (CASE, "name", "id", "label")
_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average):?", re.IGNORECASE)
_HEAD_LINES = 200

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


def read_cases(path: Path, decimal: str | None) -> Axis:
    lines = list(lines_of(read_text(path, _LIMIT)))
    separator, line, header = _header(lines, str(path))
    place = Place(str(path), line)
    refuse_repeated([label.name for label in header], place)
    rows = _rows(lines, line, separator, header, str(path))
    if rows and _holds_units(rows[0][1], header):
        header = [Label(h.name, h.unit or unit_in(cell)) for h, cell in zip(header, rows.pop(0)[1], strict=True)]
    if not rows:
        raise InputError("The file has a header but no cases. Add a row for each.", place)

    def fault(row: int, message: str) -> InputError:
        return InputError(message, Place(str(path), rows[row][0]))

    columns = {}
    for index, label in enumerate(header):
        cells = [row[index] for _, row in rows]
        if label.name == CASE and _TOTAL.fullmatch(cells[-1]) and len(rows) > 2:
            raise fault(-1, f"{shown(cells[-1])} looks like a spreadsheet's total. Remove the row, or rename the case.")
        if label.name.lower() in _REMARKS:
            continue
        if label.name:
            columns[label] = Cells(pa.array(cells, pa.string()), label.name, fault)
        # The first column has no name where pandas or R wrote its row numbers.
        elif index and (row := next((row for row, cell in enumerate(cells) if cell), None)) is not None:
            raise fault(row, f"Column {index + 1} holds {shown(cells[row])} but has no name. Name it in the header.")
    mark = decimal or decimal_mark([cells for label, cells in columns.items() if label.name != CASE], separator)
    values = [_values(cells, label, mark) for label, cells in columns.items()]
    names = tuple(label.name for label in columns)
    return Axis(names, list(zip(*values, strict=True)), place, path.absolute().parent, [line for line, _ in rows])


def _header(lines: list[str], file: str) -> tuple[str, int, list[Label]]:
    """The header is the row that holds the most names such as `plant.mass`. Titles and comments may precede it."""
    hint = _HINT.fullmatch(lines[0]) if lines else None
    best: tuple[tuple[int, ...], str, int, list[Label]] | None = None
    for number, line in enumerate(lines[:_HEAD_LINES], 1):
        for separator in (hint[1].replace("\\t", "\t"),) if hint else _SEPARATORS:
            cells = _rejoined(next(csv.reader([line[:100_000].rstrip("\n")], delimiter=separator), []), separator)
            found = [_canonical(label) for label in labels(cells)]
            names = sum(_NAME.fullmatch(label.name) is not None for label in found)
            fit = (names + any(label.name == CASE for label in found), -number, separator == "," or len(cells) > 1)
            if names and not COMMENT.match(line) and (best is None or fit > best[0]):
                best = fit, separator, number, found
        if best and any(re.match(MEANT_AS_NUMBER, cell.strip(' "\n')) for cell in line.split(best[1])):
            break
    if best is None:
        example = '"case,plant.mass [kg],variant"'
        raise InputError(f"No row names what the cases set. Add a header, such as {example}.", Place(file))
    return best[1:]


def _canonical(label: Label) -> Label:
    name = label.name.strip('" ')
    return Label(CASE if name.lower() in _LABELS else "variant" if name.lower() == "variant" else name, label.unit)


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """Undo the split of an unquoted `A[1,2]` or `[1, 2, 3]`."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("[") > joined[-1].count("]"):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return [cell.strip() for cell in joined]


def _rows(lines: list[str], after: int, separator: str, header: list[Label], file: str) -> list[Row]:
    rows, width = [], len(header)
    needed = max(index for index, label in enumerate(header) if label.name) + 1
    reader = csv.reader(lines[after:], delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells, line = _rejoined(cells, separator), after + reader.line_num
            # A case may be labelled "#3", so a row with all its cells is a comment only if a space follows the mark.
            remark = cells and COMMENT.match(cells[0]) and not (header[0].name == CASE and re.match(r"#\d", cells[0]))
            if not any(cells) or remark:
                continue
            if any(cells[width:]) or len(cells) < needed:
                raise InputError(
                    f"The row {shown(separator.join(cells))} has {len(cells)} cell{'s' * (len(cells) > 1)}, and the "
                    f"header has {width}. Give it a cell for each column, or start it with # if it is a remark.",
                    Place(file, line),
                )
            rows.append((line, (cells + [""] * width)[:width]))
    except csv.Error:
        message = 'A quote (") is not closed. Close it, or remove it.'
        raise InputError(message, Place(file, after + reader.line_num)) from None
    return rows


def _holds_units(cells: list[str], header: list[Label]) -> bool:
    """Whether a row under the names has no label, and nothing but units."""
    given = [(unit, label) for cell, label in zip(cells, header, strict=True) if (unit := unit_in(cell))]
    return all(
        label.name not in (CASE, "variant") and not re.match(r"[-+.\d]", unit) and defined(Unit(unit))
        for unit, label in given
    ) and bool(given)


def _values(cells: Cells, label: Label, mark: str) -> list[Any]:
    texts = cells.text.to_pylist()
    if label.name == CASE:
        return texts
    if cells.kind == "boolean":
        return [None if value != value else bool(value) for value in cells.column(None, mark).values.tolist()]
    if cells.kind == "real" and cells.reads_with[mark].false_count == 0:
        values = [
            int(x) if x is not None and x.is_integer() and abs(x) < 2**53 else x
            for x in cells.numbers(mark).to_pylist()
        ]
    else:
        values = [None if text is None or text.lower() in MISSING else _cell(text, mark) for text in texts]
    return [_with_unit(value, label.unit) for value in values] if label.unit else values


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
