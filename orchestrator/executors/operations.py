"""The few operations that a tick consists of, as the Python executor performs them. executor.c does the same."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.library import FmuError
from ..fmi.instance import Bus, Instance
from ..planning.wiring.components import PlannedComponent

Indices = NDArray[np.int64]
TRANSFER_TYPES = [np.dtype(name) for name in ("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "bool")]
"""The types in which values pass to and from an FMU, in the order by which executor.h numbers them."""
_SAME_TIME = 1e-9
"""An FMU that terminates this close to an end of its step, as a share of it, has only rounded that time."""


class OperationKind(IntEnum):
    """What the native executor does for an operation, as executor.h numbers it."""

    DO_STEP = 0
    DO_STEP_3 = 1
    ADVANCE = 2
    CALLED_STEP = 3
    GATHER = 4
    MOVE = 5
    COPY = 6
    CALL = 7
    SAMPLE = 8
    OLDEST = 9


class NotANumber(FmuError):
    """An output has become NaN."""


@dataclass(frozen=True)
class Ending:
    """A request to end the run at a time within this tick's step, or at its end."""

    time: float
    component: PlannedComponent | None = None
    together: tuple[PlannedComponent, ...] = ()
    """Those that have stopped at that time with it."""


@dataclass(eq=False)
class Gather:
    """values[targets] = values[sources] * factors + offsets."""

    rate_group: int
    values: NDArray[np.float64]
    sources: Indices
    targets: Indices
    factors: NDArray[np.float64]
    offsets: NDArray[np.float64]

    @property
    def converts(self) -> bool:
        """Whether any value changes on its way."""
        return bool((self.factors != 1).any() or self.offsets.any())

    def perform(self, _time: float) -> None:
        """Moves the values."""
        with np.errstate(all="ignore"):
            self.values[self.targets] = self.values[self.sources] * self.factors + self.offsets


class Move(NamedTuple):
    """One value's way from a slot to another, on which it is multiplied and then shifted."""

    source: int
    target: int
    factor: float = 1.0
    offset: float = 0.0


def gather(rate_group: int, bus: Bus, moves: Sequence[Move]) -> Gather:
    """One operation for all these moves."""
    sources, targets, factors, offsets = zip(*moves, strict=True)
    return Gather(
        rate_group=rate_group,
        values=bus.values,
        sources=np.array(sources, dtype=np.int64),
        targets=np.array(targets, dtype=np.int64),
        factors=np.array(factors, dtype=float),
        # Adding -0.0 changes no number, where adding 0.0 would turn -0.0 into 0.0.
        offsets=np.array([offset or -0.0 for offset in offsets]),
    )


@dataclass(eq=False)
class Oldest:
    """Gives an input's companion the oldest of its sources' times."""

    rate_group: int
    values: NDArray[np.float64]
    sources: Indices
    target: int

    def perform(self, _time: float) -> None:
        """Takes the least of the times."""
        self.values[self.target] = self.values[self.sources].min()


@dataclass(eq=False)
class Copy:
    """Copies one stretch of the bus to another."""

    rate_group: int
    source: NDArray[np.float64]
    target: NDArray[np.float64]

    def perform(self, _time: float) -> None:
        """Copies the values."""
        self.target[:] = self.source


@dataclass(eq=False)
class DoStep:
    """One component's inputs, step and outputs, up to the tick's time."""

    rate_group: int
    component: PlannedComponent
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
        """The time of so many steps. The first is often many times slower, so it stands for no other."""
        if self.timings < 2 or not self.first_seconds:
            return self.spent + self.seconds / (self.timings or 1) * steps
        usual_seconds = (self.seconds - self.first_seconds) / (self.timings - 1)
        return self.spent + self.first_seconds + usual_seconds * (steps - 1)

    @property
    def advance(self) -> Callable[[float, float, float], float | None]:
        """Takes the step's beginning, end and size. Returns the time at which the component terminated, if it did."""
        return self.instead or self.instance.advance

    def perform(self, time: float) -> Ending | None:
        """Steps the component up to this time."""
        begin = float(self.reached[0])
        terminated_at = self.advance(begin, time, self.size or time - begin)
        return self.arrived(time, terminated_at)

    def arrived(self, time: float, terminated_at: float | None) -> Ending | None:
        """Concludes a step that has been taken, and whose outputs are on the bus."""
        begin = float(self.reached[0])
        self.reached[0] = time
        self.check()
        if terminated_at is None:
            return None
        for end in (time, begin):
            if abs(end - terminated_at) <= _SAME_TIME * (time - begin):
                return Ending(end, self.component)
        return Ending(terminated_at, self.component)

    def check(self) -> None:
        """Raises NotANumber for an output that is NaN. A local variable that is recorded may be."""
        if not np.count_nonzero(np.isnan(self.outputs)):
            return
        wires = self.instance.wires.outputs
        _, first_slot = wires[0]
        positions = {variable.name: slot - first_slot for variable, slot in wires}
        for signal in self.component.having("output"):
            position = positions.get(signal.variable.name)
            if position is not None and np.isnan(self.outputs[position + signal.element]):
                raise NotANumber(f"its output {signal.name} is NaN")


@dataclass(eq=False)
class Call:
    """Work in Python. A true result asks to end the run: an `Ending`, or else after this tick."""

    rate_group: int
    function: Callable[[float], Any]

    def perform(self, time: float) -> Ending | None:
        """Calls the function with the tick's time."""
        return self.outcome(self.function(time), time)

    @staticmethod
    def outcome(result: Any, time: float) -> Ending | None:
        """The ending that a function's result asks for."""
        if isinstance(result, Ending):
            return result
        return Ending(time) if result else None


@dataclass(eq=False)
class Sample:
    """Copies slots into the next row of a buffer, which is emptied between ticks."""

    rate_group: int
    values: NDArray[np.float64]
    slots: Indices
    rows: NDArray[np.float64]
    count: Indices = field(default_factory=lambda: np.zeros(1, dtype=np.int64))

    def perform(self, _time: float) -> None:
        """Takes a row."""
        self.rows[self.count[0]] = self.values[self.slots]
        self.count += 1

    @property
    def full(self) -> bool:
        """Whether it must be emptied before the next tick."""
        return bool(self.count[0] == len(self.rows))

    def take(self) -> NDArray[np.float64]:
        """The rows so far, which are valid until the next tick."""
        rows = self.rows[: self.count[0]]
        self.count[0] = 0
        return rows


Operation = Gather | Oldest | Copy | DoStep | Call | Sample
