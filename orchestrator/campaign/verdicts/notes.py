"""What the runs of a batch have noted, such as an FMU's warnings, in a few lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..storage.journal import JournalEntry

_MOST_KINDS = 20
_NUMBER = re.compile(r"(?<![\w\[])-?\d[\d.,]*(e[-+]?\d+)?")
"""A number that is no index and no part of a name."""


class _Example(NamedTuple):
    run: int
    note: str


class RunNotes:
    """Counts the runs that have each kind of note. Notes that differ only in their numbers are of one kind."""

    def __init__(self) -> None:
        self._run_counts: Counter[str] = Counter()
        self._first_examples: dict[str, _Example] = {}

    def gather(self, pages: Iterable[list[JournalEntry]]) -> Iterator[list[JournalEntry]]:
        """Count the notes of the journal's pages and pass the pages on, so that the journal is read once."""
        for page in pages:
            for entry in page:
                notes_by_kind = {_NUMBER.sub("#", note): note for note in entry.outcome.notes}
                for kind, note in notes_by_kind.items():
                    self._run_counts[kind] += 1
                    self._first_examples.setdefault(kind, _Example(run=entry.run.number, note=note))
            yield page

    def lines(self) -> list[str]:
        """A line for each of the most frequent kinds."""
        lines = []
        for kind, count in self._run_counts.most_common(_MOST_KINDS):
            example = self._first_examples[kind]
            others = f" and {count - 1:,} more" if count > 1 else ""
            lines.append(f"Run {example.run}{others}: {example.note}")
        unlisted = len(self._run_counts) - _MOST_KINDS
        if unlisted > 0:
            lines.append(f"The runs have {unlisted:,} other notes. A replay shows those of its run.")
        return lines
