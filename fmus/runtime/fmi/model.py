"""The model-exchange FMU that a Block carries, as an estimator does its plant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .description import MODEL_EXCHANGE, ModelDescription, Variable
from .fmi1 import Fmi1
from .fmi2 import Fmi2
from .fmi3 import Fmi3
from .fmu import Fmu

_VERSIONS: dict[int, type[Fmu]] = {1: Fmi1, 2: Fmi2, 3: Fmi3}


def instantiate(folder: Path, library: Path, description: ModelDescription, interface: str, name: str) -> Fmu:
    return _VERSIONS[description.version](folder, library, description, interface, name)


@dataclass(eq=False)
class CarriedModel:
    """An unpacked FMU, with the values that the user gave it as `COMPONENT.model.NAME`."""

    folder: Path
    library: Path
    description: ModelDescription
    tolerance: float | None = None
    solver: str = "auto"
    values: dict[str, Sequence[Any]] = field(default_factory=dict)
    """By the variable's name in the description, flat. Only those that were set."""
    revision: int = 0
    """Rises when a value is set. An instance made at an earlier revision is out of date."""

    def __deepcopy__(self, _memo: object) -> CarriedModel:
        return self

    def settable(self) -> list[Variable]:
        """Its parameters, and the variables that take a start value."""
        return [
            variable
            for variable in self.description.variables
            if variable.takes_start and variable.causality not in ("input", "structuralParameter")
        ]

    def start(self, time: float, values: Mapping[str, Sequence[Any]] | None = None) -> Fmu:
        """A new instance that has just left initialization mode, ready for an `Integrator`. The caller closes it."""
        fmu = instantiate(self.folder, self.library, self.description, MODEL_EXCHANGE, "model")
        given = [(self.description.by_name[name], value) for name, value in {**self.values, **(values or {})}.items()]
        try:
            fmu.prepare(time, None, self.tolerance)
            for variable, value in given:
                if variable.causality != "input":
                    fmu.set(variable, value)
            fmu.enter_initialization(time, None, self.tolerance)
            for variable, value in given:
                if variable.causality == "input":
                    fmu.set(variable, value)
            fmu.exit_initialization()
        except BaseException:
            fmu.close()
            raise
        return fmu
