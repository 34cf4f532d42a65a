"""A table as data, whatever file it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..errors import InputError

Kind = Literal["real", "boolean", "string"]

Fault = Callable[[int, str], InputError]
"""Makes the error for a row of data, counted from 0, with its place in the file."""


@dataclass(frozen=True)
class TableColumn:
    """Numbers and booleans are float64, with NaN for an empty cell. Strings are objects, with None."""

    values: np.ndarray
    unit: str | None
    kind: Kind
    nan_rows: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))
    """The rows that hold a written NaN, as opposed to nothing."""


@dataclass(frozen=True)
class TimeSpan:
    """Where a table lies in time, in seconds, and what is known of its clock."""

    first: float
    last: float
    epoch: int | None = None
    """The first row in nanoseconds since 1970, if the table has dates and counts from that row by default."""
    doubt: str = ""
    """If the times have no unit and look like a count of days: a sentence that says so, with the remedy."""


@dataclass(frozen=True)
class TimeTable:
    """`times` are in seconds and never decrease. `columns` does not hold the time column."""

    times: np.ndarray
    columns: dict[str, TableColumn]
    span: TimeSpan
    is_simulation_result: bool = False
    """It has every variable of a model, and rows at events that no other run shares."""


def shown(cell: object) -> str:
    """A cell for a message: in quotes, on one line, and short."""
    text = " ".join(str(cell).split())
    return f'"{text[:40]}…"' if len(text) > 40 else f'"{text}"'
