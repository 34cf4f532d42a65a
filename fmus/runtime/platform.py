"""All in the runtime that depends on the operating system. An exported FMU carries this, but not the orchestrator's."""

from __future__ import annotations

import ctypes
import os
import platform
import sys
from functools import cache
from pathlib import Path

_MACOS = sys.platform == "darwin"

SHARED_SUFFIX = ".dylib" if _MACOS else ".so"
FMPY_PLATFORM = f"{platform.machine()}-{sys.platform}".replace("arm64", "aarch64")
"""The name of the folder in which FMPy keeps its libraries for this platform."""
DEVICE_FOLDERS = ("/dev/", "/proc/", "/sys/")
"""The folders whose files are no stored data."""
ThreadKey = ctypes.c_ulong if _MACOS else ctypes.c_uint
"""C's `pthread_key_t`."""


@cache
def c_library() -> ctypes.CDLL:
    """The functions of the system's C library."""
    library = ctypes.CDLL(None)
    library.calloc.restype = ctypes.c_void_p
    library.calloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
    return library


def delete_thread_key(key: int) -> None:
    """Give a key for thread-local data back to the process."""
    c_library().pthread_key_delete(ThreadKey(key))


def unload(library: ctypes.CDLL) -> None:
    """Give up one hold on a shared library. Nothing of it may be called afterwards."""
    c_library().dlclose(ctypes.c_void_p(library._handle))


def is_loaded(library: Path) -> bool:
    """Whether the process has this shared library in its memory."""
    try:
        ctypes.CDLL(str(library), mode=os.RTLD_NOLOAD)
    except OSError:
        return False
    return True


def missing_dependency(library: Path, error: OSError) -> str | None:
    """The name of the other library for want of which this one could not be loaded, if that was the cause."""
    name, _, cause = str(error).partition(": ")
    return name if name != str(library) and cause.startswith("cannot open shared object file") else None
