"""Writes the zip archive of an FMU, so that the same entries always give the same bytes."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

from ..cache import files_under
from ..files import atomic_file

Entries = Mapping[str, bytes | Path]
"""The entries of an archive by name. Each is given by its content, or by the file that has it."""

_FILE_PERMISSIONS = 0o644
_FOLDER_PERMISSIONS = 0o755
_FASTEST = 1
"""The level of compression for what is written in every run."""


def write_zip(entries: Entries, target: Path) -> None:
    """Write the entries in the order of their names. `target` is whole or absent."""
    with atomic_file(target) as draft:
        add_to_zip(draft, dict(sorted(entries.items())), compression_level=zlib.Z_DEFAULT_COMPRESSION)


def add_to_zip(path: Path, entries: Entries, compression_level: int = _FASTEST) -> None:
    """Append the entries, with no time of day, to an archive that need not exist. A folder's name ends in a slash."""
    with zipfile.ZipFile(path, "a") as archive:
        for name, content in entries.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (_FOLDER_PERMISSIONS if name.endswith("/") else _FILE_PERMISSIONS) << 16
            data = content.read_bytes() if isinstance(content, Path) else content
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compression_level)


def write_folder_as_zip(folder: Path, target: Path) -> None:
    """Write all the files under a folder, named relative to it."""
    write_zip({file.relative_to(folder).as_posix(): file for file in files_under(folder)}, target)
