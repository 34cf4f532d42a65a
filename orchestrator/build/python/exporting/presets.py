"""An exported Block with other start values, so that it runs as configured in a tool that sets none."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from .....fmus.runtime.fmi.description import CO_SIMULATION, Variable
from ....fmi.archive.unpacked import UnpackedFmu
from .description_xml import description_xml
from .export import write_described


class PresetValue(Protocol):
    """What a system gives to one variable before the run."""

    @property
    def variable(self) -> Variable:
        """The variable that takes the values."""
        ...

    @property
    def values(self) -> Sequence[Any]:
        """One for each element that is set."""
        ...

    @property
    def elements(self) -> Sequence[int] | None:
        """The flat indices of those elements, or None for all."""
        ...


def write_with_presets(archive: UnpackedFmu, changes: Iterable[PresetValue], target: Path) -> None:
    """Write a Block's FMU from the cache to `target`, with these start values. Only parameters are preset."""
    presets = {
        change.variable.name: _whole_value(change)
        for change in changes
        if change.variable.causality == "parameter" and change.variable.kind != "binary"
    }
    description = archive.description
    variables = tuple(
        replace(variable, start=tuple(presets[variable.name])) if variable.name in presets else variable
        for variable in description.variables
    )
    identifier = description.interfaces[CO_SIMULATION].identifier
    xml = description_xml(replace(description, variables=variables), identifier, description.token)
    entries = {"modelDescription.xml": xml, "resources/presets.json": json.dumps(presets).encode()}
    write_described(archive.path, target, entries)


def _whole_value(change: PresetValue) -> list[Any]:
    """A parameter without a default is given whole, as the checks have seen to."""
    variable = change.variable
    given = dict(zip(change.elements or range(variable.size), change.values, strict=True))
    defaults = variable.start or ()
    return [given[index] if index in given else defaults[index] for index in range(variable.size)]
