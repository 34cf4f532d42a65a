"""A co-simulation's values at a communication point, read before anything is set there.

FMI forbids a get after a set until the next step (FMI 2.0, section 4.2.4; FMI 3.0, section 4.2.1), and nobody knows
beforehand which variable a caller will ask for. So all are read, in one call for each type.
"""

from __future__ import annotations

import ctypes
from collections import defaultdict
from collections.abc import Sequence
from ctypes import c_size_t
from typing import Any

from ...fmus.runtime.fmi.description import Variable
from ...fmus.runtime.fmi.fmu import Fmu

_Key = tuple[str, int]
"""A variable's type and reference, which its aliases share."""


class _Numbers:
    """The variables of one numeric type, with a buffer for their values."""

    def __init__(self, fmu: Fmu, variables: Sequence[Variable]) -> None:
        accessor = fmu.accessors[variables[0].type]
        self.function_name = "Get" + accessor.suffix
        self.references = fmu.references_of(variables)
        self.offsets: dict[int, int] = {}
        """Where each variable's values begin in the buffer, by its reference."""
        size = 0
        for variable in variables:
            self.offsets[variable.reference] = size
            size += variable.size
        self.values: ctypes.Array[Any] = (accessor.c_type * size)()

    def read(self, fmu: Fmu) -> None:
        references = self.references
        fmu.call(self.function_name, references, c_size_t(len(references)), self.values, c_size_t(len(self.values)))

    def of(self, variable: Variable) -> list[Any]:
        first = self.offsets[variable.reference]
        values = self.values[first : first + variable.size]
        return [bool(value) for value in values] if variable.kind == "boolean" else values


class Readings:
    """The values of all an instance's variables at one time."""

    def __init__(self, fmu: Fmu) -> None:
        self.fmu = fmu
        by_type: dict[str, dict[int, Variable]] = defaultdict(dict)
        self._texts: list[Variable] = []
        for variable in fmu.description.variables:
            if not self._is_readable(variable):
                continue
            if variable.kind in ("string", "binary"):
                self._texts.append(variable)
            else:
                by_type[variable.type].setdefault(variable.reference, variable)
        self._numbers = {name: _Numbers(fmu, list(variables.values())) for name, variables in by_type.items()}
        self._text_values: dict[_Key, list[Any]] = {}

    def _is_readable(self, variable: Variable) -> bool:
        """A constant is left out, since FMI 1 lets it go without a reference."""
        if variable.type == "Clock" or variable.clocks or (variable.variability == "constant" and variable.start):
            return False
        suffix = self.fmu.accessors[variable.type].suffix if variable.type in self.fmu.accessors else variable.type
        return self.fmu.optional("Get" + suffix) is not None

    def take(self) -> None:
        """Read them all anew."""
        for numbers in self._numbers.values():
            numbers.read(self.fmu)
        self._text_values = {(text.type, text.reference): self.fmu.get(text) for text in self._texts}

    def of(self, variable: Variable) -> list[Any]:
        """A variable's values as they were when the readings were taken."""
        if not self._is_readable(variable):
            return list(variable.start) if variable.start else self.fmu.get(variable)
        if variable.kind in ("string", "binary"):
            return list(self._text_values[variable.type, variable.reference])
        return self._numbers[variable.type].of(variable)
