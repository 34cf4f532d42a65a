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
    from rich.progress import Progress

    from ..runs.result import Result

# These are the exit statuses.
UNMET = 1
BAD_INPUT = 2
FAILED = 3
INTERRUPTED = 130

_COLOURS = {"error": "red", "warning": "yellow", "note": "cyan", "passed": "green", "FAILED": "red", "ok": "green"}
_SEVERITIES = ("error", "warning", "note")
_MOST_PROBLEMS = 200


def plain(text: object) -> str:
    """The text, with a question mark for each control character that a terminal would obey."""
    return "".join(character if character.isprintable() or character in "\n\t" else "?" for character in str(text))


def say(text: object = "", error: bool = False) -> None:
    """Print a line of plain text, with `error` on the standard error."""
    typer.echo(plain(text), err=error)


def coloured(word: str) -> str:
    """The word in its colour if it is a severity or a verdict, and else unchanged."""
    return typer.style(word, fg=_COLOURS[word.strip()]) if word.strip() in _COLOURS else word


def short(path: object) -> str:
    """A path below the working folder, relative to it."""
    return str(path).removeprefix(str(Path.cwd()).rstrip(os.sep) + os.sep)


def show_problems(problems: Iterable[Problem], error: bool = True) -> None:
    """Errors first, each kind in the order of its files and lines."""
    listed = sorted(problems, key=_problem_order)
    for problem in listed[:_MOST_PROBLEMS]:
        place = f"{short(problem.place)}: " if problem.place else ""
        kind = "" if problem.severity == "error" and place else f"{coloured(problem.severity)}: "
        typer.echo(f"{plain(place)}{kind}{plain(problem.message)}", err=error)
    if len(listed) > _MOST_PROBLEMS:
        say(f"and {len(listed) - _MOST_PROBLEMS} more.", error)


def _problem_order(problem: Problem) -> tuple[int, str, int]:
    rank = _SEVERITIES.index(problem.severity)
    if not problem.place:
        return rank, "", 0
    return rank, problem.place.file, problem.place.line or 0


def complain(message: str, result: Result | None = None) -> None:
    """Print an error, and where the rows so far are if the run wrote any."""
    typer.echo(f"{coloured('error')}: {plain(message)}", err=True)
    if result is not None and result.folder is not None:
        say(f"The {result.record['rows']} rows so far are in {short(result.folder)}.", error=True)


def table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    """Columns that line up, and are never cut or wrapped, so that a name can be copied."""
    cells = [[plain(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [coloured(cell.ljust(width)) for cell, width in zip(row, widths, strict=True)]
        typer.echo((indent + "  ".join(padded)).rstrip())


_displays: list[Progress] = []
"""The display that is open, if any. Nested tasks add their bars to it."""


@contextmanager
def bar(title: str) -> Iterator[Update]:
    """On a terminal, a progress bar. Elsewhere, one line for the work that comes before a run."""
    if not sys.stderr.isatty():
        if not title.startswith(("Running", "Writing")):
            say(f"{title}...", error=True)
        yield lambda _done, _state: None
        return
    outermost = not _displays
    if outermost:
        _displays.append(_started_display())
    shown = _displays[0]
    task = shown.add_task(plain(title), total=None, state="")
    try:
        yield lambda done, state: shown.update(task, total=1, completed=done, state=plain(state))
    finally:
        shown.remove_task(task)
        if outermost:
            _displays.pop().stop()


def _started_display() -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[state]}", markup=False),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    display.start()
    return display
