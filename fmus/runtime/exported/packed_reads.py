"""In an exported FMU, the files that its Block read in a run stand in for those on the machine.

A file is known by hashes of its path, so the FMU names no folder of the machine that made it.
"""

from __future__ import annotations

import builtins
import ctypes
import functools
import hashlib
import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ..scope.reads import FileAccess, calling_block, path_in

INDEX = "inputs.json"


def keys_of(path: str, relative: str | None, roots: Sequence[Path], working_folder: str) -> list[str]:
    """The ways in which a Block may come to this absolute path: as it is, or from some folder that it knows."""
    if relative is not None:
        spellings = [f"working:{relative}"]
    else:
        anchors = {**dict(enumerate(roots)), "working": working_folder, "home": os.path.expanduser("~")}  # noqa: PTH111
        spellings = [path, *(f"{name}:{os.path.relpath(path, folder)}" for name, folder in anchors.items())]
    return [hashlib.sha256(os.fsencode(spelling)).hexdigest()[:24] for spelling in spellings]


class PackedReads(FileAccess):
    def __init__(self, index: Mapping[str, Any], resources: Path, roots: Sequence[Path]) -> None:
        self._places: Mapping[str, str] = index["places"]
        self._listings = {str(resources / place): names for place, names in index["listings"].items()}
        self._resources = resources
        self._roots = roots
        self._written: set[str] = set()
        _redirect_python()

    def redirected(self, path: str, writing: bool = False) -> str | None:
        absolute = os.path.abspath(path)  # noqa: PTH100 - Path keeps ".."
        if writing:
            self._written.add(absolute)
        if absolute in self._written:
            return None
        relative = None if path.startswith("/") else os.path.normpath(path)
        for key in keys_of(absolute, relative, self._roots, os.getcwd()):  # noqa: PTH109
            if key in self._places:
                return str(self._resources / self._places[key])
        return None

    def read_whole(self, path: str) -> str | None:
        return self.redirected(path)

    def order_in(self, folder: str) -> list[str] | None:
        return self._listings.get(folder)


def _redirecting(original: Callable[..., Any], writes: Callable[..., bool] | None = None) -> Callable[..., Any]:
    @functools.wraps(original)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if not arguments:
            arguments = tuple(keywords.pop(name) for name in ("file", "path", "database") if name in keywords)
        path = path_in(arguments[0]) if arguments else None
        if path and (access := calling_block()) is not None:
            writing = writes is not None and writes(*arguments[1:], **keywords)
            arguments = (access.redirected(path, writing) or arguments[0], *arguments[1:])
        return original(*arguments, **keywords)

    # shutil asks these sets what a function can do.
    for abilities in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if original in abilities:
            abilities.add(call)
    return call


def _mode_writes(mode: str = "r", *_others: Any, **_keywords: Any) -> bool:
    return any(letter in mode for letter in "wax+")


def _flags_write(flags: int, *_others: Any, **_keywords: Any) -> bool:
    return flags & os.O_ACCMODE != os.O_RDONLY


class _Entries:
    """What `os.scandir` returns, in a given order."""

    def __init__(self, entries: Sequence[os.DirEntry[str]]) -> None:
        self._entries = iter(entries)

    def __iter__(self) -> Iterator[os.DirEntry[str]]:
        return self

    def __next__(self) -> os.DirEntry[str]:
        return next(self._entries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None: ...

    def close(self) -> None: ...


def _listing(original: Callable[..., Any]) -> Callable[..., Any]:
    """A file system lists a folder in an order of its own, on which a Block's result may depend."""
    scans = original is os.scandir

    @functools.wraps(original)
    def call(path: Any = ".") -> Any:
        text = path_in("." if path is None else path)
        access = calling_block() if text and not isinstance(path, bytes) else None
        folder = access and text and access.redirected(text)
        names = access.order_in(folder) if access and folder else None
        if names is None:
            return original(path)
        if not scans:
            return list(names)
        entries = {entry.name: entry for entry in original(folder)}
        return _Entries([entries[name] for name in names if name in entries])

    if original in os.supports_fd:
        os.supports_fd.add(call)
    return call


def _redirect_python() -> None:
    """An audit hook can see a path but not change it, so Python's own functions are wrapped, once in a process.

    They change only the calls of a Block that has packed files.
    """
    if getattr(sys, "_periapse_redirects_files", False):
        return
    sys.__dict__["_periapse_redirects_files"] = True
    plain_open = io.open
    builtins.open = io.open = _redirecting(plain_open, _mode_writes)
    io.open_code = _redirecting(io.open_code)
    os.open = _redirecting(os.open, _flags_write)
    for name in ("stat", "lstat", "access"):
        setattr(os, name, _redirecting(getattr(os, name)))
    os.listdir = _listing(os.listdir)
    os.scandir = _listing(os.scandir)
    ctypes.__dict__["_dlopen"] = _redirecting(vars(ctypes)["_dlopen"])
    with suppress(ImportError):
        import sqlite3

        sqlite3.connect = _redirecting(sqlite3.connect)
    # These have taken `open` for themselves when they were imported.
    for name in ("bz2", "tarfile", "tokenize"):
        members = vars(sys.modules[name]) if name in sys.modules else {}
        members.update({key: io.open for key, value in members.items() if value is plain_open})
    with suppress(ImportError):
        from numpy.lib import _datasource  # pyright: ignore[reportAttributeAccessIssue]

        _datasource.open = _redirecting(_datasource.open, _mode_writes)
