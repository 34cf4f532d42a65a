"""Whether a library has variables of its own, which its instances would share.

An exported Block carries this module and can rely on no package but NumPy, so the few fields of ELF that are needed
are read here.
"""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ELF_64_LITTLE_ENDIAN = b"\x7fELF\x02\x01"
_HEADER = np.dtype([("", "V40"), ("sections_at", "<u8"), ("", "V12"), ("sections", "<u2"), ("names", "<u2")])
_SECTION = np.dtype(
    [("name", "<u4"), ("type", "<u4"), ("flags", "<u8"), ("", "V8"), ("at", "<u8"), ("size", "<u8"), ("link", "<u4"),
     ("", "V20")]
)  # fmt: skip
_SYMBOL = np.dtype([("name", "<u4"), ("info", "u1"), ("", "V1"), ("section", "<u2"), ("", "V8"), ("size", "<u8")])
_SYMBOL_TABLE = 2
_DYNAMIC_SYMBOL_TABLE = 11
_WRITABLE = 1
_GLOBAL = 1
_UNIQUE = 10
"""Bindings of a symbol, which are the upper four bits of its `info`."""

_SET_BY_THE_LOADER = re.compile(
    rb"\.(got|dynamic|data\.rel\.ro|(pre)?init_array|fini_array|[cd]tors|jcr|eh_frame|relro)"
)
_OF_THE_COMPILER = re.compile(rb"completed(\.\d+)?|__do_(init|fini)\.\w+|__dso_handle|__TMC_END__|DW\.ref\..*")
_MOST_OF_THE_COMPILER = 16
"""The bytes that its start-up code has in a section. More than that are the model's, whatever the symbols say."""
_STATEFUL_FUNCTIONS = (b"rand", b"random", b"drand48", b"lrand48", b"strtok", b"chdir", b"setlocale", b"setenv")
"""Functions of the C library that keep something for the whole process."""


class _Elf:
    def __init__(self, data: bytes | bytearray) -> None:
        if not data.startswith(_ELF_64_LITTLE_ENDIAN):
            raise ValueError("another format")
        self.data = data
        header = np.frombuffer(data, _HEADER, 1)[0]
        self.sections = np.frombuffer(data, _SECTION, int(header["sections"]), int(header["sections_at"]))
        self.section_names = self.sections[header["names"]]

    def text(self, table: Any, at: int) -> bytes:
        first = int(table["at"]) + int(at)
        return bytes(self.data[first : self.data.index(0, first)])

    def symbols(self, kind: int) -> tuple[NDArray[np.void], Any]:
        """The symbols of a table, and the section that holds their names."""
        table = self.sections[self.sections["type"] == kind][0]
        symbols = np.frombuffer(self.data, _SYMBOL, int(table["size"]) // _SYMBOL.itemsize, int(table["at"]))
        return symbols, self.sections[table["link"]]


@cache
def has_static_data(library: Path) -> bool:
    """True also where that cannot be told, as of a library that has been stripped of its symbols."""
    try:
        elf = _Elf(library.read_bytes())
        writable = [
            number
            for number, section in enumerate(elf.sections)
            if section["flags"] & _WRITABLE
            and not _SET_BY_THE_LOADER.match(elf.text(elf.section_names, section["name"]))
        ]
        if (elf.sections["size"][writable] > _MOST_OF_THE_COMPILER).any():
            return True
        symbols, names = elf.symbols(_SYMBOL_TABLE)
        variables = symbols[np.isin(symbols["section"], writable) & (symbols["size"] > 0)]
        own = [variable for variable in variables if not _OF_THE_COMPILER.fullmatch(elf.text(names, variable["name"]))]
        # Without the compiler's own variable, the local symbols have been stripped.
        return bool(own) or not len(variables)
    except (OSError, ValueError, IndexError):
        return True


@cache
def uses_process_state(library: Path) -> bool:
    """Whether it calls a function such as `rand`, whose state no copy of the library has to itself."""
    try:
        elf = _Elf(library.read_bytes())
        symbols, names = elf.symbols(_DYNAMIC_SYMBOL_TABLE)
        imported = symbols["name"][symbols["section"] == 0]
        return any(elf.text(names, at) in _STATEFUL_FUNCTIONS for at in imported)
    except (OSError, ValueError, IndexError):
        return False


def private_copy(library: Path) -> bytearray:
    """Its content, changed so that it shares no variable with the original.

    GCC marks the static variables of C++'s inline functions and templates as unique in the process, and the loader
    would give a copy those of the original. As ordinary global symbols they are the copy's own.
    """
    data = bytearray(library.read_bytes())
    try:
        info = _Elf(data).symbols(_DYNAMIC_SYMBOL_TABLE)[0]["info"]
    except (ValueError, IndexError):
        return data
    unique = info >> 4 == _UNIQUE
    info[unique] = _GLOBAL << 4 | info[unique] & 0xF
    return data
