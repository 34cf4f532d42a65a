"""Unpacking a compressed file in a process of its own, whose memory and time go with the file's size.

A workbook of 5 kB with a value in its first and its last cell asks its reader for 500 GB, and a damaged file can end
the process that reads it. Neither can be seen from outside the reader.
"""

import pickle
from pathlib import Path
from typing import Any

from ...errors import InputError, Place
from ...process import python_command, run_program

_MEMORY_OF_ANY_FILE = 160 * 2**20
_MEMORY_A_BYTE = 100
_SECONDS_OF_ANY_FILE = 1
_BYTES_A_SECOND = 100_000
_UNREADABLE = 2
"""The exit status with which unpacking.py gives the library's reason on its standard output."""


def unpacked(kind: str, path: Path, remedy: str) -> Any:
    """What the function of unpacking.py that is named `kind` returns for the file."""
    size = path.stat().st_size
    memory = max(_MEMORY_OF_ANY_FILE, _MEMORY_A_BYTE * size)
    seconds = _SECONDS_OF_ANY_FILE + size // _BYTES_A_SECOND
    # As a module, it would first import its package, and PyArrow with it.
    script = Path(__file__).with_name("unpacking.py")
    command = [*python_command(script), kind, str(memory), str(seconds)]
    with path.open("rb") as file:
        done = run_program(command, stdin=file)
    if done.status.code == 0:
        return pickle.loads(done.stdout)
    if done.status.code == _UNREADABLE:
        reason = done.output[:200]
        raise InputError(f"The file cannot be read ({reason}). {remedy}", Place(str(path)))
    raise InputError(
        f"The file is damaged, or unpacks beyond the limit for its size of {memory // 2**20} MB and {seconds} s. "
        f"Remove stray cells and other data from it, or save the table as CSV.",
        Place(str(path)),
    )
