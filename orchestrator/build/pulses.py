"""The key `build.shortest_pulse`, which has the integrator look for events more finely than it does unasked."""

import zipfile
from dataclasses import replace
from pathlib import Path

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from .. import units
from ..cache import cached, digest
from ..errors import InputError
from ..fmi.archive.unpacked import UnpackedFmu, open_archive
from .zipping import write_zip

_DESCRIPTION = "modelDescription.xml"
_FOR_THE_FMUS_OWN_SOLVER = "resources/shortest_pulse.txt"
"""A whole number of picoseconds, which co_simulation.c reads."""
_PICOSECOND = 1e-12


def with_shortest_pulse(archive: UnpackedFmu, given: object) -> UnpackedFmu:
    """The FMU as it runs with that key. One that Periapse built keeps the key in other tools too."""
    seconds = _seconds(given)
    description = archive.description
    if MODEL_EXCHANGE not in description.interfaces:
        raise InputError("build.shortest_pulse is for Periapse's integrator, and this FMU has only its own. Remove it.")
    if description.shortest_pulse == seconds:
        return archive
    if not description.modelica_notes:
        return replace(archive, description=replace(description, shortest_pulse=seconds))
    name = archive.path.name
    key = digest(archive.key, name, repr(seconds))
    return open_archive(cached("pulses", key, lambda out: _copy(archive.path, out / name, seconds)) / name)


def _seconds(given: object) -> float:
    refusal = InputError(f'build.shortest_pulse is {given!r}. Give a positive time, such as 0.001 or "1 ms".')
    try:
        seconds = float(units.seconds(given))
    except InputError:
        raise refusal from None
    if seconds < _PICOSECOND:
        raise refusal
    return seconds


def _copy(fmu: Path, copy: Path, seconds: float) -> None:
    with zipfile.ZipFile(fmu) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    root = etree.fromstring(entries[_DESCRIPTION], etree.XMLParser(huge_tree=True, resolve_entities=False))
    for notes in root.iterfind("VendorAnnotations/Tool[@name='Periapse']/Modelica"):
        notes.set("shortestPulse", repr(seconds))
    entries[_DESCRIPTION] = etree.tostring(root, encoding="UTF-8", xml_declaration=True)
    entries[_FOR_THE_FMUS_OWN_SOLVER] = f"{round(seconds / _PICOSECOND)}\n".encode()
    write_zip(entries, copy)
