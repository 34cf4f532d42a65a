"""The model-exchange FMU that a Block carries, as an estimator does its plant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .description import MODEL_EXCHANGE, ModelDescription, Variable
from .fmu import ExperimentSetup, Fmu
from .versions import instantiate


@dataclass(eq=False)
class CarriedModel:
    """An unpacked FMU, with the values that the user gave it as `COMPONENT.model.NAME`."""

    folder: Path
    library: Path
    description: ModelDescription
    tolerance: float | None = None
    """The integrator's relative tolerance, or None for its default."""
    solver: str = "auto"
    values: dict[str, Sequence[Any]] = field(default_factory=dict)
    """By the variable's name in the description, flat. Only those that were set."""
    revision: int = 0
    """Rises when a value is set. An instance made at an earlier revision is out of date."""

    def __deepcopy__(self, _memo: object) -> CarriedModel:
        """A copy of a Block's state refers to the same model."""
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
        given = {**self.values, **(values or {})}
        try:
            fmu.prepare(ExperimentSetup(start=time, tolerance=self.tolerance))
            fmu.initialize([(self.description.by_name[name], value) for name, value in given.items()])
        except BaseException:
            fmu.close()
            raise
        return fmu
