"""A run's results as CSV."""

import csv as quoting
import io
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from ..tables.cells import pc
from ..tables.formats.parquet import as_hex, batches, is_binary, opened
from ..tables.spelling import NEEDS_GUARD, guarded


def write_csv(parquet: Path, csv: Path) -> None:
    """Write each double with the fewest digits that give it back, and binary values in hexadecimal."""
    arrow: Any = pyarrow.csv
    partial = csv.with_name(f".{csv.name}.partial")
    try:
        with opened(parquet) as source, partial.open("wb") as out:
            names = source.schema_arrow.names
            # Arrow would put every name in quotes.
            header = io.StringIO()
            quoting.writer(header, lineterminator="\n").writerow(map(guarded, names))
            out.write(header.getvalue().encode())
            for rows in batches(source):
                cells = pa.table([_cells(column) for column in rows.columns], names=names)
                arrow.write_csv(cells, out, arrow.WriteOptions(include_header=False))
        partial.replace(csv)
    finally:
        partial.unlink(missing_ok=True)


def _cells(column: pa.Array) -> pa.Array:
    if is_binary(column.type):
        return as_hex(column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        text = column.cast(pa.string())
        return pc.if_else(pc.match_substring_regex(text, NEEDS_GUARD), pc.binary_join_element_wise("'", text, ""), text)
    return column
