"""What the commands print. Users' text is never read as markup."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ..errors import Problem
from ..progress import Update

if TYPE_CHECKING:
    from ..runs.result import Result

UNMET = 1
BAD_INPUT = 2
FAILED = 3
INTERRUPTED = 130
_COLOURS = {"error": "red", "warning": "yellow", "note": "cyan", "passed": "green", "FAILED": "red", "ok": "green"}
_MOST_PROBLEMS = 200


def plain(text: object) -> str:
    """Without what a terminal would obey."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in str(text))


def say(text: object = "", error: bool = False) -> None:
    typer.echo(plain(text), err=error)


def coloured(word: str) -> str:
    return typer.style(word, fg=_COLOURS[word.strip()]) if word.strip() in _COLOURS else word


def short(path: object) -> str:
    """A path below the working folder, relative to it."""
    return str(path).removeprefix(str(Path.cwd()).rstrip(os.sep) + os.sep)


def show_problems(problems: Iterable[Problem], error: bool = True) -> None:
    """Errors first, each kind in the order of its files and lines."""
    order = {"error": 0, "warning": 1, "note": 2}
    listed = sorted(
        problems, key=lambda p: (order[p.severity], p.place.file if p.place else "", (p.place and p.place.line) or 0)
    )
    for problem in listed[:_MOST_PROBLEMS]:
        place = f"{short(problem.place)}: " if problem.place else ""
        kind = "" if problem.severity == "error" and place else f"{coloured(problem.severity)}: "
        typer.echo(f"{plain(place)}{kind}{plain(problem.message)}", err=error)
    if len(listed) > _MOST_PROBLEMS:
        say(f"and {len(listed) - _MOST_PROBLEMS} more.", error)


def complain(message: str, result: Result | None = None) -> None:
    typer.echo(f"{coloured('error')}: {plain(message)}", err=True)
    if result is not None and result.folder is not None:
        say(f"The {result.record['rows']} rows so far are in {short(result.folder)}.", error=True)


def table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    """Columns that line up, and are never cut or wrapped, so that a name can be copied."""
    cells = [[plain(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        typer.echo(
            (indent + "  ".join(coloured(cell.ljust(width)) for cell, width in zip(row, widths, strict=True))).rstrip()
        )


_bars = []


@contextmanager
def bar(title: str) -> Iterator[Update]:
    """On a terminal, a progress bar. Elsewhere, one line for the work that comes before a run."""
    if not sys.stderr.isatty():
        if not title.startswith(("Running", "Writing")):
            say(f"{title}...", error=True)
        yield lambda _done, _state: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    outermost = not _bars
    if outermost:
        texts = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[state]}", markup=False)
        columns = (texts[0], BarColumn(), texts[1], TimeElapsedColumn(), TimeRemainingColumn())
        _bars.append(
            Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
        )
        _bars[0].start()
    shown = _bars[0]
    task = shown.add_task(plain(title), total=None, state="")
    try:
        yield lambda done, state: shown.update(task, total=1, completed=done, state=plain(state))
    finally:
        shown.remove_task(task)
        if outermost:
            _bars.pop().stop()
