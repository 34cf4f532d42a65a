"""The one protocol behind which every component steps, whatever its FMI version, kind or process."""

from __future__ import annotations

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.fmi.library import FmuError

OBJECT_TYPES = frozenset({"String", "Binary", "Int64", "UInt64"})
"""The types that a double cannot hold."""


class Bus:
    """Every value that passes between components, each scalar in a slot.

    A number, of any type, is a double in `values`. Text and bytes are in `objects`; a 64-bit integer is in both.
    """

    def __init__(self, values: NDArray[np.float64]) -> None:
        self.values = values
        self.objects: list[Any] = [None] * len(values)

    def read(self, variable: Variable, slot: int) -> list[Any]:
        end = slot + variable.size
        if variable.kind in ("string", "binary"):
            return self.objects[slot:end]
        numbers = self.values[slot:end].tolist()
        if variable.kind == "real":
            return numbers
        if variable.type in OBJECT_TYPES:
            pairs = zip(self.objects[slot:end], numbers, strict=True)
            return [exact if exact is not None and float(exact) == number else int(number) for exact, number in pairs]
        return list(map(bool if variable.kind == "boolean" else int, numbers))

    def write(self, variable: Variable, slot: int, values: Sequence[Any]) -> None:
        if variable.type in OBJECT_TYPES:
            self.objects[slot : slot + len(values)] = values
        if variable.kind not in ("string", "binary"):
            self.values[slot : slot + len(values)] = values


@dataclass(frozen=True)
class Wires:
    """The variables that an instance exchanges at each step, each with its first slot. Slots follow each other."""

    inputs: tuple[tuple[Variable, int], ...] = ()
    outputs: tuple[tuple[Variable, int], ...] = ()


@dataclass(frozen=True)
class InstanceOptions:
    """How an instance is to run."""

    name: str
    start: float
    stop: float
    tolerance: float | None = None
    grouped: bool = False
    """Whether it goes through its events together with others."""


@dataclass
class Transfer:
    """One call of an FMU's get or set function, between its variables of one type and their slots."""

    function: Any
    context: ctypes.c_void_p
    references: Any
    slot: int
    buffer: NDArray[Any]
    """The values in their C type. For doubles, it is the bus itself."""
    name: str
    arguments: tuple[Any, ...] = field(init=False)

    def __post_init__(self) -> None:
        sizes = ctypes.c_size_t(len(self.references)), ctypes.c_size_t(len(self.buffer))
        self.arguments = (self.references, sizes[0], ctypes.c_void_p(self.buffer.ctypes.data), sizes[1])


@dataclass(frozen=True)
class NativeStep:
    """All that the compiled executor needs to step an instance without Python."""

    function: Any
    context: ctypes.c_void_p
    convention: int
    """DO_STEP, DO_STEP_3 or ADVANCE."""
    inputs: Sequence[Transfer]
    outputs: Sequence[Transfer]
    reply: Any = None
    """For FMI 3, where the step's results go."""
    has_terminated: Any = None
    """A C function to ask after each step, for an FMU whose status does not tell."""


DO_STEP, DO_STEP_3, ADVANCE = range(3)


class Instance(ABC):
    """In order: `set` parameters, `enter_initialization`, `set_inputs` and `get_outputs`,
    `exit_initialization`, `start_simulation`, steps.

    Values are flat lists. A call that the FMU refuses raises `FmuError`.
    """

    def __init__(self, setup: InstanceOptions, bus: Bus, wires: Wires) -> None:
        self.setup = setup
        self.bus = bus
        self.wires = wires

    @abstractmethod
    def get(self, variable: Variable) -> list[Any]: ...

    @abstractmethod
    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        """Set a variable, or some of its elements. Once the instance is launched, this is an event."""

    @abstractmethod
    def step(self, begin: float, end: float, size: float) -> float | None:
        """Returns the time at which it asked to terminate, if it did."""

    def configure(self, values: Sequence[tuple[Variable, Sequence[Any]]]) -> None:
        """Set structural parameters."""
        raise FmuError("it has no structural parameters")

    def enter_initialization(self) -> None:  # noqa: B027
        """Parameters are set before this."""

    def exit_initialization(self) -> None:  # noqa: B027
        """Inputs are set before this."""

    def start_simulation(self) -> float | None:
        """Get ready to step. Returns the start time if it has asked to terminate already."""
        return None

    def held(self, variable: Variable) -> list[Any]:
        """In initialization, an output as it is before any sample."""
        return self.get(variable)

    def set_inputs(self) -> None:
        """From the bus to the inputs."""
        for variable, slot in self.wires.inputs:
            self.set(variable, self.bus.read(variable, slot))

    def get_outputs(self) -> None:
        """From the outputs to the bus."""
        for variable, slot in self.wires.outputs:
            self.bus.write(variable, slot, self.get(variable))

    def advance(self, begin: float, end: float, size: float) -> float | None:
        """Push, step and pull."""
        self.set_inputs()
        ended = self.step(begin, end, size)
        self.get_outputs()
        return ended

    def native(self) -> NativeStep | None:
        """None where Python must call `advance`."""
        return None

    def resume(self, failed: Transfer | None, status: int, begin: float, end: float) -> float | None:
        """Finish a native step that did not simply succeed, as `advance` would have."""
        raise FmuError("it has no native step")

    def refuse_misfits(self) -> None:  # noqa: B027
        """Raise for an input on the bus that its type cannot hold."""

    def keep_readings(self) -> bool:
        """Before the first `set` between two steps. Returns whether only `reading` may be used until the next step."""
        return False

    def reading(self, variable: Variable) -> list[Any]:
        """A variable as `keep_readings` found it."""
        return self.get(variable)

    def sensitivity(self, outputs: Sequence[Variable], variable: Variable, element: int) -> NDArray[np.float64] | None:
        """The outputs' derivatives with respect to one input, where the FMU gives them."""
        return None

    def set_slopes(self, variables: Sequence[Variable], slopes: Sequence[float]) -> None:
        """The inputs' derivatives for the next step."""
        raise FmuError("it takes no input derivatives")

    def save(self) -> None:
        """Keep the state for `restore`, in place of the last one kept."""
        self._kept = self.serialize()

    def restore(self) -> None:
        self.deserialize(self._kept)

    @abstractmethod
    def serialize(self) -> bytes: ...

    @abstractmethod
    def deserialize(self, data: bytes) -> None: ...

    @property
    def carrying_seconds(self) -> float:
        """How much of its steps' time went into moving values to and from the bus, which counts as the master's."""
        return 0.0

    @property
    def shared_code(self) -> Hashable | None:
        """Instances for which this is equal must not run at the same time. None where it shares nothing."""
        return None

    def notes(self) -> list[str]:
        """What the run's record should say of it."""
        return []

    def close(self) -> None:  # noqa: B027
        """It may be called at any time, and again."""
