"""A model's variables under the names that its author wrote: `q[1]` to `q[4]` are the one quantity `q`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...runtime.fmi.description import Unit, Variable, element_names

_ELEMENT = re.compile(r"(.+)\[(\d+(?:, ?\d+)*)\]")


@dataclass(frozen=True)
class Quantity:
    """One FMI 3 array, or FMI 2 scalars in row-major order."""

    name: str
    shape: tuple[int, ...]
    variables: tuple[Variable, ...]

    @property
    def size(self) -> int:
        """How many numbers it has."""
        return sum(variable.size for variable in self.variables)

    @property
    def unit(self) -> Unit | None:
        """That of its variables, if they all have the same."""
        units = {variable.unit for variable in self.variables}
        return units.pop() if len(units) == 1 else None

    @property
    def elements(self) -> list[tuple[Variable, int]]:
        """For each of its numbers, the variable and the index in that."""
        return [(variable, index) for variable in self.variables for index in range(variable.size)]

    def declared(self, attribute: str, otherwise: float) -> np.ndarray:
        """Each element's `nominal`, `minimum` or `maximum`. Tools write the largest double for "no bound"."""
        values = (getattr(variable, attribute) for variable, _ in self.elements)
        return np.array([otherwise if v is None or abs(v) >= 1e60 else v for v in values]).reshape(self.shape)

    @property
    def start(self) -> np.ndarray:
        """Its start values, with zero where it has none."""
        return np.array([v.start[index] if v.start else 0 for v, index in self.elements]).reshape(self.shape)


def quantities(variables: Iterable[Variable]) -> dict[str, Quantity]:
    """Scalars join where their indices start at 1 and leave no gap. Any other name is literal."""
    families: dict[str, dict[tuple[int, ...], Variable]] = {}
    for variable in variables:
        found = None if variable.shape else _ELEMENT.fullmatch(variable.plain_name)
        name = found[1] if found else variable.plain_name
        index = tuple(int(number) for number in found[2].split(",")) if found else ()
        families.setdefault(name, {})[index] = variable
    result: dict[str, Quantity] = {}
    for name, members in families.items():
        indices = sorted(members)
        shape = indices[-1]
        kinds = {variable.type for variable in members.values()}
        whole = shape and len(kinds) == 1 and len(indices) == np.prod(shape, dtype=float)
        if whole and element_names("", shape) == [f"[{','.join(map(str, index))}]" for index in indices]:
            result[name] = Quantity(name, shape, tuple(members[index] for index in indices))
        else:
            result |= {v.plain_name: Quantity(v.plain_name, v.shape, (v,)) for v in members.values()}
    return result


def by_any_name(variables: Iterable[Variable]) -> dict[str, Quantity]:
    """Whole quantities, and their scalars too. An output stands for the state that OpenModelica has renamed."""
    ordered = sorted(variables, key=lambda variable: variable.causality == "output")
    return {v.plain_name: Quantity(v.plain_name, v.shape, (v,)) for v in ordered} | quantities(ordered)
