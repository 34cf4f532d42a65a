"""The run folder: claiming one, its run.json, and opening it again."""

from __future__ import annotations

import itertools
import json
import re
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, Place
from .parquet_file import JOURNAL, RESULTS, UNFINISHED, WAITING, is_running, recover

FORMAT = 1
RECORD = "run.json"
CSV = "results.csv"
REPLAY = "replay"
"""The folder with the resolved system, its FMUs and its tables."""
CHECKPOINT = "checkpoint.zip"
_OURS = (RECORD, RESULTS, JOURNAL, WAITING, UNFINISHED, CSV, "report.html", REPLAY, CHECKPOINT)


def new_folder(name: str) -> Path:
    """A new folder in `runs/`, named after the system and the time."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60].strip("_-") or "run"
    first = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        folder = Path("runs", first if number == 1 else f"{first}-{number}")
        try:
            folder.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise _unwritable(folder, error) from None
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise _unwritable(folder, error) from None
        return folder
    raise AssertionError


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write a run there: {error.strerror}. Choose another folder with --out.", Place(str(folder))
    )


def check_free(folder: Path, overwrite: bool) -> None:
    """Files that are not a run's are never touched."""
    try:
        found = [name for name in _OURS if (folder / name).exists()]
    except OSError as error:
        raise _unwritable(folder, error) from None
    if found and RECORD not in found:
        raise InputError(f"it has a {found[0]}, though it holds no run. Choose another folder.", Place(str(folder)))
    if found and not overwrite:
        raise InputError("it holds an earlier run. Choose another folder, or add --overwrite.", Place(str(folder)))
    if is_running(folder):
        raise InputError("a run is still writing there. Choose another folder.", Place(str(folder)))


def claim(folder: Path, overwrite: bool) -> None:
    check_free(folder, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder / name for name in reversed(_OURS) if overwrite):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        (folder / RECORD).touch(exist_ok=False)  # of two runs that start at once, one fails here
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_record(folder: Path, record: Mapping[str, Any]) -> None:
    draft = folder / f"{RECORD}.partial"
    draft.write_text(json.dumps(record, indent=2, default=str) + "\n", encoding="utf-8")
    draft.replace(folder / RECORD)


def open_run(folder: Path) -> dict[str, Any]:
    """Its run.json. The rows of a run that was killed are recovered first."""
    path = folder / RECORD
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = record["format"]
    except OSError:
        raise InputError(f"this is no run folder: it has no {RECORD}.", Place(str(folder))) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("it is damaged, or not the record of a run. Run the system again.", Place(str(path))) from None
    if version != FORMAT:
        raise InputError(
            f"its format is {version}, and this Periapse reads {FORMAT}. Upgrade Periapse.", Place(str(path))
        )
    if (folder / JOURNAL).exists():
        try:
            rows, reached = recover(folder)
            write_record(folder, record := record | {"rows": rows, "reached": reached})
        except OSError as error:
            raise _unwritable(folder, error) from None
    return record
