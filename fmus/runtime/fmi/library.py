"""The runtime's C library, and what FMUs have said through its logger."""

from __future__ import annotations

import atexit
import ctypes
import os
import re
import tempfile
import threading
from collections import Counter
from collections.abc import Callable
from ctypes import c_char_p, c_double, c_int, c_size_t, c_void_p
from functools import cache
from pathlib import Path

from ..structs import CStruct, struct_type
from .static_data import private_copy

OK, WARNING, DISCARD, ERROR, FATAL = range(5)
_loaded: dict[Path, ctypes.CDLL] = {}
_loading = threading.Lock()
fatal_errors: Counter[Path] = Counter()
"""How many each library has had. After one, FMI allows no further call for any instance that it has then."""


class FmuError(Exception):
    """An FMU refused a call. The text completes the sentence "It failed: ..."."""


def library_file() -> Path:
    found = sorted(Path(__file__).parents[1].glob("_native.*"))
    if not found:
        raise FmuError("Periapse's C library is not built. Install the package with pip, or run `make install`")
    return found[0]


@cache
def native() -> ctypes.CDLL:
    library = ctypes.CDLL(str(library_file()))
    library.periapse_take_fault.restype = library.periapse_take_warnings.restype = c_char_p
    library.periapse_open.restype = c_void_p
    library.periapse_open.argtypes = [c_void_p, c_size_t, c_void_p, *[c_double] * 3, c_int, c_char_p, c_void_p]
    library.periapse_advance.argtypes = [c_void_p, c_double, c_double, c_int]
    library.periapse_advance_to_event.argtypes = [c_void_p, c_double, c_double]
    library.periapse_move.argtypes = [c_void_p, c_double, c_void_p]
    for name in ("periapse_close", "periapse_settle", "periapse_enter_event_mode", "periapse_in_event_mode"):
        getattr(library, name).argtypes = [c_void_p]
    return library


def native_struct(name: str) -> type[CStruct]:
    """The class for one of the structs of the runtime's C library."""
    return struct_type(native(), name)


def _open(path: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        missing, _, cause = str(error).partition(": ")
        if missing != str(path) and cause.startswith("cannot open shared object file"):
            remedy = "Install that, or export the FMU with it inside"
            raise FmuError(f"its library needs {missing}, which this machine lacks. {remedy}") from None
        raise FmuError(f"its library cannot be loaded: {str(error).replace(str(path), path.name)}") from None


def load(path: Path, fresh: Callable[[], bool]) -> tuple[ctypes.CDLL, bool]:
    """An FMU's library, and whether it is a copy. A library stays loaded, since many cannot be unloaded safely.

    One that has been used is loaded again from a copy, which has global variables of its own, if `fresh` says so or
    if a fatal error has corrupted it.
    """
    with _loading:
        if path not in _loaded:
            _loaded[path] = _open(path)
            # At the C library's exit, pythonfmu 0.7 releases its state twice, which can corrupt the heap and abort the
            # process. Released before then, it is released once.
            release = getattr(_loaded[path], "finalizePythonInterpreter", None)
            if release:
                atexit.register(release)
        elif fatal_errors[path] or fresh():
            # Beside the original, it finds the libraries that came with it.
            folder = path.parent if os.access(path.parent, os.W_OK) else None
            with tempfile.NamedTemporaryFile(prefix=f"{path.name}.", suffix=".copy", dir=folder) as copy:
                copy.write(private_copy(path))
                copy.flush()
                return _open(Path(copy.name)), True
        return _loaded[path], False


def unload(library: ctypes.CDLL) -> None:
    ctypes.CDLL(None).dlclose(c_void_p(library._handle))


def forget(path: Path) -> bool:
    """Unloads a library that has no instance left. Returns whether it is gone, so that its next load starts anew."""
    with _loading:
        if fatal_errors[path]:
            return False
        if path in _loaded:
            unload(_loaded.pop(path))
        try:
            ctypes.CDLL(str(path), mode=os.RTLD_NOLOAD)
        except OSError:
            return True
        return False


def address(function: object) -> int:
    return 0 if function is None else c_void_p.from_buffer(function).value or 0  # pyright: ignore[reportArgumentType]


def failure(action: str, status: int = ERROR) -> FmuError:
    """The error for a call that has just failed on this thread, in the FMU's own words where it gave any."""
    is_reason = native().periapse_has_fault()
    said = native().periapse_take_fault().decode(errors="replace")
    said = re.sub(r"^Fatal py exception encountered: .*\n", "", said).strip()  # pythonfmu's preamble
    if is_reason and said and status != DISCARD:
        return FmuError(said)
    outcome = {DISCARD: "was discarded", ERROR: "returned an error"}.get(status, "returned a fatal error")
    if not said:
        return FmuError(f"{action} {outcome}, and the FMU gave no reason")
    if is_reason:
        return FmuError(f"{action} {outcome}: {said}")
    return FmuError(f"{action} {outcome}. The last message before that was: {said}")


def take_warnings() -> list[tuple[str, str]]:
    """The instance's name and the text of each warning on this thread since the last call."""
    entries = native().periapse_take_warnings().decode(errors="replace").split("\f")
    return [(name, text.strip()) for name, _, text in (entry.partition("\t") for entry in entries) if text.strip()]
