"""What the runs of a batch have noted, such as an FMU's warnings, in a few lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from .journal import JournalEntry

_MOST_KINDS = 20
_NUMBER = re.compile(r"(?<![\w\[])-?\d[\d.,]*(e[-+]?\d+)?")


class Notes:
    """Notes that differ only in their numbers are of one kind."""

    def __init__(self) -> None:
        self._runs: Counter[str] = Counter()
        self._first: dict[str, tuple[int, str]] = {}

    def gather(self, pages: Iterable[list[JournalEntry]]) -> Iterator[list[JournalEntry]]:
        """Passes the journal's pages on, so that it is read once."""
        for page in pages:
            for entry in page:
                kinds = {_NUMBER.sub("#", note): note for note in entry.outcome.notes}
                for kind, note in kinds.items():
                    self._runs[kind] += 1
                    self._first.setdefault(kind, (entry.job.run, note))
            yield page

    def lines(self) -> list[str]:
        lines = []
        for kind, count in self._runs.most_common(_MOST_KINDS):
            run, note = self._first[kind]
            lines.append(f"Run {run} and {count - 1:,} more: {note}" if count > 1 else f"Run {run}: {note}")
        if len(self._runs) > _MOST_KINDS:
            lines.append(
                f"The runs have {len(self._runs) - _MOST_KINDS:,} other notes. A replay shows those of its run."
            )
        return lines
