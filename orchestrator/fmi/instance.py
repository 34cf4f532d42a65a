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
from ...fmus.runtime.fmi.fmu import Assignments, ExperimentSetup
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
        """A variable's values from its first slot on, in their Python type."""
        end = slot + variable.size
        if variable.kind in ("string", "binary"):
            return self.objects[slot:end]
        numbers = self.values[slot:end].tolist()
        if variable.kind == "real":
            return numbers
        if variable.type in OBJECT_TYPES:
            # Where something has changed the double since the integer was written, the double counts.
            pairs = zip(self.objects[slot:end], numbers, strict=True)
            return [exact if exact is not None and float(exact) == number else int(number) for exact, number in pairs]
        return list(map(bool if variable.kind == "boolean" else int, numbers))

    def write(self, variable: Variable, slot: int, values: Sequence[Any]) -> None:
        """Put a variable's values into the slots from this one on."""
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
    """Like `start`, it is in seconds."""
    tolerance: float | None = None
    """The relative tolerance, or None for the solver's default."""
    grouped: bool = False
    """Whether it goes through its events together with others."""

    @property
    def experiment(self) -> ExperimentSetup:
        """What the FMU is told of the run."""
        return ExperimentSetup(start=self.start, stop=self.stop, tolerance=self.tolerance)


@dataclass
class Transfer:
    """One call of an FMU's get or set function, between its variables of one type and their slots."""

    function: Any
    context: ctypes.c_void_p
    """The function's first argument, which is usually the instance."""
    references: Any
    slot: int
    """The first of the slots."""
    buffer: NDArray[Any]
    """The values in their C type. For doubles, it is the bus itself."""
    name: str
    """The function's, without its prefix."""
    arguments: tuple[Any, ...] = field(init=False)
    """Those after the context. Only FMI 3 reads the last, which is harmless to pass to the earlier versions."""

    def __post_init__(self) -> None:
        self.arguments = (
            self.references,
            ctypes.c_size_t(len(self.references)),
            ctypes.c_void_p(self.buffer.ctypes.data),
            ctypes.c_size_t(len(self.buffer)),
        )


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
    """For FMI 3, the `StepResult` of native/fmi_structs.h that the step's results go into."""
    has_terminated: Any = None
    """A C function to ask after each step, for an FMU whose status does not tell."""


DO_STEP, DO_STEP_3, ADVANCE = range(3)
"""The signatures of a native step: fmi2DoStep's, which FMI 1 shares, fmi3DoStep's, and periapse_advance's."""


class Instance(ABC):
    """A live component, as the master sees it.

    The calls come in this order: `configure`, `set` for parameters, `enter_initialization`, `set_inputs` and
    `get_outputs`, `exit_initialization`, `start_simulation`, `advance` for each step, `terminate`, `notes` and `close`.
    Values are flat lists in row-major order, and times are in seconds. A call that the FMU refuses raises `FmuError`.

    Parameters
    ----------
    options
        Its name, the run's times and its tolerance.
    bus
        Where it takes its inputs from and puts its outputs.
    wires
        Which of its variables are on the bus, and in which slots.
    """

    def __init__(self, options: InstanceOptions, bus: Bus, wires: Wires) -> None:
        self.options = options
        self.bus = bus
        self.wires = wires

    @abstractmethod
    def get(self, variable: Variable) -> list[Any]:
        """A variable's present values."""

    @abstractmethod
    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        """Set a variable, or some of its elements. Once the simulation has started, this is an event."""

    @abstractmethod
    def step(self, begin: float, end: float, size: float) -> float | None:
        """Take one communication step. Returns the time at which it asked to terminate, if it did.

        `size` is the step as it was planned, which `end - begin` may miss by a rounding error.
        """

    def configure(self, assignments: Assignments) -> None:
        """Set structural parameters."""
        raise FmuError("it has no structural parameters")

    def enter_initialization(self) -> None:  # noqa: B027
        """Enter initialization mode, once the parameters are set."""

    def exit_initialization(self) -> None:  # noqa: B027
        """Leave initialization mode, once the inputs are set."""

    def start_simulation(self) -> float | None:
        """Get ready to step. Returns the start time if it has asked to terminate already."""
        return None

    def held(self, variable: Variable) -> list[Any]:
        """In initialization, an output as it is before any sample."""
        return self.get(variable)

    def set_inputs(self) -> None:
        """Carry the values from the bus to the inputs."""
        for variable, slot in self.wires.inputs:
            self.set(variable, self.bus.read(variable, slot))

    def get_outputs(self) -> None:
        """Carry the values from the outputs to the bus."""
        for variable, slot in self.wires.outputs:
            self.bus.write(variable, slot, self.get(variable))

    def advance(self, begin: float, end: float, size: float) -> float | None:
        """Set the inputs, take a `step`, and get the outputs. Returns what `step` does."""
        self.set_inputs()
        ended = self.step(begin, end, size)
        self.get_outputs()
        return ended

    def native(self) -> NativeStep | None:
        """What the compiled executor needs to do `advance` itself, or None where Python must call that."""
        return None

    def resume(self, failed: Transfer | None, status: int, begin: float, end: float) -> float | None:
        """Finish a native step that did not simply succeed, as `advance` would have.

        `status` is what the transfer `failed` returned, or the step itself where that is None.
        """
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
        """Give it the inputs' derivatives for the next step."""
        raise FmuError("it takes no input derivatives")

    def save(self) -> None:
        """Keep the state for `restore`, in place of the last one kept."""
        self._kept = self.serialize()

    def restore(self) -> None:
        """Go back to the state that `save` kept."""
        self.deserialize(self._kept)

    @abstractmethod
    def serialize(self) -> bytes:
        """Its whole state, for a checkpoint."""

    @abstractmethod
    def deserialize(self, data: bytes) -> None:
        """Go to a state that `serialize` gave, in this process or in another."""

    @property
    def carrying_seconds(self) -> float:
        """How much of its steps' time went into moving values to and from the bus, which counts as the master's."""
        return 0.0

    @property
    def shared_code(self) -> Hashable | None:
        """Instances for which this is equal must not run at the same time. None where it shares nothing."""
        return None

    def terminate(self) -> None:  # noqa: B027
        """Tell it that the run has completed. It raises if it then fails, or finds fault with the run."""

    def notes(self) -> list[str]:
        """What the run's record should say of it."""
        return []

    def close(self) -> None:  # noqa: B027
        """Free it. This may be called at any time, and again."""
