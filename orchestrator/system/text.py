"""Text files, in whichever encoding and line ending an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from ..errors import InputError, Place

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook or another Office file",
    b"\x1f\x8b": "a gzip archive",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with each line ending as a line feed."""
    place = Place(str(path))
    data = read_bytes(path, limit)
    for magic, kind in _CONTAINERS.items():
        if data.startswith(magic):
            raise InputError(f"This is {kind}, not text. Unpack it, or save it as UTF-8 text.", place)
    # DOS programs end a file with Ctrl-Z, and loggers pad it with zeros.
    text = _decode(data, place).lstrip("\ufeff").rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    junk = text.find("\0")
    if junk < 0 and (control := _CONTROL.search(text, 0, _SAMPLE)):
        junk = control.start()
    if junk >= 0:
        raise InputError(
            f"This is not plain text: it holds the byte {ord(text[junk]):#04x}. Save it as UTF-8 text.",
            Place(place.file, text.count("\n", 0, junk) + 1),
        )
    return text


def read_bytes(path: Path, limit: int, *, head: bool = False) -> bytes:
    """A file of at most `limit` bytes, or with `head` the first `limit` bytes of any file."""
    place = Place(str(path))
    try:
        if path.is_dir():
            raise InputError("This is a folder. Name a file in it.", place)
        if path.exists() and not path.is_file():
            raise InputError("This is a pipe or a device. Save its content to a file, and name that.", place)
        if not head and path.stat().st_size > limit:
            size = f"{limit // 2**20} MB" if limit >= 2**20 else f"{limit} bytes"
            raise InputError(f"The file is larger than the limit of {size}. Shorten or split it.", place)
        with path.open("rb") as file:
            return file.read(limit) if head else file.read()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError("There is no such file. Check the path.", place) from None
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.", place) from None


def _decode(data: bytes, place: Place) -> str:
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    for encoding in [declared] if declared else ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    tried = declared.upper() if declared else "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"This is not text in {tried}. Save it as UTF-8 text.", place)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, separators and line ends are ASCII, so in UTF-16 every other byte of them is zero."""
    sample = data[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= max(len(sample) / 8, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
