"""An exported Block with other start values, so that it runs as configured in a tool that sets none."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....fmus.runtime.fmi.description import CO_SIMULATION
from ...fmi.archive.unpacked import UnpackedFmu
from .description_xml import description_xml
from .export import write_described

if TYPE_CHECKING:
    from ...planning.wiring.values import Assignment


def write_with_presets(archive: UnpackedFmu, changes: Iterable[Assignment], target: Path) -> None:
    """Only parameters are preset. A parameter without a default must be given whole, as the checks have seen to."""
    presets: dict[str, list[Any]] = {}
    for change in changes:
        variable = change.variable
        if variable.causality == "parameter" and variable.kind != "binary":
            given = dict(zip(change.elements or range(variable.size), change.values, strict=True))
            presets[variable.name] = [
                given[i] if i in given else (variable.start or ())[i] for i in range(variable.size)
            ]
    about = archive.description
    variables = tuple(replace(v, start=tuple(presets[v.name])) if v.name in presets else v for v in about.variables)
    identifier = about.interfaces[CO_SIMULATION].identifier
    entries = {
        "modelDescription.xml": description_xml(replace(about, variables=variables), identifier, about.token),
        "resources/presets.json": json.dumps(presets).encode(),
    }
    write_described(archive.path, target, entries)
