"""The tree of an SSD's systems, components and signal dictionaries, with every source followed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal
from urllib.parse import unquote

from ....fmus.runtime.fmi.description import ModelDescription, Variable, element_names
from ...errors import InputError, Problems, listing, suggest
from ...fmi.archive.unpacked import UnpackedFmu, open_archive
from ...system.keys import MOST_NESTING
from ..schema.annotations import AnnotatedSettings, settings
from ..schema.definitions import TYPES, SsdDefinitions, SsdQuantity, type_of
from ..schema.markup import Tag, content, read_root
from ..schema.package import Location
from .size import check_size

FMU = "application/x-fmu-sharedlibrary"
_DEFINITION = "application/x-ssp-definition"
_PACKAGE = "application/x-ssp-package"
_TABLES = ("application/table", "text/csv")
_OF_ANY = ("Connectors", "ElementGeometry", "ParameterBindings")
_OF_A_SYSTEM = (*_OF_ANY, "Elements", "Connections", "SignalDictionaries", "SystemGeometry", "GraphicalElements")
_OF_THE_ROOT = ("System", "Enumerations", "Units", "DefaultExperiment")


def as_declared(archive: UnpackedFmu) -> ModelDescription:
    """An FMU's variables as its own file lists them. Periapse sees arrays in a Block's, but SSP sees the scalars."""
    return _scalars(archive) if archive.description.block else archive.description


@lru_cache(maxsize=256)
def _scalars(archive: UnpackedFmu) -> ModelDescription:
    scalars = (
        replace(variable, name=name, shape=(), start=variable.start and variable.start[index : index + 1])
        for variable in archive.description.variables
        for index, name in enumerate(element_names(variable.name, variable.shape))
    )
    return replace(archive.description, variables=tuple(scalars))


@dataclass(frozen=True)
class Connector:
    """A <Connector> or an entry of a signal dictionary. Its `kind` is a causality, such as "input"."""

    tag: Tag
    kind: str
    quantity: SsdQuantity


@dataclass(eq=False, repr=False)
class SsdElement:
    """An element of a system, or a signal dictionary. One that cannot be read stays `broken`."""

    tag: Tag
    parent: SsdElement | None
    definitions: SsdDefinitions
    settings: AnnotatedSettings
    """A system's annotation, or a component's entry in that of its system."""
    path: list[str]
    """Its name in its system, after those of any subsystems that an export took away."""
    kind: Literal["fmu", "table", "system", "dictionary", "reference", "broken"] = "broken"
    connectors: dict[str, Connector] = field(default_factory=dict)
    members: dict[str, SsdElement] = field(default_factory=dict)
    dictionaries: dict[str, SsdElement] = field(default_factory=dict)
    bindings: list[tuple[Tag, SsdDefinitions]] = field(default_factory=list)
    """From the weakest to the strongest."""
    body: Tag | None = None
    """A system's <System>, which is elsewhere if a component refers to it."""
    source: Location | None = None
    archive: UnpackedFmu | None = None
    refers: SsdElement | None = None

    @property
    def name(self) -> str:
        """Its name as the SSD writes it."""
        return self.tag.get("name")

    @property
    def scope(self) -> str:
        """What goes before the names in it."""
        return "" if self.parent is None else f"{self.parent.scope}{'.'.join(self.path)}."

    @property
    def depth(self) -> int:
        """How many systems are around it."""
        return 0 if self.parent is None else self.parent.depth + 1

    @property
    def title(self) -> str:
        """Its full name, for messages."""
        return self.scope[:-1] or self.name

    def walk(self) -> Iterator[SsdElement]:
        """This element and all within it, each system after its contents."""
        for member in self.members.values():
            yield from member.walk()
        yield self

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables of its FMU by name. Other kinds of element have none."""
        return as_declared(self.archive).by_name if self.archive else {}

    def variable(self, name: str) -> Variable | None:
        """The variable of its FMU that has this name, if there is one."""
        return self.variables.get(name)

    def quantity(self, name: str) -> SsdQuantity:
        """The unit and the items of a connector or a variable. A connector's unit stands in for the variable's."""
        variable = self.variable(name)
        connector = self.connectors.get(name)
        declared = connector.quantity if connector else SsdQuantity()
        if variable is None:
            return declared
        unit = variable.unit or declared.unit
        if variable.unit and variable.unit.powers is None:
            # Where the FMU gives only a name, such as "ton", the SSD's definition outranks what the name suggests.
            meant = declared.unit or self.definitions.units.get(variable.unit.name, variable.unit)
            unit = replace(meant, relative=variable.unit.relative)
        if variable.unit and declared.unit and declared.unit.name != variable.unit.name:
            unit = replace(declared.unit, relative=variable.unit.relative)
        return SsdQuantity(unit, variable.items or declared.items)


class Structure:
    """Reads an SSD into a tree of elements. `root` is the file's root tag, and `system` the outermost system."""

    def __init__(self, file: Location, problems: Problems) -> None:
        self.problems = problems
        self._being_read: list[tuple[object, str]] = []
        self._files: dict[object, tuple[Tag, SsdDefinitions]] = {}
        self.root, definitions = self._ssd(file)
        body = _system_in(self.root)
        self.system = SsdElement(
            tag=body, parent=None, definitions=definitions, settings=AnnotatedSettings(body.place), path=[]
        )
        check_size(body, self._referred)
        self._read_system(self.system, body, definitions)

    def _ssd(self, file: Location) -> tuple[Tag, SsdDefinitions]:
        if file.path not in self._files:
            root = read_root(file, "SystemStructureDescription")
            root.report_unknown_children(_OF_THE_ROOT, self.problems)
            self._files[file.path] = root, SsdDefinitions(root)
        return self._files[file.path]

    def _read_connectors_and_bindings(self, member: SsdElement, tag: Tag, definitions: SsdDefinitions) -> None:
        """Read what every kind of element has: connectors and parameter bindings."""
        own: dict[str, Connector] = {}
        for connector in tag.each("Connectors/Connector"):
            with self.problems.at(connector.place):
                connector.report_unknown_children((*TYPES, "Dimension", "ConnectorGeometry"), self.problems)
                name = connector.need("name")
                if name in own:
                    raise InputError(f'{member.title} has two connectors named "{name}". Keep one.')
                own[name] = Connector(connector, connector.get("kind"), definitions.quantity(type_of(connector)))
        member.connectors |= own
        member.bindings[:0] = [(binding, definitions) for binding in tag.each("ParameterBindings/ParameterBinding")]

    def _read_system(self, member: SsdElement, body: Tag, definitions: SsdDefinitions) -> None:
        identity = body.file.path, body.element.getroottree().getpath(body.element)
        if identity in self._being_read:
            raise InputError(f'the system "{body.get("name")}" includes itself. Take this reference out.')
        if len(self._being_read) > MOST_NESTING:
            raise InputError(f"systems nest deeper than the limit of {MOST_NESTING}.")
        body.report_unknown_children(_OF_A_SYSTEM, self.problems)
        self._read_connectors_and_bindings(member, body, definitions)
        member.settings = settings(body)
        member.kind = "system"
        member.body = body
        member.definitions = definitions
        self._being_read.append(identity)
        for tag in body.each("SignalDictionaries/SignalDictionary"):
            with self.problems.at(tag.place):
                self._read_dictionary(member, tag)
        for tag in body.each("Elements/*"):
            with self.problems.at(tag.place):
                self._read_member(member, tag)
        self._check_annotated(member)
        self._being_read.pop()

    def _check_annotated(self, system: SsdElement) -> None:
        """Another tool may have deleted a component since the export, or renamed it, which would cost its settings."""
        annotated = system.settings.child("fmus").data
        exported = annotated.keys() | system.settings.child("components").data.keys()
        new = [name for name, member in system.members.items() if member.kind == "fmu" and name not in exported]
        for name in annotated.keys() - system.members.keys():
            if new and system.settings.child("fmus").child(name).data.keys() - {"seed"}:
                message = (
                    f'this annotation has settings for "{name}", which is gone, and none for {listing(new)}. '
                    'If it was renamed, rename it under "fmus" here too. If it was deleted, delete it there.'
                )
                self.problems.add(message, system.settings.place)
            else:
                message = f'there is no component "{name}" any more, so its settings in this annotation have no effect.'
                self.problems.add(message, system.settings.place, "warning")

    def _read_dictionary(self, system: SsdElement, tag: Tag) -> None:
        name = tag.need("name")
        member = _child(system, tag, name)
        system.dictionaries[name] = member
        root = content(tag, tag.first("SignalDictionary"), "SignalDictionary", "application/x-ssp-signal-dictionary")
        definitions = SsdDefinitions(root, system.definitions)
        for entry in root.each("DictionaryEntry"):
            member.connectors[entry.need("name")] = Connector(entry, "inout", definitions.quantity(type_of(entry)))
        member.kind = "dictionary"

    def _read_member(self, system: SsdElement, tag: Tag) -> None:
        name = tag.need("name")
        if name in system.members:
            raise InputError(f'{system.title} has two elements named "{name}". Rename one.')
        member = _child(system, tag, name)
        system.members[name] = member
        if tag.kind == "Component":
            member.settings = system.settings.child("fmus").child(name)
        member.path = member.settings.texts("path") or member.path
        if tag.kind == "System":
            self._read_system(member, tag, system.definitions)
            return
        tag.report_unknown_children(_OF_ANY, self.problems)
        self._read_connectors_and_bindings(member, tag, system.definitions)
        if tag.kind == "Component":
            self._read_component(member)
        elif tag.kind == "SignalDictionaryReference":
            _refer(member, tag.need("dictionary"))
        else:
            raise InputError(f'Periapse cannot run the <{tag.kind}> "{name}". Replace it by a component with an FMU.')

    def _read_component(self, member: SsdElement) -> None:
        tag = member.tag
        kind = _declared_type(tag)
        if kind not in ("", FMU, _DEFINITION, _PACKAGE, *_TABLES):
            raise InputError(f'{member.title} has the type "{kind}", which Periapse cannot run. Export it as an FMU.')
        if not tag.get("source").strip():
            raise InputError(f"{member.title} has no `source`, so there is nothing to run. Give it an FMU.")
        source = _source(tag)
        member.source = source.file
        if source.kind == FMU:
            member.archive = _opened(source.file)
            member.kind = "fmu"
        elif source.kind in _TABLES:
            member.kind = "table"
        else:
            root, definitions = self._ssd(source.file)
            self._read_system(member, _system_in(root, source.identifier), definitions)

    def _referred(self, component: Tag) -> Tag | None:
        source = _source(component)
        if source.kind != _DEFINITION:
            return None
        return _system_in(self._ssd(source.file)[0], source.identifier)


@dataclass(frozen=True)
class _Source:
    kind: str
    file: Location
    identifier: str = ""
    """The id of a <System> in the file, where it is not the outermost."""


def _child(system: SsdElement, tag: Tag, name: str) -> SsdElement:
    """A new element of a system, which counts as broken until it has been read."""
    return SsdElement(
        tag=tag, parent=system, definitions=system.definitions, settings=AnnotatedSettings(tag.place), path=[name]
    )


def _declared_type(component: Tag) -> str:
    return component.get("type").partition(";")[0].strip()


def _source(component: Tag) -> _Source:
    """A package is unpacked, and stands for one of its SSDs."""
    uri = component.get("source").strip()
    fragment = unquote(uri.partition("#")[2])
    if uri.startswith("#"):
        return _Source(_DEFINITION, component.file, fragment)
    file = component.file.follow(uri, component.place)
    by_suffix = {".ssd": _DEFINITION, ".ssp": _PACKAGE, ".csv": _TABLES[0]}
    kind = _declared_type(component) or by_suffix.get(file.path.suffix.lower(), FMU)
    return _Source(_DEFINITION, file.unpacked(fragment)) if kind == _PACKAGE else _Source(kind, file, fragment)


def _opened(file: Location) -> UnpackedFmu:
    """Its faults are told under its name in the SSP, not that of the cache."""
    try:
        return open_archive(file.path)
    except InputError as error:
        raise InputError(str(error).replace(str(file.path), file.shown)) from None


def _system_in(root: Tag, identifier: str = "") -> Tag:
    if not identifier:
        body = root.first("System")
        if body is None:
            raise root.fault("it has no <System>. Export the system again.")
        return body
    known = {tag.get("id"): tag for tag in root.each("/System") if tag.has("id")}
    if identifier not in known:
        raise InputError(f'no <System> has the id "{identifier}".{suggest(identifier, known)}')
    return known[identifier]


def _refer(member: SsdElement, name: str) -> None:
    """The nearest enclosing system that has a dictionary of this name gives it."""
    visible: dict[str, SsdElement] = {}
    system = member.parent
    while system is not None:
        visible = system.dictionaries | visible
        system = system.parent
    if name not in visible:
        raise InputError(f'there is no signal dictionary "{name}".{suggest(name, visible) or " Define it."}')
    if visible[name].kind == "dictionary":
        member.kind = "reference"
        member.refers = visible[name]
