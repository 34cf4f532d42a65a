"""The script that bounded.py runs. It takes a file on its standard input, and writes what is in it as a pickle."""

import csv
import datetime
import importlib
import io
import pickle
import posixpath
import re
import struct
import sys
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree

# This file runs as a script, in which a relative import fails.
from periapse.orchestrator.platform import limit_resources  # pyright: ignore[reportMissingImports]

_LIBRARIES = {"workbook": ("python_calamine", "xlrd"), "mat_file": ("scipy.io",)}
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
_UNCALCULATED = "#UNCALCULATED!"
_EXCEL_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
"""By their codes in .xls and .xlsb files."""
_OTHER_ERROR = "#ERROR!"

# These are the kinds of record in an .xlsb file that matter here. Their names in [MS-XLSB] are BrtRowHdr, BrtCellError,
# BrtFmlaError and BrtBundleSh.
_ROW_RECORD = 0
_ERROR_RECORDS = (3, 11)
_SHEET_RECORD = 156

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ODS_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class ErrorCell(NamedTuple):
    """A cell that holds an error, or a formula without its value. Rows and columns count from 0."""

    sheet: str
    row: int
    column: int
    text: str


def workbook(file: BinaryIO, memory: int) -> dict[str, tuple[bool, str]]:
    """For each sheet, whether it is visible, and its cells between tabs with a line for each row."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = file.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    errors: dict[str, dict[int, dict[int, str]]] = {}
    for cell in _error_cells(data):
        errors.setdefault(cell.sheet, {}).setdefault(cell.row, {})[cell.column] = cell.text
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


def _error_cells(data: bytes) -> Iterator[ErrorCell]:
    """Calamine gives these cells as empty, and an empty cell would be skipped without a word."""
    if not data.startswith(b"PK"):
        yield from _xls_errors(data)
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            yield from _ods_errors(archive)
            return
        workbook_part = _workbook_part(archive)
        if workbook_part.lower().endswith(".bin"):
            yield from _xlsb_errors(archive, workbook_part)
        else:
            yield from _xlsx_errors(archive, workbook_part)


def _read_part(archive: zipfile.ZipFile, name: str) -> bytes:
    """The names in one of Excel's archives are of any case. A sheet that lacks its part is empty."""
    found = [entry for entry in archive.namelist() if entry.replace("\\", "/").lower() == name.lower()]
    return archive.read(found[0]) if found else b""


def _workbook_part(archive: zipfile.ZipFile) -> str:
    """The name of the part that lists the sheets. The archive may say that it is not in the usual place."""
    for link in ElementTree.fromstring(_read_part(archive, "_rels/.rels") or b"<none/>"):
        if link.get("Type", "").endswith("/officeDocument"):
            return link.get("Target", "").lstrip("/")
    return "xl/workbook.bin" if _read_part(archive, "xl/workbook.bin") else "xl/workbook.xml"


def _linked_parts(archive: zipfile.ZipFile, workbook_part: str) -> dict[str, str]:
    """The name of each part of an Excel workbook, by the identifier of its link."""
    folder, name = posixpath.split(workbook_part)
    links = ElementTree.fromstring(_read_part(archive, posixpath.join(folder, "_rels", f"{name}.rels")))
    return {link.get("Id", ""): posixpath.join("/", folder, link.get("Target", "")).lstrip("/") for link in links}


def _xlsx_errors(archive: zipfile.ZipFile, workbook_part: str) -> Iterator[ErrorCell]:
    parts = _linked_parts(archive, workbook_part)
    for sheet in ElementTree.fromstring(_read_part(archive, workbook_part)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        for letters, number, error in _ERROR_OR_FORMULA.findall(_read_part(archive, parts.get(link, ""))):
            column = 0
            for letter in letters:
                column = 26 * column + letter - ord("A") + 1
            yield ErrorCell(sheet.get("name", ""), int(number) - 1, column - 1, error.decode() or _UNCALCULATED)


def _xls_errors(data: bytes) -> Iterator[ErrorCell]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    code = int(sheet.cell_value(row, column))
                    yield ErrorCell(sheet.name, row, column, _EXCEL_ERRORS.get(code, _OTHER_ERROR))


def _xlsb_errors(archive: zipfile.ZipFile, workbook_part: str) -> Iterator[ErrorCell]:
    parts = _linked_parts(archive, workbook_part)
    for kind, content in _xlsb_records(_read_part(archive, workbook_part)):
        if kind == _SHEET_RECORD:
            # The sheet's visibility and its number come before its link and its name.
            fields = io.BytesIO(content[8:])
            link = _xlsb_text(fields)
            name = _xlsb_text(fields)
            yield from _xlsb_sheet_errors(name, _read_part(archive, parts.get(link, "")))


def _xlsb_sheet_errors(sheet: str, part: bytes) -> Iterator[ErrorCell]:
    row = 0
    for kind, content in _xlsb_records(part):
        if kind == _ROW_RECORD:
            row = int.from_bytes(content[:4], "little")
        elif kind in _ERROR_RECORDS:
            column, _style, code = struct.unpack_from("<IIB", content)
            yield ErrorCell(sheet, row, column, _EXCEL_ERRORS.get(code, _OTHER_ERROR))


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record."""
    stream = io.BytesIO(part)
    while stream.tell() < len(part):
        kind = _xlsb_number(stream)
        size = _xlsb_number(stream)
        yield kind, stream.read(size)


def _xlsb_number(stream: BinaryIO) -> int:
    """Each of up to four bytes holds seven bits, the lowest first. Its eighth says whether another follows."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte = int.from_bytes(stream.read(1))
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _xlsb_text(stream: BinaryIO) -> str:
    length = int.from_bytes(stream.read(4), "little", signed=True)
    return stream.read(2 * max(length, 0)).decode("utf-16-le")


def _ods_errors(archive: zipfile.ZipFile) -> Iterator[ErrorCell]:
    sheet = ""
    row = 0
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, events=("start", "end")):
            if event == "start" and element.tag == f"{_ODS_TABLE}table":
                sheet = element.get(f"{_ODS_TABLE}name", "")
                row = 0
            elif event == "end" and element.tag == f"{_ODS_TABLE}table-row":
                rows = range(row, row + int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1)))
                for column, text in _ods_row_errors(element):
                    yield from (ErrorCell(sheet, repeated, column, text) for repeated in rows)
                row = rows.stop
                element.clear()


def _ods_row_errors(row: ElementTree.Element) -> Iterator[tuple[int, str]]:
    """The column and the text of each error."""
    column = 0
    for cell in row:
        columns = range(column, column + int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1)))
        error = _ods_error(cell)
        if error:
            yield from ((repeated, error) for repeated in columns)
        column = columns.stop


def _ods_error(cell: ElementTree.Element) -> str | None:
    """The format has no type for an error. Some programs mark it, and others only show it, over a value of 0."""
    shown = "".join(text for paragraph in cell.iterfind("{*}p") for text in paragraph.itertext())
    value_type = cell.get(f"{_ODS_OFFICE}value-type")
    if cell.get(f"{_ODS_CALC}value-type") == "error" or value_type == "error":
        return shown or _OTHER_ERROR
    if cell.get(f"{_ODS_TABLE}formula") is None:
        return None
    if re.fullmatch(r"#N/A|#[A-Z/0]+[!?]|Err:\d+", shown):
        return shown
    return _UNCALCULATED if value_type is None and cell.find("{*}p") is None else None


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


def main(kind: str, memory: int, seconds: int) -> int:
    """Returns the exit status. The limits count from what the libraries take once they are imported."""
    for library in _LIBRARIES[kind]:
        importlib.import_module(library)
    limit_resources(memory, seconds)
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
