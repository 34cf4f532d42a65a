"""A column's cells, from text to numbers, booleans or strings."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ..units import is_meant_as_unit
from .spelling import FALSE, GROUPING, MEANT_AS_NUMBER, MISSING, NUMBER, TRUE, is_guarded
from .table import Fault, Kind, TableColumn, shown

pc: Any = pyarrow.compute  # Its functions are made at import, where a type checker cannot see them.

_MARK_NAMES = {".": "point", ",": "comma"}
_SAMPLE = 1000


def first(mask: pa.Array | pa.ChunkedArray) -> int | None:
    """The first row at which a mask is true."""
    row = pc.index(mask, True).as_py()
    return None if row < 0 else row


def first_true(mask: np.ndarray) -> int | None:
    """As `first`, for a NumPy array."""
    rows = np.flatnonzero(mask)
    return int(rows[0]) if len(rows) else None


class Cells:
    """One column. Its kind is that of most of its cells, so a slip in one is reported and does not make it text."""

    def __init__(self, cells: pa.Array, name: str, fault: Fault) -> None:
        self.name = name
        self.fault = fault
        self._written = cells
        trimmed = pc.utf8_trim_whitespace(cells)
        self.text = pc.if_else(pc.equal(trimmed, ""), None, trimmed)

    @cached_property
    def plain(self) -> pa.Array | None:
        """The numbers, if all are written as a program writes them."""
        try:
            # A cast that fails still visits every cell, and slowly.
            self.text[:_SAMPLE].cast(pa.float64())
            return self.text.cast(pa.float64())
        except pa.ArrowInvalid:
            return None

    @cached_property
    def _given(self) -> pa.Array:
        """The cells, without those that say "no value"."""
        if self.plain is not None:
            return self.text
        return pc.if_else(pc.is_in(pc.utf8_lower(self.text), pa.array(MISSING)), None, self.text)

    @cached_property
    def kind(self) -> Kind:
        """Whether most cells are numbers, booleans or other text, by a sample from the whole column."""
        if self.plain is not None:
            return "real"
        given = self._given.drop_null()
        sample = given.take(np.arange(0, len(given), len(given) // _SAMPLE + 1))
        if 2 * pc.match_substring_regex(sample, MEANT_AS_NUMBER).true_count >= len(sample):
            return "real"
        booleans = pc.is_in(pc.utf8_lower(sample), pa.array(TRUE + FALSE))
        return "boolean" if 2 * booleans.true_count >= len(sample) else "string"

    @cached_property
    def reads_with(self) -> dict[str, pa.Array]:
        """For each decimal mark, which cells are numbers."""
        return {mark: pc.match_substring_regex(self._given, pattern) for mark, pattern in NUMBER.items()}

    def column(self, unit: str | None, mark: str) -> TableColumn:
        """The column's values, by its kind. `unit` is the header's, and `mark` is the decimal mark."""
        if self.kind == "string":
            return TableColumn(self._strings(), unit, "string")
        if self.kind == "boolean":
            return TableColumn(self._booleans(), unit, "boolean")
        found = self._with_one_unit()
        if found is not None:
            numbers, in_cells = found
            if unit in (None, in_cells):
                return real_column(numbers.numbers(mark), in_cells)
        return real_column(self.numbers(mark), unit)

    def _with_one_unit(self) -> tuple["Cells", str] | None:
        """The numbers and their unit, if every cell has the same one after it."""
        if self.plain is not None:
            return None
        start = self._given.drop_null()[:1].to_pylist()
        found = re.fullmatch(r".*\d( \D\S*|%|°[CF]?)", start[0]) if start else None
        if found is None:
            return None
        suffix = found[1]
        unit = suffix.strip()
        if not is_meant_as_unit(unit) or pc.ends_with(self._given, suffix).false_count:
            return None
        numbers = pc.utf8_slice_codeunits(self._given, 0, -len(suffix))
        return Cells(numbers, self.name, self.fault), unit

    def without_unit(self) -> "Cells":
        """The cells without a unit that follows each of them."""
        found = self._with_one_unit()
        return self if found is None else found[0]

    def numbers(self, mark: str) -> pa.Array:
        """The cells as float64, read with a decimal mark. A cell that is no number, or overflows, is refused."""
        numbers = self.plain if mark == "." else None
        if numbers is None:
            row = first(pc.invert(self.reads_with[mark]))
            if row is not None:
                raise self.fault(row, f"{self.quote(row)} is not a number{self._remedy(row, mark)}")
            text = pc.replace_substring_regex(self._given, GROUPING[mark], "")
            for old, new in ((",", "."), ("−", "-"), ("∞", "inf"), ("d", "e"), ("D", "e")):
                text = pc.replace_substring(text, old, new)
            numbers = text.cast(pa.float64())
        infinite = pc.is_inf(numbers)
        if pc.any(infinite).as_py():
            overflows = pc.and_(infinite, pc.match_substring_regex(self.text, "[0-9]"))
            row = first(overflows)
            if row is not None:
                raise self.fault(row, f"{self.quote(row)} is too large for a floating-point number. Correct it.")
        return numbers

    def quote(self, row: int) -> str:
        """A cell and its column, for a message."""
        return f"{shown(self.text[row])} in column {shown(self.name)}"

    def _remedy(self, row: int, mark: str) -> str:
        other = "," if mark == "." else "."
        if self.reads_with[other][row].as_py():
            return f' with a decimal {_MARK_NAMES[mark]}. Correct it, or set `decimal = "{other}"`.'
        return ". Write a plain number such as -1.5, with any unit in the header, or leave the cell empty."

    def _booleans(self) -> np.ndarray:
        words = pc.utf8_lower(self._given)
        index = pc.index_in(words, pa.array(TRUE + FALSE))
        row = first(pc.and_(words.is_valid(), index.is_null()))
        if row is not None:
            raise self.fault(row, f"{self.quote(row)} is not true or false. Correct it, or leave the cell empty.")
        return floats(pc.less(index, len(TRUE)))

    def _strings(self) -> np.ndarray:
        values = np.array(self.text.to_pylist(), dtype=object)
        for row in pc.indices_nonzero(pc.starts_with(self._written, "'")).to_pylist():
            cell = self._written[row].as_py()
            if is_guarded(cell):
                values[row] = cell[1:]
        return values


def floats(numbers: pa.Array) -> np.ndarray:
    """Numbers as a float64 array that the caller may change, with NaN for no value."""
    return numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)


def real_column(numbers: pa.Array, unit: str | None) -> TableColumn:
    """A column of numbers, which tells a written NaN from an empty cell."""
    values = floats(numbers)
    written = numbers.is_valid().to_numpy(zero_copy_only=False)
    return TableColumn(values, unit, "real", np.flatnonzero(np.isnan(values) & written))


def decimal_mark(columns: Sequence[Cells], separator: str) -> str:
    """The mark that the numbers show. `1,5` and `0.25` settle it for the whole table; `1,234` alone does not."""
    numeric = [cells.without_unit() for cells in columns if cells.kind == "real"]
    # Semicolons come from the countries that write 1.234 for a thousand and more.
    doubted = ".," if separator == ";" else ","
    if "." not in doubted and all(cells.plain is not None for cells in numeric):
        return "."
    votes = {
        mark: sum(pc.and_not(cells.reads_with[mark], cells.reads_with[other]).true_count for cells in numeric)
        for mark, other in (".,", ",.")
    }
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    for cells in numeric:
        in_doubt = pc.and_(cells.reads_with["."], pc.match_substring_regex(cells.text, f"[{doubted}]"))
        row = first(in_doubt)
        if row is not None:
            cell = cells.text[row].as_py()
            raise cells.fault(
                row,
                f"{cells.quote(row)} is ambiguous: it may be {cell.replace(',', '.')} or "
                f'{cell.replace(",", "").replace(".", "")}. Set `decimal = ","` or `decimal = "."`.',
            )
    return "."
