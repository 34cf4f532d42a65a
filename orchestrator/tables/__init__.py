"""Tables of values over time, read as people save them."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import InputError, Place
from .cells import Cells, decimal_mark, floats, real_column
from .files import read_grid
from .formats.parquet import as_text, is_number
from .grid import Grid
from .names import Label
from .table import TableColumn, TimeSpan, TimeTable
from .timestamps.time_column import TimeHeading, time_columns
from .timestamps.times import check_order, read_times

__all__ = ["TableColumn", "TimeSpan", "TimeTable", "read_table"]


def read_table(
    path: Path,
    *,
    time: str | None = None,
    origin: float | str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    repeated_times: bool = True,
) -> TimeTable:
    """Read delimited text, a workbook, a MAT-file or Parquet.

    `time` names the time column, `decimal` is the decimal mark and `sheet` is the part of the file, where the file
    leaves one of them in doubt. `origin` is the table's time that becomes 0, or "first" for that of its first row.
    A repeated time is a jump, and is kept unless `repeated_times` is false.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'`decimal` is "." or ",", not "{decimal}".', Place(str(path)))
    if isinstance(origin, bool) or not isinstance(origin, float | int | str | None):
        raise InputError(f'`origin` is a number, or text in quotes such as "first", not {origin}.', Place(str(path)))
    grid = read_grid(path, TimeHeading(time), sheet)
    if len(grid.columns[grid.key]) == 0:
        raise InputError("The table has a header but no rows. Add at least one.", grid.header)
    clock = time_columns(grid, time)
    others = [index for index, label in enumerate(grid.labels) if label.name and index not in clock.indices]
    if grid.separator is None:
        mark = "."
        columns = {grid.labels[i].name: _typed_column(grid.columns[i], grid.labels[i], grid) for i in others}
    else:
        cells = {i: Cells(grid.columns[i], grid.labels[i].name, grid.fault) for i in others}
        mark = decimal or decimal_mark([*([clock.cells] if clock.cells else []), *cells.values()], grid.separator)
        columns = {column.name: column.column(grid.labels[i].unit, mark) for i, column in cells.items()}
    times, span = read_times(clock, origin, mark)
    check_order(times, repeated_times, grid.fault)
    return TimeTable(times, columns, span, grid.is_simulation_result)


def _typed_column(values: pa.Array, label: Label, grid: Grid) -> TableColumn:
    if is_number(values.type):
        return real_column(values, label.unit)
    if pa.types.is_boolean(values.type):
        return TableColumn(floats(values), label.unit, "boolean")
    if isinstance(values, pa.DictionaryArray):
        # Rows that repeat a text share it, however long it is.
        texts = np.array([*as_text(values.dictionary, label, grid.header).to_pylist(), None], dtype=object)
        return TableColumn(texts[values.indices.cast(pa.int64()).fill_null(-1).to_numpy()], label.unit, "string")
    return TableColumn(np.array(as_text(values, label, grid.header).to_pylist(), dtype=object), label.unit, "string")
