"""Writes the zip archive of an FMU, so that the same entries always give the same bytes."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

from ..cache import files_under
from ..files import atomic_file

Entries = Mapping[str, bytes | Path]
"""The entries of an archive by name. Each is given by its content, or by the file that has it."""

_READABLE_BY_ALL = 0o644 << 16
"""A file's permissions, where a zip archive keeps them."""


def write_zip(entries: Entries, target: Path) -> None:
    """Write the entries in the order of their names, with no time of day. `target` is whole or absent."""
    with atomic_file(target) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in sorted(entries.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = _READABLE_BY_ALL
            data = content.read_bytes() if isinstance(content, Path) else content
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)


def write_folder_as_zip(folder: Path, target: Path) -> None:
    """Write all the files under a folder, named relative to it."""
    write_zip({file.relative_to(folder).as_posix(): file for file in files_under(folder)}, target)
