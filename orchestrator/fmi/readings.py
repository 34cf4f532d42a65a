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
        self.ending, c_type = fmu.accessors[variables[0].type]
        self.references = fmu.references_of(variables)
        self.first: dict[int, int] = {}
        size = 0
        for variable in variables:
            self.first[variable.reference] = size
            size += variable.size
        self.values: ctypes.Array[Any] = (c_type * size)()

    def read(self, fmu: Fmu) -> None:
        counts = c_size_t(len(self.references)), c_size_t(len(self.values))
        fmu.call("Get" + self.ending, self.references, counts[0], self.values, counts[1])

    def of(self, variable: Variable) -> list[Any]:
        first = self.first[variable.reference]
        values = self.values[first : first + variable.size]
        return [bool(value) for value in values] if variable.kind == "boolean" else values


class Readings:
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
        ending = self.fmu.accessors.get(variable.type, (variable.type,))[0]
        return self.fmu.optional("Get" + ending) is not None

    def take(self) -> None:
        for numbers in self._numbers.values():
            numbers.read(self.fmu)
        self._text_values = {(v.type, v.reference): self.fmu.get(v) for v in self._texts}

    def of(self, variable: Variable) -> list[Any]:
        """As it was when they were taken."""
        if not self._is_readable(variable):
            return list(variable.start) if variable.start else self.fmu.get(variable)
        if variable.kind in ("string", "binary"):
            return list(self._text_values[variable.type, variable.reference])
        return self._numbers[variable.type].of(variable)
