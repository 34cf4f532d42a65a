"""A compiled Block's FMU with other start values, made without compiling it again."""

from __future__ import annotations

import json
import struct
import zipfile
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import fromstring, tostring

from ...fmi.archive.unpacked import UnpackedFmu
from ..python.exporting.description_xml import xml_value
from ..python.exporting.presets import PresetValue

_DESCRIPTION = "modelDescription.xml"
_STARTS = "resources/starts.txt"
"""Each line has a value reference, and the bits of its double in hexadecimal. periapse_instance.c reads it."""
_PYTHON_TYPES = {"real": float, "integer": int, "boolean": bool}


def write_compiled_with_presets(archive: UnpackedFmu, presets: Iterable[PresetValue], target: Path) -> None:
    """Write the FMU to `target`, so that it runs as configured in a tool that sets nothing."""
    starts = {}
    for preset in presets:
        variable = preset.variable
        if variable.causality == "parameter":
            for element, value in zip(preset.elements or range(variable.size), preset.values, strict=True):
                starts[variable.reference + element] = _PYTHON_TYPES[variable.kind](value)
    with zipfile.ZipFile(archive.path) as original, zipfile.ZipFile(target, "w") as changed:
        for entry in original.infolist():
            content = original.read(entry)
            if entry.filename == _DESCRIPTION:
                content = _with_starts(content, starts)
            changed.writestr(entry, content, compresslevel=1)
        lines = [f"{reference} {struct.pack('>d', value).hex()}\n" for reference, value in starts.items()]
        listing = zipfile.ZipInfo(_STARTS)
        listing.external_attr = original.getinfo(_DESCRIPTION).external_attr
        changed.writestr(listing, "".join(lines))


def _with_starts(description: bytes, starts: dict[int, float]) -> bytes:
    root = fromstring(description)
    given = set()
    for scalar in root.iter("ScalarVariable"):
        reference = int(scalar.attrib["valueReference"])
        if reference in starts:
            scalar[0].set("start", xml_value(starts[reference]))
            given.add(scalar.attrib["name"].partition("[")[0])
    for annotation in root.iterfind("VendorAnnotations/Tool/Block"):
        notes = json.loads(annotation.text or "{}")
        annotation.text = json.dumps(notes | {"required": [name for name in notes["required"] if name not in given]})
    return tostring(root, encoding="utf-8", xml_declaration=True)
