"""A table of values over time, as a component."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...fmus.runtime.block.ports import COMPANION, NEVER
from ...fmus.runtime.fmi.description import ModelDescription, Unit, Variable
from ...fmus.runtime.fmi.library import FmuError
from .instance import Bus, Instance, InstanceOptions, Wires

if TYPE_CHECKING:
    from ..tables import TableColumn, TimeTable

_TYPES = {"real": "Float64", "boolean": "Boolean", "string": "String"}


class TableTrack:
    """One column's non-empty rows. The first and the last hold beyond the ends."""

    def __init__(self, table: TimeTable, column: TableColumn, linear: bool) -> None:
        is_text = column.kind == "string"
        filled = np.not_equal(column.values, np.array(None)) if is_text else ~np.isnan(column.values)
        # A slice spares a copy of a column that has no gaps.
        rows = slice(None) if filled.all() else filled
        self.table = table
        self.column = column
        self.linear = linear and column.kind == "real"
        # `bisect` is several times as fast on a memoryview as on an array.
        self.times: Any = np.ascontiguousarray(table.times[rows]).data
        self.values = column.values[rows]

    def held(self) -> TableTrack:
        """The same column, with each value held until the next row."""
        return TableTrack(self.table, self.column, linear=False)

    def _row(self, time: float) -> int:
        # A row that a script wrote as 0.30000000000000004 is the row of 0.3.
        return bisect.bisect_right(self.times, time + 4 * math.ulp(time)) - 1

    def time(self, time: float) -> float:
        """The time of the last row at or before this time, or NEVER."""
        row = self._row(time)
        return NEVER if row < 0 else self.times[row]

    def value(self, time: float) -> Any:
        """The value at this time, held or interpolated."""
        row = self._row(time)
        values = self.values
        if not len(values):
            return "" if self.column.kind == "string" else 0.0
        if not self.linear or not 0 <= row < len(values) - 1:
            return values[max(row, 0)]
        share = max(0.0, (time - self.times[row]) / (self.times[row + 1] - self.times[row]))
        return values[row] + share * (values[row + 1] - values[row])


def describe_table(name: str, table: TimeTable) -> ModelDescription:
    """A table described as an FMU would be. A column's reference is twice its number, and its companion's the next."""
    variables = []
    for index, (title, column) in enumerate(table.columns.items()):
        unit = Unit(column.unit) if column.unit else None
        output = Variable(title, 2 * index, type=_TYPES[column.kind], causality="output", unit=unit, dependencies=())
        variables.append(output)
        if title + COMPANION not in table.columns:
            variables.append(Variable(title + COMPANION, 2 * index + 1, unit=Unit("s"), dependencies=()))
    return ModelDescription(name=name, version=2, variables=tuple(variables), interfaces={})


class TablePlayer(Instance):
    """A table as an instance, whose only state is its time. It has a track for each column."""

    def __init__(self, options: InstanceOptions, bus: Bus, wires: Wires, tracks: Sequence[TableTrack]) -> None:
        super().__init__(options, bus, wires)
        self.tracks = tracks
        self.time = options.start
        self._readers = [(self._reader(variable), variable, slot) for variable, slot in wires.outputs]

    def _reader(self, variable: Variable) -> Callable[[float], Any]:
        """What gives a variable's value at a time."""
        index, is_companion = divmod(variable.reference, 2)
        track = self.tracks[index]
        return track.time if is_companion else track.value

    def get(self, variable: Variable) -> list[Any]:
        return [self._reader(variable)(self.time)]

    def get_outputs(self) -> None:
        numbers = self.bus.values
        for read, variable, slot in self._readers:
            if variable.type == "String":
                self.bus.write(variable, slot, [read(self.time)])
            else:
                numbers[slot] = read(self.time)

    def advance(self, begin: float, end: float, size: float) -> None:
        self.time = end
        self.get_outputs()

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        raise FmuError("a table has nothing to set")

    def step(self, begin: float, end: float, size: float) -> None:
        self.time = end

    def serialize(self) -> bytes:
        return self.time.hex().encode()

    def deserialize(self, data: bytes) -> None:
        self.time = float.fromhex(data.decode())
