"""What goes wrong, said for the user: the file, the place and the remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True)
class Place:
    """A file and a line in it, or an option such as `--set`."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Problem:
    """One finding about the input. `str` gives it with its place.

    Attributes
    ----------
    message : str
        What is wrong, and the remedy.
    place : Place or None
        The `file` and the `line`, or the option.
    severity : {"error", "warning", "note"}
        Only an error stops a run.
    """

    message: str
    place: Place | None = None
    severity: Severity = "error"

    def __str__(self) -> str:
        return self.message if self.place is None else f"{self.place}: {self.message}"


class PeriapseError(Exception):
    """The base of every error that Periapse raises on purpose."""


class InputError(PeriapseError):
    """Bad input, found before anything ran.

    Parameters
    ----------
    problems : str or iterable of Problem
        One message, or every error that was found.
    place : Place, optional
        Where that one message belongs.

    Attributes
    ----------
    problems : tuple of Problem
    """

    def __init__(self, problems: str | Iterable[Problem], place: Place | None = None) -> None:
        self.problems = (Problem(problems, place),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SimulationError(PeriapseError):
    """A run that began and could not finish.

    Attributes
    ----------
    component : str or None
        The name of the component that failed, if one did.
    time : float or None
        When, in s of simulated time.
    result : Result or None
        The rows so far.
    """

    def __init__(
        self, message: str, component: str | None = None, time: float | None = None, result: Any = None
    ) -> None:
        super().__init__(message)
        self.component = component
        self.time = time
        self.result = result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run.

    Attributes
    ----------
    result : Result or None
        The rows so far.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Problems:
    """Gathers findings, so that the user sees all of them at once."""

    def __init__(self) -> None:
        self._found: dict[Problem, None] = {}

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._found)

    def add(self, message: str, place: Place | None = None, severity: Severity = "error") -> None:
        """Add one. A finding that is there already is not repeated."""
        self._found[Problem(message, place, severity)] = None

    def extend(self, problems: Iterable[Problem]) -> None:
        """Add several."""
        self._found.update(dict.fromkeys(problems))

    @contextmanager
    def at(self, place: Place | None, prefix: str = "") -> Iterator[None]:
        """Keep the errors that the block raises. Those without a line of their own get this place, and the prefix."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                knows_line = place is not None and place.line is not None
                if problem.place is None or (problem.place.line is None and knows_line):
                    problem = replace(problem, message=prefix + str(problem), place=place)
                self.extend([problem])

    @property
    def errors(self) -> list[Problem]:
        """Those that stop a run."""
        return [problem for problem in self if problem.severity == "error"]

    def raise_errors(self) -> None:
        """Raise InputError with all errors, if there are any."""
        errors = self.errors
        if errors:
            raise InputError(errors)


def listing(names: Iterable[str], limit: int = 12) -> str:
    """Names for a message, cut short where they are many."""
    names = list(names)
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def suggest(name: str, known: Iterable[str], otherwise: str = "There are") -> str:
    """A sentence to append to a message: the nearest name, or else the choices."""
    by_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower()[:200], by_case, n=1)
    if close:
        return f' Did you mean "{by_case[close[0]]}"?'
    return f" {otherwise}: {listing(by_case.values())}." if by_case else ""
