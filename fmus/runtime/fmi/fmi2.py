"""FMI 2."""

from __future__ import annotations

import base64
import ctypes
import os
from collections.abc import Sequence
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from .description import CO_SIMULATION, Variable
from .fmu import Fmu, experiment_arguments
from .library import address, native


@cache
def memory_functions() -> tuple[int, int]:
    system = ctypes.CDLL(None)
    return address(system.calloc), address(system.free)


@cache
def _location(folder: Path, by_pythonfmu: bool) -> bytes:
    """pythonfmu decodes no escape but that of a space."""
    resources = folder / "resources"
    return b"file://" + os.fsencode(resources).replace(b" ", b"%20") if by_pythonfmu else resources.as_uri().encode()


class Fmi2(Fmu):
    """FMI 2 has no binary type, so a Block's bytes travel as base64 text."""

    prefix = "fmi2"
    _prepared = False
    accessors: ClassVar[dict[str, tuple[str, Any]]] = {
        "Float64": ("Real", c_double),
        "Int32": ("Integer", c_int),
        "Enumeration": ("Integer", c_int),
        "Boolean": ("Boolean", c_int),
        "String": ("String", c_char_p),
        "Binary": ("String", c_char_p),
    }

    def _instantiate(self) -> int | None:
        by_pythonfmu = self.by_pythonfmu
        logger = (
            native().periapse_log_literally if by_pythonfmu and not self.description.block else native().periapse_log
        )
        location = _location(self.folder, by_pythonfmu)
        # An FMU may keep these pointers.
        self._callbacks = (c_void_p * 5)(address(logger), *memory_functions())
        self._texts = name, token, location = self.name.encode(), self.description.token.encode(), location
        instantiate = self.function("Instantiate")
        instantiate.restype = c_void_p
        return instantiate(name, self.interface == CO_SIMULATION, token, location, self._callbacks, False, True)

    def prepare(self, start: float, stop: float | None, tolerance: float | None) -> None:
        """20-sim's FMUs put their parameters back to the defaults here."""
        self.call("SetupExperiment", *experiment_arguments(start, stop, tolerance))
        self._prepared = True

    def enter_initialization(self, start: float, stop: float | None, tolerance: float | None) -> None:
        if not self._prepared:
            self.prepare(start, stop, tolerance)
        self.call("EnterInitializationMode")

    def get(self, variable: Variable) -> list[Any]:
        values = super().get(variable)
        return [base64.b64decode(value) for value in values] if variable.type == "Binary" else values

    def set(self, variable: Variable, values: Sequence[Any]) -> None:
        super().set(variable, [base64.b64encode(v).decode() for v in values] if variable.type == "Binary" else values)
