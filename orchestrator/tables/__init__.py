"""Tables of values over time, read as people save them."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import InputError, Place
from .cells import Cells, decimal_mark, floats, real_column
from .files import read_grid
from .formats.parquet import as_text, is_number
from .grid import TableGrid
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
    """Read a table of values over time from delimited text, a workbook, a MAT-file or Parquet.

    Parameters
    ----------
    path
        The file. Its content tells its format, and not its name.
    time
        The name of the time column, perhaps with a unit, as in "t [ms]". By default it is found by its name.
    origin
        The table's time that becomes 0, or "first" for that of its first row.
    decimal
        The decimal mark, "." or ",", where the numbers leave it in doubt.
    sheet
        The sheet of a workbook or the structure of a MAT-file, where several hold a table.
    repeated_times
        Whether a time may be repeated, which stands for a jump.

    Returns
    -------
    TimeTable
        The times in seconds, and every other column with its unit.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way. The message gives the place and the remedy.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'`decimal` is "." or ",", not "{decimal}".', Place(str(path)))
    if isinstance(origin, bool) or not isinstance(origin, float | int | str | None):
        raise InputError(f'`origin` is a number, or text in quotes such as "first", not {origin}.', Place(str(path)))
    grid = read_grid(path, TimeHeading(time), sheet)
    if len(grid.columns[grid.key]) == 0:
        raise InputError("The table has a header but no rows. Add at least one.", grid.header)
    time_source = time_columns(grid, time)
    others = [index for index, label in enumerate(grid.labels) if label.name and index not in time_source.indices]
    if grid.separator is None:
        mark = "."
        columns = {
            grid.labels[index].name: _typed_column(grid.columns[index], grid.labels[index], grid) for index in others
        }
    else:
        cells = {index: Cells(grid.columns[index], grid.labels[index].name, grid.fault) for index in others}
        mark = decimal or decimal_mark(
            [*([time_source.cells] if time_source.cells else []), *cells.values()], grid.separator
        )
        columns = {column.name: column.column(grid.labels[index].unit, mark) for index, column in cells.items()}
    times, span = read_times(time_source, origin, mark)
    check_order(times, repeated_times, grid.fault)
    return TimeTable(times, columns, span, grid.is_simulation_result)


def _typed_column(values: pa.Array, label: Label, grid: TableGrid) -> TableColumn:
    if is_number(values.type):
        return real_column(values, label.unit)
    if pa.types.is_boolean(values.type):
        return TableColumn(floats(values), label.unit, "boolean")
    if isinstance(values, pa.DictionaryArray):
        # Rows that repeat a text share it, however long it is.
        texts = np.array([*as_text(values.dictionary, label, grid.header).to_pylist(), None], dtype=object)
        return TableColumn(texts[values.indices.cast(pa.int64()).fill_null(-1).to_numpy()], label.unit, "string")
    return TableColumn(np.array(as_text(values, label, grid.header).to_pylist(), dtype=object), label.unit, "string")
