"""The one way in for a table of any kind, in any format. A file's content tells its format, and not its name."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import pyarrow as pa

from ..errors import InputError, Place
from ..text import read_bytes, read_text
from .formats.delimited import read_delimited
from .formats.parquet import is_parquet, read_parquet
from .grid import Heading, TableGrid, fault_by_row
from .names import Label, refuse_repeated

MOST_BYTES = 512 * 2**20
"""The limit for a file of text. Reading takes about five times a file's size in memory."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grid(path: Path, heading: Heading, sheet: str | None = None) -> TableGrid:
    """The columns of a file in any format. `sheet` chooses among a workbook's sheets, or a MAT-file's structures."""
    place = Place(str(path))
    head = read_bytes(path, 128, head=True)
    if head.startswith(_WORKBOOK_MARKS):
        from .formats.workbook import read_workbook

        return read_workbook(path, heading, sheet)
    if _is_mat_file(head):
        from .formats.matlab import read_mat_file

        found = read_mat_file(path, heading, sheet)
        grid = _typed_grid(found.labels, found.columns, heading, place)
        return replace(grid, is_simulation_result=found.is_simulation_result)
    if sheet is not None:
        raise InputError("Only a workbook or a MAT-file has sheets. Remove `sheet`.", place)
    if is_parquet(path):
        return _typed_grid(*read_parquet(path), heading, place)
    return read_delimited(read_text(path, MOST_BYTES), heading, str(path))


def _is_mat_file(head: bytes) -> bool:
    """Version 5 and later have a mark. Version 4 has none, and may be in either byte order."""
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM"):
        return True
    return _is_version_4(head, "little") or _is_version_4(head, "big")


def _is_version_4(head: bytes, byte_order: Literal["little", "big"]) -> bool:
    """Such a file opens with five integers and the name of its first matrix."""
    type_code = int.from_bytes(head[:4], byte_order)
    complex_flag = int.from_bytes(head[12:16], byte_order)
    name_length = int.from_bytes(head[16:20], byte_order)
    return type_code < 1053 and complex_flag <= 1 and 1 < name_length < 256 and head[20:21].isalpha()


def _typed_grid(labels: list[Label], columns: list[pa.Array], heading: Heading, place: Place) -> TableGrid:
    names = [label.name for label in labels]
    refuse_repeated(names, place)
    # Only a column without a name is known by its values.
    first_row = [
        str(column[0]) if len(column) and not name else "" for name, column in zip(names, columns, strict=True)
    ]
    key = heading.key(names, first_row)
    if key is None:
        raise heading.missing(names, place)
    return TableGrid(labels=labels, columns=columns, key=key, header=place, fault=fault_by_row(place))
