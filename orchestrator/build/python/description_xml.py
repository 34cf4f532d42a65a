"""A Block's modelDescription.xml. pythonfmu's own has no arrays, units or initial unknowns, and rounds its starts."""

from __future__ import annotations

import json
import math
import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ....fmus.runtime.fmi.description import ModelDescription, Unit, Variable, element_names
from ...units import defined

_TAGS = {"real": "Real", "integer": "Integer", "boolean": "Boolean", "string": "String", "binary": "String"}
_BASES = ("kg", "m", "s", "A", "K", "mol", "cd")
_CATEGORIES = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal", "logAll")


def xml_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    return "" if isinstance(value, bytes) else re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", str(value))


def attributes(**values: Any) -> dict[str, str]:
    return {key: xml_value(value) for key, value in values.items() if value is not None}


def base_unit(unit: Unit) -> dict[str, str] | None:
    """The attributes of its BaseUnit. A unit with a root in it, as a noise density has, can have none."""
    known = defined(unit)
    if known is None or known.powers is None or any(power != int(power) for power in known.powers):
        return None
    powers = {base: int(power) for base, power in zip(_BASES, known.powers, strict=True) if power}
    return attributes(**powers, factor=known.factor if known.factor != 1 else None, offset=known.offset or None)


def description_xml(description: ModelDescription, identifier: str, guid: str) -> bytes:
    about = attributes(modelName=description.name, guid=guid, description=description.summary or None)
    root = Element("fmiModelDescription", {"fmiVersion": "2.0", **about}, generationTool="Periapse, through PythonFMU")
    able = ("needsExecutionTool", "canHandleVariableCommunicationStepSize", "canGetAndSetFMUstate",
            "canSerializeFMUstate", "canNotUseMemoryManagementFunctions")  # fmt: skip
    SubElement(root, "CoSimulation", {"modelIdentifier": identifier, **dict.fromkeys(able, "true")})
    units = {variable.unit.name: variable.unit for variable in description.variables if variable.unit}
    if units:
        definitions = SubElement(root, "UnitDefinitions")
        for name, unit in units.items():
            element = SubElement(definitions, "Unit", name=name)
            base = base_unit(unit)
            if base is not None:
                SubElement(element, "BaseUnit", base)
    categories = SubElement(root, "LogCategories")
    for name in _CATEGORIES:
        SubElement(categories, "Category", name=name)
    scalars = [(v, name, i) for v in description.variables for i, name in enumerate(element_names(v.name, v.shape))]
    notes = {
        "format": 1,
        "arrays": {v.name: [v.reference, *v.shape] for v in description.variables if v.shape and v.size},
        "previous": [v.name for v in description.variables if v.previous],
        "binary": [v.name for v in description.variables if v.kind == "binary"],
        "required": [v.name for v in description.variables if v.causality == "parameter" and v.start is None],
    }
    tool = SubElement(SubElement(root, "VendorAnnotations"), "Tool", name="Periapse")
    SubElement(tool, "Block").text = json.dumps(notes)
    listed = SubElement(root, "ModelVariables")
    for reference, (variable, name, index) in enumerate(scalars):
        listed.append(_scalar(variable, name, index, reference))
    structure = SubElement(root, "ModelStructure")
    outputs = [str(number) for number, (v, _, _) in enumerate(scalars, 1) if v.causality == "output"]
    if outputs:
        for section in ("Outputs", "InitialUnknowns"):
            SubElement(structure, section).extend([Element("Unknown", index=number) for number in outputs])
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True)


def _scalar(variable: Variable, name: str, index: int, reference: int) -> Element:
    role = attributes(causality=variable.causality, variability=variable.variability)
    about = attributes(name=name, valueReference=reference, description=variable.description or None)
    element = Element("ScalarVariable", about | role)
    unset = {"real": 0.0, "integer": 0, "boolean": False}.get(variable.kind, "")
    start = None if variable.causality == "output" else variable.start[index] if variable.start else unset
    typed = attributes(start=start)
    if variable.kind in ("real", "integer"):
        cast = float if variable.kind == "real" else int
        limits = {"min": variable.minimum, "max": variable.maximum}
        typed |= attributes(**{key: cast(value) for key, value in limits.items() if value is not None})
    if variable.kind == "real" and variable.unit:
        typed |= attributes(unit=variable.unit.name, relativeQuantity=variable.unit.relative or None)
    SubElement(element, _TAGS[variable.kind], typed)
    return element
