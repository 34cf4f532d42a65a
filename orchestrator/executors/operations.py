"""The few operations that a tick consists of, as the Python executor performs them. executor.c does the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.library import FmuError
from ..fmi.instance import OBJECT_TYPES, Bus, Instance
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from ..planning.wiring.routing import Routing

Indices = NDArray[np.int64]
_SAME_TIME = 1e-9
"""An FMU that terminates this close to an end of its step, as a share of it, has only rounded that time."""


class NotANumber(FmuError):
    """An output has become NaN."""


@dataclass(frozen=True)
class Ending:
    """A request to end the run at a time within this tick's step, or at its end."""

    time: float
    part: PlannedComponent | None = None
    together: tuple[PlannedComponent, ...] = ()
    """Those that have stopped at that time with it."""


@dataclass(eq=False)
class Gather:
    """values[targets] = values[sources] * factors + offsets."""

    gate: int
    values: NDArray[np.float64]
    sources: Indices
    targets: Indices
    factors: NDArray[np.float64]
    offsets: NDArray[np.float64]

    def perform(self, _time: float) -> None:
        with np.errstate(all="ignore"):
            self.values[self.targets] = self.values[self.sources] * self.factors + self.offsets


def gather(gate: int, bus: Bus, moves: Sequence[tuple[int, int, float, float]]) -> Gather:
    sources, targets, factors, offsets = zip(*moves, strict=True)
    slots = np.array([sources, targets], dtype=np.int64)
    # Adding -0.0 changes no number, where adding 0.0 would turn -0.0 into 0.0.
    shifts = np.array([offset or -0.0 for offset in offsets])
    return Gather(gate, bus.values, slots[0], slots[1], np.array(factors, dtype=float), shifts)


@dataclass(eq=False)
class Copy:
    gate: int
    source: NDArray[np.float64]
    target: NDArray[np.float64]

    def perform(self, _time: float) -> None:
        self.target[:] = self.source


@dataclass(eq=False)
class DoStep:
    """One component's inputs, step and outputs, up to the tick's time."""

    gate: int
    part: PlannedComponent
    instance: Instance
    reached: NDArray[np.float64]
    outputs: NDArray[np.float64]
    size: float
    """The step size to pass, or 0 for the difference of the two times, which adds up to the end exactly."""
    seconds: float = 0.0
    timings: int = 0
    """How many steps `seconds` covers."""
    spent: float = 0.0
    """The time of the steps that an algorithm took itself."""
    instead: Callable[[float, float, float], float | None] | None = None
    """What to call in place of the instance's `advance`."""
    first_seconds: float = 0.0

    def estimated_seconds(self, steps: int) -> float:
        """The first step is often many times slower than the others, so it stands for no other."""
        if self.timings < 2 or not self.first_seconds:
            return self.spent + self.seconds / (self.timings or 1) * steps
        return self.spent + self.first_seconds + (self.seconds - self.first_seconds) / (self.timings - 1) * (steps - 1)

    @property
    def advance(self) -> Callable[[float, float, float], float | None]:
        return self.instead or self.instance.advance

    def perform(self, time: float) -> Ending | None:
        begin = float(self.reached[0])
        return self.arrived(time, self.advance(begin, time, self.size or time - begin))

    def arrived(self, time: float, ended: float | None) -> Ending | None:
        if ended is not None:
            begin = float(self.reached[0])
            ended = next((end for end in (time, begin) if abs(end - ended) <= _SAME_TIME * (time - begin)), ended)
        self.reached[0] = time
        self.check()
        return None if ended is None else Ending(ended, self.part)

    def check(self) -> None:
        """A local variable that is recorded may be NaN."""
        if not np.count_nonzero(np.isnan(self.outputs)):
            return
        wires = self.instance.wires.outputs
        first = {variable.name: slot - wires[0][1] for variable, slot in wires}
        for signal in self.part.having("output"):
            if signal.variable.name in first and np.isnan(self.outputs[first[signal.variable.name] + signal.element]):
                raise NotANumber(f"its output {signal.name} is NaN")


@dataclass(eq=False)
class Call:
    """Work in Python. A true result asks to end the run: an `Ending`, or else after this tick."""

    gate: int
    function: Callable[[float], Any]

    def perform(self, time: float) -> Ending | None:
        return self.outcome(self.function(time), time)

    @staticmethod
    def outcome(result: Any, time: float) -> Ending | None:
        return result if isinstance(result, Ending) else Ending(time) if result else None


@dataclass(eq=False)
class Sample:
    """Copies slots into the next row of a buffer, which is emptied between ticks."""

    gate: int
    values: NDArray[np.float64]
    slots: Indices
    rows: NDArray[np.float64]
    count: Indices = field(default_factory=lambda: np.zeros(1, dtype=np.int64))

    def perform(self, _time: float) -> None:
        self.rows[self.count[0]] = self.values[self.slots]
        self.count += 1

    @property
    def full(self) -> bool:
        return bool(self.count[0] == len(self.rows))

    def take(self) -> NDArray[np.float64]:
        """The rows so far, which are valid until the next tick."""
        rows = self.rows[: self.count[0]]
        self.count[0] = 0
        return rows


Operation = Gather | Copy | DoStep | Call | Sample


def intake(gate: int, links: Sequence[Link], routing: Routing, bus: Bus) -> list[Operation]:
    """What carries these links' values to their inputs' slots."""
    moves = []
    objects = []
    maps = []
    times: dict[int, dict[int, None]] = defaultdict(dict)
    for link in links:
        source = routing.feeds[link]
        target = routing.slot(link.target)
        if link.of_time:
            times[target][source] = None
            continue
        if link.map:
            maps.append((source, target, link))
        elif link.target.numeric:
            moves.append((source, target, link.factor, link.offset))
        if link.target.variable.type in OBJECT_TYPES:
            objects.append((source, target))
    moves += [(next(iter(sources)), target, 1.0, 0.0) for target, sources in times.items() if len(sources) == 1]
    oldest = [(list(sources), target) for target, sources in times.items() if len(sources) > 1]

    def rest(_time: float) -> None:
        for source, target in objects:
            bus.objects[target] = bus.objects[source]
        for source, target, link in maps:
            bus.values[target] = link.mapped(bus.values[source])
        for sources, target in oldest:
            bus.values[target] = bus.values[sources].min()

    return [*([gather(gate, bus, moves)] if moves else []), *([Call(gate, rest)] if objects or maps or oldest else [])]
