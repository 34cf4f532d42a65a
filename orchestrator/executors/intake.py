"""The operations that carry values along links, to the slots of their inputs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..fmi.instance import OBJECT_TYPES, Bus
from ..planning.routing import Routing
from ..planning.wiring.links import Link
from .operations import Call, Move, Oldest, Operation, gather


def intake(rate_group: int, links: Sequence[Link], routing: Routing, bus: Bus) -> list[Operation]:
    """What carries these links' values. Only text, 64-bit integers and a connection's `map` need Python."""
    moves: list[Move] = []
    in_python: list[Link] = []
    time_sources: dict[int, dict[int, None]] = defaultdict(dict)
    for link in links:
        source = routing.feeds[link]
        target = routing.slot(link.target)
        if link.of_time:
            time_sources[target][source] = None
            continue
        if link.target.numeric and not link.map:
            moves.append(Move(source, target, link.factor, link.offset))
        if needs_python(link):
            in_python.append(link)
    oldest: list[Operation] = []
    for target, sources in time_sources.items():
        if len(sources) == 1:
            moves.append(Move(next(iter(sources)), target))
        else:
            oldest.append(Oldest(rate_group, bus.values, np.array(list(sources), dtype=np.int64), target))
    operations: list[Operation] = [gather(rate_group, bus, moves)] if moves else []
    if in_python:
        operations.append(Call(rate_group, _PythonIntake(in_python, routing, bus)))
    return operations + oldest


def needs_python(link: Link) -> bool:
    """Whether a link carries more than a double with a factor and an offset."""
    return bool(link.map) or link.target.variable.type in OBJECT_TYPES


class _PythonIntake:
    """Carries the values that no double holds, and those that go through a `map`."""

    def __init__(self, links: Sequence[Link], routing: Routing, bus: Bus) -> None:
        self._bus = bus
        self._moves = {link: Move(routing.feeds[link], routing.slot(link.target)) for link in links}

    def __call__(self, _time: float) -> None:
        bus = self._bus
        for link, move in self._moves.items():
            if link.target.variable.type in OBJECT_TYPES:
                bus.objects[move.target] = bus.objects[move.source]
            if link.map:
                bus.values[move.target] = link.mapped(bus.values[move.source])
