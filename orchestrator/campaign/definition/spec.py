"""What a campaign asks for, as frozen data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...config.document import Node
from ...errors import Place
from ...system.spec import Recipe

CASE = "case"
"""The column of the cases that only labels them."""


@dataclass(frozen=True)
class Axis:
    """One dimension of the grid: a name with its values, or the cases. None leaves the system's own value."""

    names: tuple[str, ...]
    rows: Sequence[tuple[Any, ...]]
    place: Place
    folder: Path
    lines: Sequence[int] = ()
    """Each row's line, where they differ."""

    def node(self, row: int, column: int) -> Node:
        place = Place(self.place.file, self.lines[row]) if self.lines else self.place
        return Node(self.rows[row][column], place, self.folder)


@dataclass(frozen=True)
class Variation:
    """An entry of [vary]. `names` is its own name alone, unless the distribution lists several."""

    name: str
    names: tuple[str, ...]
    kind: str
    parameters: Any
    place: Place
    folder: Path


@dataclass(frozen=True)
class Campaign:
    name: str | None
    description: str
    place: Place
    recipe: Recipe
    """The system, with the variants and values that every run has."""
    runs: int
    seed: int
    sampling: str
    axes: tuple[Axis, ...]
    variations: tuple[Variation, ...]
    requirements: dict[str, Node]
    timeout: float | None
    memory: int | None
    keep: str
