"""The points of a campaign's grid, which is every combination of one row of each axis."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

from ...config.document import Node
from ..definition.spec import Axis
from .values import column_labels

MOST_CHECKED_POINTS = 256
"""Up to this many systems of the grid are all checked before the first run. Of more, each value is checked once."""

Coordinates = tuple[int, ...]
"""A point of the grid, as the number of a row of each axis."""


class CampaignGrid:
    """The points are numbered so that the last axis changes fastest. The `structural` names change the system."""

    def __init__(self, axes: Sequence[Axis], structural: Collection[str]) -> None:
        self.axes = axes
        self.points = math.prod(len(axis.rows) for axis in axes)
        self.origin: Coordinates = (0,) * len(axes)
        self._structural = structural

    def coordinates(self, point: int) -> Coordinates:
        """Where the point with this number is."""
        rows = []
        for axis in reversed(self.axes):
            point, row = divmod(point, len(axis.rows))
            rows.append(row)
        return tuple(reversed(rows))

    def point(self, coordinates: Coordinates) -> int:
        """The number of the point that is there."""
        point = 0
        for axis, row in zip(self.axes, coordinates, strict=True):
            point = point * len(axis.rows) + row
        return point

    def structural_values(self, coordinates: Coordinates) -> dict[str, Node]:
        """The values that this point gives to the structural names."""
        return {
            name: axis.node(row, column)
            for axis, row in zip(self.axes, coordinates, strict=True)
            for column, name in enumerate(axis.names)
            if name in self._structural and axis.rows[row][column] is not None
        }

    @cached_property
    def labels(self) -> list[list[list[Any]]]:
        """How the summary shows each value of a path, by axis, column and row."""
        return [[column_labels(column) for column in zip(*axis.rows, strict=True)] for axis in self.axes]

    @cached_property
    def representative_rows(self) -> list[list[int]]:
        """For each row of each axis, the first row that gives the same system."""
        return [self._representatives(axis) for axis in self.axes]

    def representative(self, coordinates: Coordinates) -> Coordinates:
        """The first point that has the same system as this one."""
        return tuple(rows[row] for rows, row in zip(self.representative_rows, coordinates, strict=True))

    def points_to_check(self) -> Iterator[Coordinates]:
        """A point for each different system. If those are too many, each axis is walked with the others at rest."""
        distinct_rows = [sorted(set(rows)) for rows in self.representative_rows]
        if math.prod(map(len, distinct_rows)) <= MOST_CHECKED_POINTS:
            yield from itertools.product(*distinct_rows)
            return
        for index, rows in enumerate(distinct_rows):
            for row in rows[:MOST_CHECKED_POINTS]:
                yield (*self.origin[:index], row, *self.origin[index + 1 :])

    def _representatives(self, axis: Axis) -> list[int]:
        columns = [column for column, name in enumerate(axis.names) if name in self._structural]
        first_rows: dict[str, int] = {}
        representatives = []
        for number, row in enumerate(axis.rows):
            structure = repr([row[column] for column in columns])
            representatives.append(first_rows.setdefault(structure, number))
        return representatives
