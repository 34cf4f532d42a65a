"""Text files, in whichever encoding and line ending an editor or a spreadsheet saved them."""

import re
from contextlib import suppress
from pathlib import Path

from .errors import InputError, Place

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PADDING = "\x1a\0"
"""DOS programs end a file with Ctrl-Z, and loggers pad it with zeros."""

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
    text = _decode(data, place).lstrip("\ufeff").rstrip(_PADDING)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    _refuse_control_characters(text, place)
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
    import chardet

    # The whole file counts, since its only degree sign may be in its last line.
    length = max(len(data.rstrip(_PADDING.encode())), 1)
    encoding = chardet.detect(data, max_bytes=length, include_encodings=_ENCODINGS)["encoding"]
    if encoding is not None:
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    raise InputError("This is not plain text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text.", place)


def _refuse_control_characters(text: str, place: Place) -> None:
    """A zero anywhere, or another control character near the start, shows that a file is binary."""
    position = text.find("\0")
    if position < 0:
        control = _CONTROL.search(text, 0, _SAMPLE)
        if control is None:
            return
        position = control.start()
    raise InputError(
        f"This is not plain text: it holds the byte {ord(text[position]):#04x}. Save it as UTF-8 text.",
        Place(place.file, text.count("\n", 0, position) + 1),
    )
