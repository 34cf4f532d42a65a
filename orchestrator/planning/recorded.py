"""Which signals are recorded, and under which names."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ...fmus.runtime.fmi.description import element_names
from ..errors import InputError, Problems, suggest
from ..fmi.instance import OBJECT_TYPES
from ..recording.columns import RecordColumn
from ..system.spec import Record
from .wiring.names import Names, Reported
from .wiring.signals import ScalarSignal, split_index

_TYPES = {"real": "float64", "integer": "int64", "boolean": "bool", "string": "string", "binary": "binary"}


def column(name: str, signal: ScalarSignal) -> RecordColumn:
    variable = signal.variable
    kind = "uint64" if variable.type == "UInt64" else _TYPES[variable.kind]
    unit = signal.shown_unit.name if signal.shown_unit else ""
    return RecordColumn(name, kind, unit, variable.description, variable.type in OBJECT_TYPES, signal.to_shown)


def _all(names: Names, outputs: bool) -> Iterator[tuple[str, ScalarSignal]]:
    """The numeric outputs, those of subsystems too; or the other numeric variables that change."""
    for component in names.components.values():
        for signal in component.having("output") if outputs else component.having("input", "local"):
            variable = signal.variable
            if signal.numeric and (outputs or variable.variability in ("continuous", "discrete")):
                yield str(signal), signal
    for port in names.ports.values():
        if (port.causality == "output") == outputs:
            try:
                found = names.find(port.name)
            except InputError:  # reported with the ports
                continue
            yield from (
                pair for pair in zip(element_names(port.name, found.shape), found.flat, strict=True) if pair[1].numeric
            )


def _matching(pattern: str, names: Names) -> dict[str, ScalarSignal]:
    """A pattern takes the outputs that it matches. Only where there are none does it take other variables."""
    family, _, rest = pattern.partition(".")
    if family in names.families:
        pattern = f"{family}[*].{rest}"
    pieces = re.sub(r"\[[i:]\]\.", "[*].", pattern).split("*")
    for outputs in (True, False):
        found = {
            name: signal
            for name, signal in _all(names, outputs)
            if _fits(name, pieces) or (name.endswith("]") and _fits(split_index(name)[0], pieces))
        }
        if found:
            return found
    if names.broken:
        raise Reported
    raise InputError(f'"{pattern}" matches no signal.{suggest(pattern, (f"{name}.*" for name in names.components))}')


def _fits(name: str, pieces: list[str]) -> bool:
    """Whether the pieces appear in order, the first at the start and the last at the end."""
    at = len(pieces[0]) if name.startswith(pieces[0]) else -1
    for piece in pieces[1:-1]:
        at = -1 if at < 0 or (found := name.find(piece, at)) < 0 else found + len(piece)
    return at >= 0 and name[at:].endswith(pieces[-1])


def recorded(record: Record, names: Names, problems: Problems) -> dict[str, ScalarSignal]:
    if record.signals is None:
        return dict(_all(names, outputs=True))
    chosen: dict[str, ScalarSignal] = {}
    for pattern in record.signals:
        with problems.at(record.place, "record.signals: "):
            if "*" in pattern or pattern in names.owners:
                chosen |= _matching(pattern if "*" in pattern else f"{pattern}.*", names)
            elif pattern != "time":
                found = names.find(pattern)
                titles = element_names(pattern, found.shape) if pattern in names.ports else map(str, found.flat)
                chosen |= zip(titles, found.flat, strict=True)
    return chosen
