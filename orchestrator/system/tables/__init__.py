"""Tables of values over time, read as people save them."""

from pathlib import Path

from ...errors import InputError, Place
from .delimited import read_delimited
from .parquet import is_parquet, read_parquet
from .table import Column, Table

__all__ = ["Column", "Table", "read_table"]


def read_table(
    path: Path, *, time: str | None = None, decimal: str | None = None, repeated_times: bool = True
) -> Table:
    """Read delimited text or Parquet.

    `time` names the time column and `decimal` is the decimal mark, for a file that leaves either in doubt.
    A repeated time is a jump, and is kept unless `repeated_times` is false.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'`decimal` is "." or ",", not "{decimal}".', Place(str(path)))
    if is_parquet(path):
        return read_parquet(path, time, repeated_times)
    return read_delimited(path, time, decimal, repeated_times)
