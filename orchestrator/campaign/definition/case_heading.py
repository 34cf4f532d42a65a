"""Finding the header of a table of cases, among the titles, units and descriptions that people put around it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import InputError, Place
from ...tables.grid import Row
from ...tables.names import is_unit, label, unit_in
from ...tables.spelling import FALSE, MISSING, TRUE
from .spec import CASE, VARIANT

REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description")
"""The names of the columns that are skipped."""
_LABELS = (CASE, "name", "id", "label")
_PLACEHOLDERS = ("default", "nominal", "baseline", "same", "none", "tbd", "tbc", "?")
_DOTTED_NAME = re.compile(r"[^\W\d][^.,;|\t]*\.[^\s\d;|][^;|\t]*")
"""Such as `plant.mass`, and not a number or a sentence with its full stop."""
_VALUE = re.compile(rf"[-+−(]?\.?\d.*|\[[-+−.\d\[].*[\d\]]|\$.*|(?i:{'|'.join((*TRUE, *FALSE))})")
"""A number with or without a unit, an array, a constant or a boolean."""


def column_name(cell: str) -> str:
    """A header's cell without its unit, and with one spelling for the label's column and one for the variant's."""
    name = label(cell).name.strip('" ')
    if name.lower() in _LABELS:
        return CASE
    return VARIANT if name.lower() == VARIANT else name


class CaseHeading:
    """Tells the table reader that the header is the row which holds the most names such as `plant.mass`."""

    def key(self, names: Row, first_row: Row) -> int | None:
        """The first column that sets something."""
        return next((index for index, name in enumerate(names) if _sets_something(name)), None)

    def continues(self, names: Row, key: int, rows: Sequence[Row]) -> bool:
        """Words above numbers are units or descriptions, unless they may as well be a case with a slip in it."""
        row = rows[0]
        above_values = [
            cell
            for index, (name, cell) in enumerate(zip(names, row, strict=False))
            if _DOTTED_NAME.fullmatch(column_name(name)) and any(_has_value(later, index) for later in rows[1:])
        ]
        # A lone 1 may be a value or the unit of a ratio, so only a unit beside it decides.
        if any(_VALUE.fullmatch(cell) and cell != "1" and not is_unit(cell) for cell in above_values):
            return False
        words = [cell for cell in above_values if cell and cell != "1" and cell.lower() not in MISSING]
        if any(map(_names_a_unit, words)):
            return True
        if "1" in above_values:
            return False
        has_label_column = any(column_name(name) == CASE for name in names[: len(row)])
        if has_label_column and not any(map(unit_in, row)):  # The row is all dashes.
            return True
        if _header_score(row) >= _header_score(names) or any(word.lower() in _PLACEHOLDERS for word in words):
            return False
        return len(set(words)) > 1 or any(" " in word for word in words)

    def fit(self, names: Row, key: int, rows: Sequence[Row], line: int) -> tuple[int, ...]:
        """How well a row does as the header: a sure one is best, then one with more names, then an earlier one."""
        score = _header_score(names)
        heads_full_row = bool(rows) and len(rows[0]) >= len(names) - names.count("")
        beats_rows_below = all(_header_score(row) <= score for row in rows)
        has_spaces = any(" " in column_name(name) for name in names)
        return (heads_full_row and beats_rows_below and not has_spaces, score, -line)

    def is_data(self, row: Row, key: int) -> bool:
        """A case may be labelled "#3", which is then no comment."""
        return key > 0 and re.match(r'"?#\d', row[0]) is not None

    def leave_out(self, name: str, place: Place) -> None:
        """A variable of a MAT-file that has another length may be dropped only if it sets nothing."""
        if _sets_something(name):
            message = f"{name} has another length than the other variables. Give it a value for each case."
            raise InputError(message, place)

    def missing(self, names: Row | None, place: Place) -> InputError:
        """The refusal of a table without a header."""
        example = '"case,plant.mass [kg],variant"'
        return InputError(f"No row names what the cases set. Add a header, such as {example}.", Place(place.file))


def _sets_something(cell: str) -> bool:
    name = column_name(cell)
    return name == VARIANT or _DOTTED_NAME.fullmatch(name) is not None


def _header_score(row: Row) -> int:
    return sum(_sets_something(cell) or column_name(cell) == CASE or cell.lower() in REMARKS for cell in row)


def _has_value(row: Row, index: int) -> bool:
    return index < len(row) and _VALUE.fullmatch(row[index]) is not None


def _names_a_unit(cell: str) -> bool:
    """A lone l is more often a mistyped 1 than a litre."""
    return cell.startswith("[") or (cell != "l" and is_unit(unit_in(cell) or ""))
