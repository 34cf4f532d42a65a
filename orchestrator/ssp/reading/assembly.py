"""An SSP or an SSD as one system document."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...config.document import Node
from ...errors import InputError, Problems
from ...system.keys import FORMAT, MOST_NESTING
from ..schema.annotations import AnnotatedSettings
from ..schema.layout import kept_xml, name_the_unused, other_files
from ..schema.package import Location
from .components import packed_source
from .experiment import own_step, read_experiment
from .flows import Flows
from .nodes import node
from .punning import rename_puns
from .structure import SsdElement, Structure

_SECTIONS = ("events", "faults", "metrics")
_OF_A_SUBSYSTEM = ("name", "description", "inputs", "outputs", *_SECTIONS)


def read_ssp(path: Path, problems: Problems) -> Node:
    """Faults go to `problems`, but for those that leave nothing to check."""
    file = Location(Path(os.path.normpath(path.absolute())), str(path))
    if path.suffix.lower() == ".ssp":
        file = file.unpacked()
    assembly = _Assembly(file, problems)
    document = assembly.document
    root = assembly.structure.root
    others = sorted(file.archive.glob("*.ssd")) if file.archive else []
    variants = {ssd.stem: _variant(file, ssd.name, document, problems) for ssd in others if ssd not in file.used}
    variants = {name: variant for name, variant in variants.items() if variant}
    if variants:
        document = document.plus({"variants": document.having(variants)})
    files = other_files(root)
    if files:
        kept = document.child("ssp").plus({"files": node(files, root.place, file)})
        document = document.plus({"ssp": kept})
    return document


def _variant(default: Location, name: str, document: Node, problems: Problems) -> Node | None:
    """Another SSD of the package, as an overlay that replaces all. Its faults must not stop the default's run."""
    own = Problems()
    variant = None
    with own.at(document.place):
        variant = _Assembly(default.follow(name, document.place), own).document
    if own.errors or variant is None:
        first = own.errors[0]
        problems.add(f"{name} is not offered as a variant: {first.message}", first.place, "warning")
        return None
    problems.extend(replace(problem, severity="note") for problem in own)
    return variant.plus({"remove": variant.having([key for key in document.table if key != "format"])})


class _Assembly:
    def __init__(self, file: Location, problems: Problems) -> None:
        self.problems = problems
        self.structure = Structure(file, problems)
        root = self.structure.root
        system = self.structure.system
        name_the_unused(root, problems)
        rename_puns(system, problems)
        self.flows = Flows(system, problems)
        self.experiment = read_experiment(root, system, problems)
        self.connections = dict(self.flows.connections)
        name = root.get("name") or system.name
        if system.settings.get("exported", str) == name:
            name = system.settings.get("name", str, name)
        table = {"format": FORMAT, "name": name, **self._system(system)}
        table["experiment"] = node(self.experiment, (root.first("DefaultExperiment") or root).place, file)
        table["connections"] = self.connections
        if "record" in system.settings.data:
            table["record"] = node(system.settings.data["record"], system.settings.place, file)
        table.pop("ssp", None)
        xml = kept_xml(root)
        if xml:
            table["ssp"] = {"xml": xml}
        self.document = node(table, system.tag.place, file)

    def _system(self, system: SsdElement) -> dict[str, Any]:
        body = system.body
        assert body is not None
        given = system.settings
        components = _outline(given, body.file, 0)
        for member in system.members.values():
            if member.kind != "reference":
                entry = node(None, member.tag.place, member.tag.file)
                with self.problems.at(member.tag.place):
                    entry = node(self._member(member), member.tag.place, member.tag.file)
                with self.problems.at(member.tag.place):
                    _put(components, member.path, entry)
        for target, table in given.child("connections").data.items():
            # These come from tables, which other tools do not see. What one has connected since has the input.
            source = given.child("connections").child(target).get("from", str, "")
            entry = node({**table, "from": system.scope + source}, given.place, body.file)
            self.connections.setdefault(system.scope + target, entry)
        table = {key: node(value, given.place, body.file) for key, value in given.only(*_SECTIONS).items()}
        xml = kept_xml(body)
        more = {"description": body.get("description"), **self._ports(system, given), "ssp": xml and {"xml": xml}}
        components = _finished(components, given, body.file)
        return {"components": components, **table, **{key: value for key, value in more.items() if value}}

    def _member(self, member: SsdElement) -> dict[str, Any] | None:
        if member.kind == "system":
            inner = node(self._system(member), member.tag.place, member.tag.file)
            xml = member.tag.kind == "Component" and kept_xml(member.tag)
            table = {"system": inner, **({"ssp": {"xml": xml}} if xml else {})}
        elif member in self.flows.components:
            table = self.flows.components[member].table()
        else:
            return None
        exported = member.parent is not None and bool(member.parent.settings.data)
        if not exported and (step := own_step(member, self.experiment["step"])):
            table["step"] = step
        return table

    def _ports(self, system: SsdElement, given: AnnotatedSettings) -> dict[str, dict[str, Any]]:
        found = dict(self.flows.ports[system])
        sections: dict[str, dict[str, Any]] = {"inputs": {}, "outputs": {}}
        # An export gives an array's port as scalar connectors. They are one port again if none has been changed.
        for name in given.child("ports").data:
            port = given.child("ports").child(name)
            scalars = port.child("scalars").data
            if all(found.get(scalar) == targets for scalar, targets in scalars.items()):
                found = {key: value for key, value in found.items() if key not in scalars}
                sections["inputs" if port.get("input", bool) else "outputs"][name] = port.get("to", str | list, "")
        for name, targets in found.items():
            sections[f"{system.connectors[name].kind}s"][name] = targets[0] if len(targets) == 1 else targets
        return sections


class _Subsystem:
    """One that an export flattened, as its annotation outlines it."""

    def __init__(self, given: AnnotatedSettings, components: dict[str, Any]) -> None:
        self.given = given
        self.components = components


def _outline(given: AnnotatedSettings, file: Location, depth: int) -> dict[str, Any]:
    """The components in their order: subsystems, tables, and None in the place of each that the SSD itself has."""
    if depth > MOST_NESTING:
        raise given.damaged("its subsystems nest too deeply")
    found: dict[str, Any] = {}
    for name in given.child("components").data:
        entry = given.child("components").child(name)
        if "system" in entry.data:
            found[name] = _Subsystem(entry, _outline(entry.child("system"), file, depth + 1))
        else:
            found[name] = node(packed_source(entry, file), given.place, file) if "table" in entry.data else None
    return found


def _put(components: dict[str, Any], path: list[str], entry: Node) -> None:
    inner = components.get(path[0])
    if len(path) > 1 and isinstance(inner, _Subsystem):
        _put(inner.components, path[1:], entry)
    elif components.get(name := ".".join(path)) is None:
        components[name] = entry
    else:
        raise InputError(f'two components are named "{name}". Rename this one.')


def _finished(components: dict[str, Any], given: AnnotatedSettings, file: Location) -> dict[str, Node]:
    """Without what another tool has deleted."""
    found = {}
    for name, entry in components.items():
        if isinstance(entry, _Subsystem):
            inner = _finished(entry.components, given, file)
            system = entry.given.child("system")
            table = {**entry.given.only("description", "step"), **_layout(entry.given)}
            table["system"] = {**system.only(*_OF_A_SUBSYSTEM), **_layout(system), "components": inner}
            entry = node(table, given.place, file) if inner else None
        if entry is not None:
            found[name] = entry
    return found


def _layout(given: AnnotatedSettings) -> dict[str, Any]:
    kept = given.child("ssp").only("xml")
    return {"ssp": kept} if kept else {}
