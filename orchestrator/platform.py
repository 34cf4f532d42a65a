"""All that depends on the operating system, apart from a child process's life, which is in process.py.

Periapse is tested on Linux. A port to another system changes these two files.
"""

import fcntl
import math
import os
import platform
import resource
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

_LINUX = sys.platform == "linux"
_MACOS = sys.platform == "darwin"


# The names of this platform.

SYSTEM = sys.platform
"""The operating system as FMI 3 names it, such as "linux"."""
MACHINE = {"AMD64": "x86_64", "arm64": "aarch64"}.get(platform.machine(), platform.machine())
"""The processor's architecture as FMI 3 names it, such as "x86_64"."""
FMI3_PLATFORM = f"{MACHINE}-{SYSTEM}"
"""The folder under `binaries/` in an FMU of FMI 3."""
FMI2_PLATFORM = f"{SYSTEM}64"
"""The folder under `binaries/` in an FMU of FMI 1 or 2."""
FMI_PLATFORMS = (FMI3_PLATFORM, FMI2_PLATFORM) if MACHINE == "x86_64" or _MACOS else (FMI3_PLATFORM,)
"""The folders whose binaries can be loaded here. FMI 2's name has no architecture, and on Linux it means x86_64."""


def platform_name() -> str:
    """The system and the architecture as a user knows them, such as "Linux x86_64"."""
    return f"{platform.system()} {platform.machine()}"


def python_version() -> str:
    """The version of the Python that is running, such as "3.12.4"."""
    return platform.python_version()


def usable_cores() -> int:
    """How many processors this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def is_superuser() -> bool:
    """Whether this process runs as root."""
    return os.geteuid() == 0


# Shared libraries, and the options of a linker that takes GCC's.

SHARED_SUFFIX = ".dylib" if _MACOS else ".so"
CPP_RUNTIME_OPTION = "-lc++" if _MACOS else "-lstdc++"
STRICT_LINK_OPTIONS = () if _MACOS else ("-Wl,--no-undefined", "-Wl,-Bsymbolic")
"""With these, no symbol of a library may be missing, and its calls stay within it whatever else is loaded."""
SEARCH_BESIDE_OPTION = "-Wl,-rpath,@loader_path" if _MACOS else "-Wl,--disable-new-dtags,-rpath,$ORIGIN"
"""With this, a library looks in its own folder for those that it needs."""
SYMBOL_PREFIX = "_" if _MACOS else ""
"""What the compiler puts before a C function's name in an object file."""
ELF_LIBRARIES = _LINUX
"""Whether shared libraries are ELF files, which `ldd` can list and whose static data `dlclose` discards."""
SYSTEM_LIBRARIES = ("libc.so", "libm.so", "libdl.so", "libpthread.so", "librt.so", "libgcc_s.so", "ld-linux")
"""How the names of the C runtime's own libraries begin."""


def alias_option(symbol: str, function: str) -> str:
    """The linker's option that makes a symbol of an object file known also as the C function `function`."""
    if _MACOS:
        return f"-Wl,-alias,{symbol},{SYMBOL_PREFIX}{function}"
    return f"-Wl,--defsym={function}={symbol}"


def loader_environment(folders: Sequence[Path]) -> Mapping[str, str]:
    """A bare environment, in which the loader finds libraries only in these folders and in the system's."""
    return {"LD_LIBRARY_PATH": os.pathsep.join(map(str, folders)), "PATH": "/usr/bin:/bin"}


def is_in_system_folder(library: str) -> bool:
    """Whether the path is that of a library which the system provides."""
    return library.startswith(("/lib", "/usr/lib"))


def flush_c_streams() -> None:
    """Write out what C code has printed, which a process that is killed would lose."""
    import ctypes

    ctypes.CDLL(None).fflush(None)


# Locks. Each goes with its process, so a killed process leaves none. Some network file systems have no locks, and there
# nothing is ever locked.


def lock_file(file: IO[Any]) -> None:
    """Wait for the lock on an open file, and hold it until the file is closed."""
    with suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX)


def is_locked(path: Path) -> bool:
    """Whether somebody holds `lock_file` on this file. A missing file is not locked."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Hold the lock on a folder. Raises `BlockingIOError` at once if somebody else holds it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            pass
        yield
    finally:
        os.close(descriptor)


# This process's resources.


class Footprint(NamedTuple):
    """What this process has taken from the system."""

    peak_memory: int
    """The most bytes that were resident so far."""
    next_descriptor: int
    """The lowest file descriptor that is free, which rises as files are left open."""


def footprint() -> Footprint:
    """Measure this process. It takes only microseconds."""
    descriptor = os.dup(0)
    os.close(descriptor)
    bytes_per_unit = 1 if _MACOS else 1024
    peak_memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit
    return Footprint(peak_memory=peak_memory, next_descriptor=descriptor)


def forbid_core_files() -> None:
    """Let a crash of this process, or of one that it starts, leave no core file."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_CORE)
    resource.setrlimit(resource.RLIMIT_CORE, (0, hard_limit))


def limit_resources(memory: int, seconds: int) -> None:
    """Allow this process so many more bytes and seconds of CPU than it has used, where the system has such limits."""
    import psutil

    with suppress(ValueError, OSError):
        forbid_core_files()
        deadline = math.ceil(time.process_time() + seconds - 0.5)
        resource.setrlimit(resource.RLIMIT_CPU, (deadline, deadline))
        size = psutil.Process().memory_info().vms + memory
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def nameless_file() -> IO[bytes]:
    """An empty file that has no name on any disk, so that nothing is left of it however its users end."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("periapse"), "r+b")
    return tempfile.TemporaryFile()


# Ctrl-C.


def may_handle_interrupts() -> bool:
    """Whether this is the main thread, and the program has no handler of its own for Ctrl-C."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    return in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def handle_interrupts(handler: Callable[[], None] | None) -> None:
    """Call `handler` at each Ctrl-C. With None, Ctrl-C raises `KeyboardInterrupt` again."""
    if handler is None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    else:
        signal.signal(signal.SIGINT, lambda _number, _frame: handler())
