"""C code and its ports, as the wrapper takes them. The reader of a header and the compiler of Blocks both make one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ....fmus.runtime.fmi.description import Variable
from ...c_compiler import CPP_SUFFIXES
from ...platform import CPP_RUNTIME_OPTION

# The C names that a program's statements and expressions can use. Their prefix keeps them apart from the code's own.
MEMORY = "periapse_self"
"""A pointer to the instance's struct, whose members are `CProgram.members`."""
TIME = "periapse_t"
"""The time of the sample in seconds, as a double. In `init` it is the start time."""
INTERVAL = "periapse_dt"
"""In `step`, the seconds since the last sample, as a double. It is 0 at the first sample."""
START_TIME = "periapse_call->start"
"""The run's start time in seconds."""
STOP_TIME = "periapse_call->stop"
"""The run's stop time in seconds, or infinity if the importer gave none."""
RANDOM_SEED = "periapse_call->seed"
"""The seed of the instance's random stream, as a uint64_t."""
FAIL = "PERIAPSE_FAIL"
"""A statement that takes printf's arguments, logs them as an error and makes the call fail."""
END_RUN = "PERIAPSE_END_RUN()"
"""A statement that ends the run after this tick, as completed."""

ADDED_PREFIX = "periapse_"
"""How the names of the files begin that Periapse adds to a program's own."""
_OLD_STANDARDS = ("-ansi", "-std=c89", "-std=c90", "-std=gnu89", "-std=gnu90", "-std=c++98", "-std=c++03")
"""The added files need C99 or C++11, whatever the user's own are written in."""
_FLUSH_TO_ZERO = ("-ffast-math", "-Ofast", "-funsafe-math-optimizations")
"""A library that is linked with one of these changes the arithmetic of the whole process that loads it."""


@dataclass(frozen=True)
class WholeRange:
    """The values that an integer type or a bit field holds."""

    lowest: int
    highest: int


@dataclass(frozen=True)
class CPort:
    """An input, an output or a parameter, and where the C code keeps it."""

    variable: Variable
    """Its type is Float64, Int32, Boolean or Enumeration, and the wrapper chooses its reference.

    A parameter without a start must be given a value. An input `x_time` that starts at infinity is a measurement's
    companion: while it holds infinity, the code receives the time of the sample.
    """
    expression: str
    """The C lvalue, such as `periapse_self->inputs.rate`. The wrapper appends the subscripts of an array."""
    is_flat: bool = False
    """Whether an array of several dimensions has one subscript in C, in row-major order."""
    whole_range: WholeRange | None = None
    """For an integer in C. A value outside it makes the call fail, where C would wrap it round."""
    is_float32: bool = False
    has_own_default: bool = False
    """Whether the code holds the parameter's start already, so that it is written only if the importer sets it."""


@dataclass(frozen=True)
class CompilerOptions:
    """What the sources need of the compiler. Paths are relative to the FMU's folder `sources`."""

    include_folders: tuple[str, ...] = ()
    defines: Mapping[str, str] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    debug: bool = False
    """Whether to compile without optimization, and keep the debugging information."""

    @property
    def libraries(self) -> list[str]:
        """The flags that name a library to link with, other than the mathematical one."""
        return [flag for flag in self.flags if flag.startswith("-l") and flag != "-lm"]

    def flags_for(self, source: str) -> list[str]:
        """The flags that apply to compiling this file. A standard of C does not apply to C++, nor the reverse."""
        is_cpp = source.endswith(CPP_SUFFIXES)
        compiling = [flag for flag in self.flags if not flag.startswith(("-l", "-L", "-Wl,"))]
        flags = [flag for flag in compiling if not flag.startswith("-std=") or ("++" in flag) == is_cpp]
        if not source.startswith(ADDED_PREFIX):
            return flags
        # The user's warnings, which may count as errors, are not meant for the added files.
        return [*(flag for flag in flags if flag not in _OLD_STANDARDS), "-w"]

    def arguments(self, source: str) -> list[str]:
        """All options for this file, as the compiler's command line takes them."""
        folders = [f"-I./{folder}" for folder in self.include_folders]
        macros = [f"-D{name}={value}" for name, value in self.defines.items()]
        return [*folders, *macros, *self.flags_for(source)]

    def link_arguments(self, sources: Sequence[str]) -> list[str]:
        """The options that follow the object files of these sources on the linker's command line."""
        has_cpp = any(source.endswith(CPP_SUFFIXES) for source in sources)
        flags = [flag for flag in self.flags if flag not in _FLUSH_TO_ZERO]
        return [*flags, CPP_RUNTIME_OPTION] if has_cpp else flags


@dataclass(frozen=True)
class CProgram:
    """All that the wrapper needs to make a sampled FMU.

    An instance's memory starts as zeros. Then come `prepare`, the parameters and the inputs' starts, `init`, and the
    first `step` at the start time. What `init` leaves in the outputs is what a `previous` input reads at the start.
    If a value changes during initialization, all of that is done again from the beginning.
    """

    name: str
    """The model's name, which is a C identifier."""
    ports: tuple[CPort, ...]
    """In the order of the model description. The wrapper adds the parameter `rng_seed`, unless it is here."""
    files: Mapping[str, bytes]
    """The content of each source and header, by its path under the FMU's folder `sources`."""
    sources: tuple[str, ...]
    """The files to compile."""
    headers: tuple[str, ...]
    """The files that declare what the statements below use."""
    step: str
    """C statements that take one sample."""
    members: tuple[str, ...] = ()
    """C declarations of what each instance owns, such as `GyroState state`."""
    prepare: str = ""
    """C statements that run before the parameters are written."""
    init: str = ""
    """C statements that run once the parameters are written."""
    terminate: str = ""
    """C statements that run at the end of a run that has not failed."""
    summary: str = ""
    options: CompilerOptions = field(default_factory=CompilerOptions)
    licenses: Mapping[str, bytes] = field(default_factory=dict)
    """Files for the FMU's folder `documentation/licenses`, by name."""
    is_cpp: bool = False
    """Whether the headers and the statements are C++."""
    is_self_contained: bool = False
    """A promise that all state is in `members`, with no pointer among it. Other code is inspected once it is linked."""
    overwrite_remedy: str | None = None
    """If given, it is an error that `init` changes a parameter which the importer has set, and this is the remedy."""
