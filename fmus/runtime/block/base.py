"""The base of every Python component."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .ports import ALWAYS, COMPANION, NEVER, Declaration, Input, ModelOption, Option, Output, Port


class Span(NamedTuple):
    """The run's start and stop, in seconds. Another tool may not say when it stops."""

    start: float
    stop: float | None


class Crate(NamedTuple):
    """Rust source for a shared library, which `Block.crates` asks to have compiled.

    Parameters
    ----------
    key : str
        What the library is cached by.
    write : callable
        Called with an empty folder if the cache lacks the library.
    """

    key: str
    """It changes whenever the source would."""
    write: Callable[[Path], None]
    """Fills an empty folder with the crate."""


class BlockError(Exception):
    """A Block's declarations, options or values are wrong. Its message is shown as it is, without a traceback."""


class Measured:
    """Stands for a measurement on the class, and advances its companion at each assignment.

    It has no `__get__`, so reading costs what any attribute does.
    """

    def __init__(self, name: str, port: Declaration | None) -> None:
        self.name = name
        self.port = port

    def __set__(self, block: Block, value: Any) -> None:
        state = block.__dict__
        state[self.name] = value
        if self.name in state.get("_measurements", ()):
            state[self.name + COMPANION] = state["_now"]


def declarations(cls: type) -> dict[str, Declaration]:
    """A Block's ports and options, in the order in which they were written, those of base classes first."""
    found: dict[str, Declaration] = {}
    for base in reversed(cls.__mro__):
        for name, value in vars(base).items():
            value = value.port if isinstance(value, Measured) else value
            if isinstance(value, Declaration):
                found[name] = value
            elif name in found and value is not None:
                # A subclass that writes `gain = 3` changes the default.
                changed = copy.copy(found[name])
                found[name] = changed
                setattr(changed, "start" if isinstance(changed, Port) else "default", value)
    return found


class Block:
    """A sampled component. Declare its ports on the class, and write `step`.

    A run sets the options, calls `ports`, sets the parameters, calls `setup`, and then calls `step` at each of the
    component's ticks. Outside a run, `Damper(gain=3)` makes one with its options and ports set, to test it by hand.

    With `class Damper(Block, compiled=True)`, a run translates `setup` and `step` to C, and compiles them.

    Parameters
    ----------
    **values
        The values of options and ports, by name, each in its declared unit and shape.

    Raises
    ------
    BlockError
        If a name is unknown, an option without a default is missing, or a port's declaration is wrong.

    Examples
    --------
    >>> class Damper(Block):
    ...     rate = Input(shape=3, unit="rad/s")
    ...     torque = Output(shape=3, unit="N.m")
    ...     gain = Parameter(1.0, unit="N.m.s/rad")
    ...
    ...     def step(self, t, dt):
    ...         self.torque = -self.gain * self.rate
    """

    requirements: ClassVar[tuple[str, ...]] = ()
    """Packages that the exported FMU needs, beyond those that its source imports."""

    unsaved: ClassVar[tuple[str, ...]] = ()
    """Attributes that carry nothing from step to step, such as a lock. A resumed run has them as `setup` makes them."""

    rng: np.random.Generator
    """Seeded by the run's seed and the component's name."""
    experiment: Span
    """The run's `start` and `stop`, in seconds."""
    files: Mapping[str, Path]
    """The files of `build.files`, by their own names."""

    _is_compiled: ClassVar[bool] = False

    def __init_subclass__(cls, compiled: bool = False, **keywords: Any) -> None:
        """Each class says for itself whether it is compiled, so a subclass of a compiled Block may be any Python."""
        super().__init_subclass__(**keywords)
        cls._is_compiled = compiled

    def __init__(self, **values: Any) -> None:
        if "_ports" in self.__dict__:
            return
        declared = declarations(type(self))
        self.rng = np.random.default_rng(0)
        self.experiment = Span(0.0, None)
        self.__dict__.setdefault("files", {})
        options = _take_options(type(self), declared, values)
        self.__dict__.update(copy.deepcopy(options))
        written = {name: port for name, port in declared.items() if isinstance(port, Port)}
        self._ports = _with_companions(_sized({**written, **self.ports()}, options))
        self._measurements = {name for name, port in self._ports.items() if _is_measured_output(port)}
        for name in self._measurements:
            if not isinstance(vars(type(self)).get(name), Measured):
                setattr(type(self), name, Measured(name, declared.get(name)))
        self._now = NEVER
        self._seen: dict[str, Any] = {}
        self._terminating = False
        for name, port in self._ports.items():
            self.__dict__[name] = port.converted(values.pop(name)) if name in values else port.initial()
        if values:
            raise BlockError(f"{type(self).__name__} has no option or port {', '.join(values)}")

    def ports(self) -> dict[str, Port]:
        """Further ports, for a Block whose ports depend on its options. The options are set when it is called.

        Returns
        -------
        dict of str to Port
            By name. One that has the name of a declared port replaces it.
        """
        return {}

    def crates(self) -> dict[str, Crate]:
        """Rust libraries to compile when the Block is built.

        Returns
        -------
        dict of str to Crate
            Each library is then in `files`, under its name here.
        """
        return {}

    def setup(self) -> None:
        """Runs once before the first step, when the parameters are set."""

    def step(self, t: float, dt: float) -> None:
        """Take one sample: read the inputs and assign the outputs.

        Parameters
        ----------
        t : float
            The sample's time, in seconds.
        dt : float
            The time since the last sample, in seconds. It is 0 on the first call.

        Raises
        ------
        BlockError
            To fail the run with a message. Any other exception fails it too, and is shown with its line.
        """
        raise BlockError(f"{type(self).__name__} needs a method `step(self, t, dt)`")

    def check_at_end(self) -> None:
        """Runs once after the last step of a run that has completed. An exception in it fails the run."""

    def is_new(self, name: str) -> Any:
        """Whether a measurement has arrived since the last sample, which is so if its companion has advanced.

        Parameters
        ----------
        name : str
            An input that has the companion `NAME_time`.

        Returns
        -------
        bool or ndarray of bool
            An array for stacked inputs, with the shape of the companion.
        """
        return self.__dict__[name + COMPANION] > self._seen.get(name + COMPANION, NEVER)

    def terminate(self) -> None:
        """End the run after this tick, as completed."""
        self._terminating = True


def is_compiled(cls: type[Block]) -> bool:
    """Whether the class was declared with `compiled=True`."""
    return cls._is_compiled


_RESERVED = {"rng", "rng_seed", "setup", "step"}


def _take_options(cls: type, declared: Mapping[str, Declaration], values: dict[str, Any]) -> dict[str, Any]:
    """The value of each option. Those that were given are removed from `values`."""
    options: dict[str, Any] = {}
    for name, option in declared.items():
        if isinstance(option, Option | ModelOption):
            options[name] = values.pop(name, getattr(option, "default", ...))
            if options[name] is ...:
                key = "model" if isinstance(option, ModelOption) else f"build.{name}"
                raise BlockError(f"{cls.__name__} needs `{key}`")
    return options


def _is_measured_output(port: Port) -> bool:
    return isinstance(port, Output) and port.measurement


def _sized(ports: dict[str, Port], options: dict[str, Any]) -> dict[str, Port]:
    sized = {}
    for name, port in ports.items():
        try:
            if name in _RESERVED or name in options:
                raise ValueError("that name is taken; choose another")
            sized[name] = port.sized(options)
            sized[name].initial()
        except ValueError as error:
            raise BlockError(f"port {name}: {error}") from None
    return sized


def _with_companions(ports: dict[str, Port]) -> dict[str, Port]:
    complete: dict[str, Port] = {}
    for name, port in ports.items():
        complete[name] = port
        if getattr(port, "measurement", False) and name + COMPANION not in ports:
            about = f"Time of the last good sample of {name}"
            complete[name + COMPANION] = type(port)(unit="s", description=about)  # pyright: ignore[reportCallIssue]
    for name in companions(complete):
        if complete[name].start is None:
            complete[name].start = ALWAYS
    for name, port in ports.items():
        if _is_measured_output(port) and complete[name + COMPANION].start is None:
            complete[name + COMPANION].start = NEVER
    return complete


def companions(ports: Mapping[str, Port]) -> list[str]:
    """Each input `x_time` that stands beside an input `x`."""
    found = []
    for name, port in ports.items():
        time = ports.get(name + COMPANION)
        if isinstance(port, Input) and isinstance(time, Input) and time.dtype is float:
            found.append(name + COMPANION)
    return found
