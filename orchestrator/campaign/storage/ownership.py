"""Whether a file in a batch folder is one that the batch wrote.

A name proves nothing: `--out .` puts a batch among the user's files. So each is known by its content, which also serves
for the folders of earlier releases.
"""

from __future__ import annotations

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from ...cache import digest
from ...results.folder import RECORD as RUN_RECORD
from ...sampling.sampler import run_seed

_PAGE_START = 1 << 16
"""The title of a page lies within so many bytes."""


def json_table(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def batch_record(path: Path) -> dict[str, Any] | None:
    """A batch.json, unless it is damaged or another tool's."""
    record = json_table(path)
    provenance = record.get("provenance")
    ours = isinstance(provenance, dict) and "periapse" in provenance and {"identity", "seed", "points"} <= record.keys()
    return record if ours else None


def is_journal(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as base:
            base.execute("SELECT run, passed, entry, key, files, toml FROM runs, systems LIMIT 0")
    except sqlite3.Error:
        return False
    return True


def is_summary(path: Path) -> bool:
    import pyarrow
    import pyarrow.parquet

    try:
        schema = pyarrow.parquet.read_schema(path)
    except (OSError, pyarrow.ArrowException):
        return False
    return b"periapse.format" in (schema.metadata or {}) and schema.names[:3] == ["run", "seed", "status"]


def is_report(path: Path) -> bool:
    try:
        page = path.read_bytes()
    except OSError:
        return False
    return ": batch · Periapse</title>".encode() in page[:_PAGE_START] and b"const REPORT = " in page


def is_stored(path: Path) -> bool:
    """An FMU or a table in `replay/`, which is named by its content's hash."""
    stem = path.name.partition(".")[0]
    return len(stem) == len(digest()) and path.is_file() and digest(path) == stem


def is_run_of(record: dict[str, Any], folder: Path) -> bool:
    """Whether `runs/K` holds run K of this batch, which its seed of 52 bits shows."""
    if not folder.name.isdecimal() or folder.is_symlink():
        return False
    sample = int(folder.name) // record["points"]
    return json_table(folder / RUN_RECORD).get("seed") == run_seed(record["seed"], sample)
