"""A file's columns under their names, before any is taken for the time or for a case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import pyarrow as pa

from ..errors import InputError, Place
from .names import Label
from .table import Fault

MOST_COLUMNS = 100_000
MOST_CELLS = 100_000_000
"""As doubles, they take 800 MB."""

_CELLS_OF_ANY_FILE = 5_000_000
_CELLS_A_BYTE = 100


@dataclass(frozen=True)
class TableGrid:
    """The columns of a file under their labels, with the means to report a fault in any row."""

    labels: list[Label]
    columns: list[pa.Array]
    key: int
    """The index of the column by which the header was found."""
    header: Place
    fault: Fault
    separator: str | None = None
    """That of a file of text, whose columns are all text still. None where the file gives each column its type."""
    lines: Callable[[], list[int]] | None = None
    """Gives the line of each row, where the file has lines."""
    is_simulation_result: bool = False


Row = Sequence[str]


class Heading(Protocol):
    """What marks the header of one kind of table, among a file's titles, units and descriptions."""

    def key(self, names: Row, first_row: Row) -> int | None:
        """The column that makes these names a header, such as the time. None if they are no header."""
        ...

    def continues(self, names: Row, key: int, rows: Sequence[Row]) -> bool:
        """Whether the first of these rows holds units or descriptions, and no data."""
        ...

    def fit(self, names: Row, key: int, rows: Sequence[Row], line: int) -> tuple[int, ...]:
        """How well the names head these rows. The first number is 1 if there is no need to look further, or else 0."""
        ...

    def is_data(self, row: Row, key: int) -> bool:
        """Whether a full row that begins as a comment does is data all the same."""
        ...

    def leave_out(self, name: str, place: Place) -> None:
        """Told of a MAT-file's variable that is not as long as the table. Raises InputError if that is a fault."""
        ...

    def missing(self, names: Row | None, place: Place) -> InputError:
        """The error for a file without a header. `names` are those of its likeliest row, if that is not numbers."""
        ...


def check_size(rows: int, columns: int, file_size: int, place: Place) -> None:
    """Refuse a table that is too large.

    A compressed file may stand for any number of cells, so the limit goes with the file's size in bytes.
    """
    if columns > MOST_COLUMNS:
        raise InputError(f"The table has more than the limit of {MOST_COLUMNS:,} columns. Split it.", place)
    limit = min(MOST_CELLS, max(_CELLS_OF_ANY_FILE, _CELLS_A_BYTE * file_size))
    if rows * columns > limit:
        raise InputError(
            f"The table has {rows * columns:,} cells, and the limit for a file of its size is {limit:,}. "
            "Thin or split it.",
            place,
        )


def fault_by_row(place: Place) -> Fault:
    """Errors that name a row by its number, for a file that has no lines."""
    return lambda row, message: InputError(f"Row {row + 1}: {message}", place)
