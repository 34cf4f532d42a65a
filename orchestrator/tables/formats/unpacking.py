"""The script that bounded.py runs. It takes a file on its standard input, and writes what is in it as a pickle."""

import csv
import datetime
import importlib
import io
import math
import pickle
import posixpath
import re
import sys
import time
import zipfile
from contextlib import suppress
from typing import Any, BinaryIO
from xml.etree import ElementTree

_LIBRARIES = {"workbook": "python_calamine", "mat_file": "scipy.io"}
_TOO_LARGE = 1
_UNREADABLE = 2
"""The exit status with which the library's reason is on the standard output."""
_TEXT_SHARE = 8
"""A workbook's text may take this part of the memory limit, since reading text takes several times its size."""
_ERROR_OR_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:'
    rb'[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)'
    rb'|(?![^>]* t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)


def workbook(file: BinaryIO, memory: int) -> dict[str, tuple[bool, str]]:
    """For each sheet, whether it is visible, and its cells between tabs with a line for each row."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = file.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    errors = _error_cells(data)
    sheets = {}
    room = memory // _TEXT_SHARE
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            text = _as_text(book.get_sheet_by_name(about.name), errors.get(about.name, {}), room)
            sheets[about.name] = (about.visible == SheetVisibleEnum.Visible, text)
            room -= len(text)
    return sheets


def _as_text(sheet: Any, errors: dict[int, dict[int, str]], room: int) -> str:
    if sheet.start is None:
        return ""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    first_column = sheet.start[1]
    for number, row in enumerate(sheet.iter_rows()):
        cells = [_cell(value) for value in row]
        for column, error in errors.get(number, {}).items():
            cells += [""] * (column - first_column + 1 - len(cells))
            cells[max(column - first_column, 0)] = error
        writer.writerow(cells)
        if text.tell() > room:
            raise MemoryError
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(abs(value), datetime.timedelta(minutes=1))
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    return str(value).replace("\r", "").replace("\n", " ")


def _error_cells(data: bytes) -> dict[str, dict[int, dict[int, str]]]:
    """By sheet, row and column, the cells of an .xlsx file that hold an error, or a formula without its value.

    Calamine gives those as empty, and an empty cell would be skipped without a word.
    """
    found: dict[str, dict[int, dict[int, str]]] = {}
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(data)) as archive:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            rows = found[sheet.get("name", "")] = {}
            for cell in _ERROR_OR_FORMULA.finditer(archive.read(targets[link].lstrip("/"))):
                column = 0
                for letter in cell[1]:
                    column = 26 * column + letter - ord("A") + 1
                rows.setdefault(int(cell[2]) - 1, {})[column - 1] = (cell[3] or b"#UNCALCULATED!").decode()
    return found


def mat_file(file: BinaryIO, memory: int) -> dict[str, Any]:
    """Its variables. A structure is a dict, and a cell array or an array of structures a list."""
    from scipy.io import loadmat

    variables = loadmat(file, mat_dtype=True, chars_as_strings=False)
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    """None for what SciPy cannot read, such as MATLAB's tables and strings."""
    import numpy as np

    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        items = [{name: _plain(item[name]) for name in value.dtype.names} for item in value.flat]
        return items[0] if len(items) == 1 else items
    if value.dtype == object:
        return [_plain(item) for item in value.flat] if value.size == max(value.shape) else None
    return value


def _limit(memory: int, seconds: int) -> None:
    """On top of what the process has used so far. Not every system has such limits."""
    import psutil

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        deadline = math.ceil(time.process_time() + seconds - 0.5)
        resource.setrlimit(resource.RLIMIT_CPU, (deadline, deadline))
        size = psutil.Process().memory_info().vms + memory
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def main(kind: str, memory: int, seconds: int) -> int:
    importlib.import_module(_LIBRARIES[kind])
    _limit(memory, seconds)
    try:
        content = {"workbook": workbook, "mat_file": mat_file}[kind](sys.stdin.buffer, memory)
    except MemoryError:
        return _TOO_LARGE
    except Exception as error:  # each reader raises many kinds for a damaged file
        print(error, end="")
        return _TOO_LARGE if "limit exceeded" in str(error) else _UNREADABLE
    pickle.dump(content, sys.stdout.buffer, protocol=5)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
