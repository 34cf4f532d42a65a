"""A table in a spreadsheet's workbook. A sheet is read as delimited text is, with its rows for lines."""

from pathlib import Path

from ...errors import InputError, Place, listing, suggest
from ..grid import Heading, TableGrid
from ..layout import find_layout
from ..table import shown
from .bounded import unpacked
from .delimited import read_delimited


def read_workbook(path: Path, heading: Heading, sheet: str | None) -> TableGrid:
    """The cells of the named sheet, or of the one visible sheet that holds a table."""
    place = Place(str(path))
    remedy = "If it is an archive, unpack it. If it is a workbook, save it again without a password."
    sheets: dict[str, tuple[bool, str]] = unpacked("workbook", path, remedy)
    if sheet is None:
        sheet = _only_table({name: text for name, (visible, text) in sheets.items() if visible}, heading, place)
    elif sheet not in sheets:
        raise InputError(f'There is no sheet "{sheet}".{suggest(sheet, sheets, "It has")}', place)
    _, text = sheets[sheet]
    return read_delimited(text, heading, f"{path}[{sheet}]", "\t")


def _only_table(sheets: dict[str, str], heading: Heading, place: Place) -> str:
    """Beside the sheet that holds the table there may be notes and empty sheets."""
    filled = [name for name, text in sheets.items() if text.strip()]
    if not filled:
        raise InputError("The workbook is empty. A table needs a header and at least one row.", place)
    tables = [name for name in filled if _holds_table(sheets[name], heading)]
    if len(tables) > 1:
        raise InputError(f"The sheets {listing(map(shown, tables))} each hold a table. Choose one with `sheet`.", place)
    return (tables or filled)[0]


def _holds_table(text: str, heading: Heading) -> bool:
    try:
        return find_layout(text, heading, "", "\t").is_sure
    except InputError:
        return False
