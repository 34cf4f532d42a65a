"""A run's results as CSV."""

import csv
import io
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from ..files import atomic_file
from ..tables.cells import pc
from ..tables.formats.parquet import as_hex, batches, is_binary, opened
from ..tables.spelling import NEEDS_GUARD, guarded


def write_csv(parquet: Path, target: Path) -> None:
    """Write each double with the fewest digits that give it back, and binary values in hexadecimal."""
    arrow_csv: Any = pyarrow.csv
    with opened(parquet) as source, atomic_file(target) as draft, draft.open("wb") as file:
        names = source.schema_arrow.names
        file.write(_header(names))
        for rows in batches(source):
            cells = pa.table([_cells(column) for column in rows.columns], names=names)
            arrow_csv.write_csv(cells, file, arrow_csv.WriteOptions(include_header=False))


def _header(names: list[str]) -> bytes:
    """Arrow would put every name in quotes."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(guarded(name) for name in names)
    return line.getvalue().encode()


def _cells(column: pa.Array) -> pa.Array:
    """A text that a spreadsheet would take for a formula gets an apostrophe before it."""
    if is_binary(column.type):
        return as_hex(column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        text = column.cast(pa.string())
        with_apostrophe = pc.binary_join_element_wise("'", text, "")
        return pc.if_else(pc.match_substring_regex(text, NEEDS_GUARD), with_apostrophe, text)
    return column
