"""Times that repeat at a fixed period, in exact seconds since the experiment's start."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True, order=True)
class Cadence:
    """The times `phase + k * period`. The phase is less than the period."""

    period: Fraction
    phase: Fraction = Fraction(0)

    def shifted(self, seconds: Fraction) -> Cadence:
        """The same times, so much later."""
        return Cadence(self.period, (self.phase + seconds) % self.period)

    def has(self, elapsed: Fraction) -> bool:
        """Whether this is one of its times."""
        return elapsed % self.period == self.phase

    def first_from(self, elapsed: Fraction) -> Fraction:
        """Its first time at or after this one."""
        return elapsed + (self.phase - elapsed) % self.period

    def covers(self, other: Cadence) -> bool:
        """Whether every time of the other is one of its own."""
        return other.period % self.period == 0 and self.has(other.phase)


Cadences = tuple[Cadence, ...]
"""The union of several, the shortest period first, of which none covers another."""


def union(cadences: Iterable[Cadence]) -> Cadences:
    """The fewest of these cadences that have all their times."""
    kept: list[Cadence] = []
    for cadence in sorted(set(cadences)):
        if not covered(cadence, kept):
            kept.append(cadence)
    return tuple(kept)


def covered(cadence: Cadence, cadences: Iterable[Cadence]) -> bool:
    """Whether one of these cadences has all the times of that one."""
    return any(other.covers(cadence) for other in cadences)


def is_among(elapsed: Fraction, cadences: Iterable[Cadence]) -> bool:
    """Whether this is a time of one of these cadences."""
    return any(cadence.has(elapsed) for cadence in cadences)
