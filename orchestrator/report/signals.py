"""The columns of a run's results, and which of them belong in one plot."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

_ELEMENT = re.compile(r"(.*)\[(\d+(?:, ?\d+)*)\](\)*)", re.DOTALL)
_LINES_IN_A_PLOT = 10


@dataclass(frozen=True)
class Signal:
    """One column. `plant.q[1]` is of the component `plant` and the array `plant.q`. A scalar is its own array."""

    name: str
    component: str
    array: str
    index: tuple[int, ...]
    kind: Literal["real", "integer", "boolean", "other"]
    unit: str | None = None
    description: str = ""


def signals_in(schema: pa.Schema, components: Collection[str] = ()) -> dict[str, Signal]:
    return {field.name: _signal(field, components) for field in schema if field.name != "time"}


def _signal(field: pa.Field, components: Collection[str]) -> Signal:
    name: str = field.name
    # A subsystem's components and a model's variables both have dots in their names.
    prefixes = [name[: dot.start()] for dot in re.finditer(r"\.", name)]
    component = next((prefix for prefix in reversed(prefixes) if prefix in components), name.partition(".")[0])
    element = _ELEMENT.fullmatch(name)
    array, index = (element[1] + element[3], tuple(map(int, element[2].split(",")))) if element else (name, ())
    unit, description = ((field.metadata or {}).get(k, b"").decode(errors="replace") for k in (b"unit", b"description"))
    return Signal(name, component, array, index, _kind(field.type), unit or None, description)


def _kind(kind: pa.DataType) -> Literal["real", "integer", "boolean", "other"]:
    if pa.types.is_floating(kind):
        return "real"
    return "integer" if pa.types.is_integer(kind) else "boolean" if pa.types.is_boolean(kind) else "other"


def arrays_of(signals: Iterable[Signal]) -> dict[str, tuple[Signal, ...]]:
    """Each array's elements, in row-major order."""
    arrays: dict[str, list[Signal]] = {}
    for signal in signals:
        arrays.setdefault(signal.array, []).append(signal)
    return {name: tuple(sorted(elements, key=lambda signal: signal.index)) for name, elements in arrays.items()}


def worth_plotting(arrays: Mapping[str, tuple[Signal, ...]]) -> list[Signal]:
    """Every number and boolean, but for a measurement's companion `x_time`."""
    return [
        signal
        for name, elements in arrays.items()
        if not (name.endswith("_time") and name.removesuffix("_time") in arrays)
        for signal in elements
        if signal.kind != "other"
    ]


def plot_groups(signals: Iterable[Signal]) -> Iterator[list[Signal]]:
    """An array's elements together, as far as they share a unit and their colours can be told apart."""
    groups: dict[tuple[str, str | None], list[Signal]] = {}
    for signal in signals:
        groups.setdefault((signal.array, signal.unit), []).append(signal)
    for group in groups.values():
        yield from (group[start : start + _LINES_IN_A_PLOT] for start in range(0, len(group), _LINES_IN_A_PLOT))


def doubles(column: pa.Array) -> np.ndarray:
    """Read-only float64. Arrow's own `to_numpy` imports pandas, which takes longer than a whole report."""
    column = column.cast(pa.float64(), safe=False)
    if column.null_count or not len(column):
        return column.to_numpy(zero_copy_only=False)
    values = np.frombuffer(column.buffers()[1], np.float64, len(column), 8 * column.offset)
    values.flags.writeable = False
    return values
