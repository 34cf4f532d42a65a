"""Whether a file in a run folder is one that Periapse wrote.

A name proves nothing: another tool has its run.json too, and a user may save a results.csv beside ours. So each file is
known by its content.
"""

from __future__ import annotations

import csv
import json
import tomllib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..tables.spelling import guarded

_PAGE_START = 1 << 16
"""The title of a page lies within so many bytes."""
_REPLAYED = ("system.toml", "estimation.toml")
_KEYS_OF_FILES = ("fmu", "table", "data")
"""The keys by which those two name the files that were copied for them."""


def is_record(path: Path) -> bool:
    """An empty one is that of a run which was killed as it began."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        return not text or "periapse" in json.loads(text)["provenance"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False


def _columns(results: Path) -> list[str] | None:
    """Of a results.parquet of ours. One that was recovered from an empty journal has only the time."""
    try:
        schema = pq.read_schema(results)
    except (OSError, pa.ArrowException):
        return None
    metadata = schema.metadata or {}
    return schema.names if list(metadata) == [b"periapse.format"] or schema.names == ["time"] else None


def is_results(path: Path) -> bool:
    return _columns(path) is not None


def is_csv_of(path: Path, results: Path) -> bool:
    """Whether it has the columns and the number of rows of these results."""
    names = _columns(results)
    if names is None:
        return False
    try:
        with path.open(encoding="utf-8", newline="") as file:
            if next(csv.reader(file), None) != [guarded(name) for name in names]:
                return False
            # Text in a cell may break its line, so there are at least as many lines as rows.
            return sum(1 for _ in file) >= pq.read_metadata(results).num_rows
    except (OSError, ValueError, csv.Error):
        return False


def is_page(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return " · Periapse</title>".encode() in file.read(_PAGE_START)
    except OSError:
        return False


def is_checkpoint(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "checkpoint.json" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def replay_files(replay: Path) -> list[Path]:
    """The file that repeats the run, after the copies in this folder that it names."""
    found = []
    for path in (replay / name for name in _REPLAYED):
        try:
            document = tomllib.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            continue
        copies = [replay / name for name in set(_named_files(document)) if Path(name).name == name]
        found += [*(copy for copy in copies if copy.is_file()), path]
    return found


def _named_files(table: dict[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict) and key != "parameters":
            yield from _named_files(value)
        elif isinstance(value, str) and key in _KEYS_OF_FILES:
            yield value
