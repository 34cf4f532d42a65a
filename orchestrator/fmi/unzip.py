"""Unpacking an archive that nobody vouches for."""

from __future__ import annotations

import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from ..errors import InputError, Place

MOST_BYTES = 4 << 30
MOST_ENTRIES = 100_000
MOST_EXPANSION = 200
"""How many times its own size an archive may grow, once it passes a tenth of `MOST_BYTES`."""


def _name(entry: zipfile.ZipInfo) -> PurePosixPath:
    name = PurePosixPath(entry.filename.replace("\\", "/"))
    if name.is_absolute() or ".." in name.parts or (name.parts and ":" in name.parts[0]):
        raise InputError(
            f'its entry "{entry.filename}" would be written outside its folder. Pack it again without that.'
        )
    return name


def unzip(archive: Path, folder: Path, kind: str) -> None:
    """`kind` is what the file should be, for messages: "an FMU"."""
    try:
        with zipfile.ZipFile(archive) as source:
            entries = source.infolist()
            size = sum(entry.file_size for entry in entries)
            limit = min(MOST_BYTES, max(MOST_BYTES // 10, MOST_EXPANSION * archive.stat().st_size))
            if size > limit or len(entries) > MOST_ENTRIES:
                raise InputError(
                    f"it unpacks to {size / 1e6:,.0f} MB in {len(entries):,} files, "
                    f"past the limit of {limit / 1e6:,.0f} MB and {MOST_ENTRIES:,} files."
                )
            for entry, name in [(entry, _name(entry)) for entry in entries]:
                target = folder / name
                if entry.filename.endswith(("/", "\\")) or not name.parts:
                    target.mkdir(parents=True, exist_ok=True)
                    continue
                target.parent.mkdir(parents=True, exist_ok=True)
                with source.open(entry) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
                if entry.external_attr >> 16 & 0o100:
                    target.chmod(0o755)
    except InputError as error:
        raise InputError(str(error), Place(str(archive))) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        message = f"this is not {kind}: it is no readable zip archive ({error}). Export or download it again."
        raise InputError(message, Place(str(archive))) from None
    except OSError as error:
        raise InputError(f"it cannot be unpacked: {error.strerror}.", Place(str(archive))) from None
