"""An element of an SSP's XML, which knows its file and line.

Elements are matched without their namespace, since the standard's drafts and several tools use other ones.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...cache import cached, digest
from ...errors import InputError, Place, Problems, suggest
from ...fmi.archive.xml_file import Element, flag, parse_xml
from .package import Location

_STANDARD = "http://ssp-standard.org/SSP1/SystemStructure"
NAMESPACES = {"ssd": _STANDARD + "Description", "ssc": _STANDARD + "Common", "ssv": _STANDARD + "ParameterValues"}
_NEWEST = 2
_ANYWHERE = ("Annotations", "MetaData", "Signature")
_GIVING_VALUES = ("Connection", "MappingEntry", "ParameterBinding", "ParameterSet", "ParameterMapping")
_MEANINGFUL = (*_GIVING_VALUES, "Parameter", "Component", "Connector", "Elements", "Units", "DefaultExperiment")
"""An unknown element that is or holds something like one of these is misspelt or misplaced."""


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


@dataclass(frozen=True)
class Tag:
    element: Element
    file: Location

    @property
    def kind(self) -> str:
        return local_name(self.element)

    @property
    def place(self) -> Place:
        return Place(self.file.shown, self.element.sourceline)

    def fault(self, message: str) -> InputError:
        return InputError(message, self.place)

    def each(self, path: str = "*") -> Iterator[Tag]:
        steps = "/".join(f"{{*}}{step}" if step else "" for step in path.split("/"))
        return (Tag(element, self.file) for element in self.element.iterfind(f"./{steps}"))

    def first(self, path: str) -> Tag | None:
        return next(self.each(path), None)

    def get(self, name: str, default: str = "") -> str:
        return self.element.get(name, default)

    def has(self, name: str) -> bool:
        return name in self.element.attrib

    def need(self, name: str) -> str:
        if not self.has(name):
            raise self.fault(f"this <{self.kind}> has no `{name}`. Add it, or export the system again.")
        return self.get(name)

    def flag(self, name: str) -> bool:
        return flag(self.element, name)

    def number(self, name: str, default: float | None = None) -> float:
        """Without a default, it must be there."""
        text = self.need(name) if default is None else self.get(name, repr(default))
        try:
            value = float(text)
            if math.isfinite(value):
                return value
        except ValueError:
            pass
        raise self.fault(f'`{name}` of this <{self.kind}> must be a finite number, such as 1.5, not "{text:.80}".')

    def name_strangers(self, known: tuple[str, ...], problems: Problems) -> None:
        """An unknown element is refused where the system may mean something else without it."""
        for child in self.each():
            if child.kind in (*known, *_ANYWHERE):
                continue
            kinds = (local_name(element) for element in child.element.iter("*"))
            if self.kind in _GIVING_VALUES or any(difflib.get_close_matches(k, _MEANINGFUL, 1, 0.85) for k in kinds):
                hint = suggest(child.kind, known, "It may hold")
                message = (
                    f"SSP has no <{child.kind}> in <{self.kind}>, and to leave it out may change the results.{hint}"
                )
                problems.add(message, child.place)
            else:
                message = f"Periapse does not know <{child.kind}> in <{self.kind}>, and runs without it."
                problems.add(message, child.place, "warning")


def read_root(file: Location, kind: str) -> Tag:
    try:
        return checked(Tag(parsed(file), file), kind)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", Place(file.shown)) from None


def parsed(file: Location) -> Element:
    """libcosim and Ecos take a prefix that is never declared, so files written for them often have one."""
    try:
        return parse_xml(file.path, file.shown)
    except InputError as error:
        if "Namespace prefix" not in str(error):
            raise
    data = file.path.read_bytes()
    root = re.search(rb"(?s)\A(?:[^<]|<\?.*?\?>|<!--.*?-->)*+<[\w:.-]+(?=([^>]*))", data)
    if not root:
        return parse_xml(file.path, file.shown)
    missing = {name for name in re.findall(rb"<([\w.-]+):", data) if b"xmlns:" + name + b"=" not in root[1]}
    declared = "".join(
        ' xmlns:{}="{}"'.format(name, NAMESPACES.get(name, f"urn:{name}"))
        for name in sorted(map(bytes.decode, missing))
    )
    data = data[: root.end()] + declared.encode() + data[root.end() :]

    def write(folder: Path) -> None:
        (folder / "declared.xml").write_bytes(data)

    return parse_xml(cached("ssp", digest(data), write) / "declared.xml", file.shown)


def checked(root: Tag, kind: str) -> Tag:
    if root.kind != kind:
        raise root.fault(f"a <{kind}> belongs here, not a <{root.kind}>. Check that it is the right file.")
    major = root.get("version").partition(".")[0].strip()
    if major.isdecimal() and float(major) > _NEWEST:
        raise root.fault(f"it is of SSP {root.get('version'):.20}. Export it as SSP 1.0 or 2.0, which Periapse reads.")
    return root


def content(holder: Tag, inline: Tag | None, kind: str, media_type: str, component: Location | None = None) -> Tag:
    """What an element gives in its `source`, or else `inline`. `component` is what `sourceBase` may choose."""
    if holder.get("type", media_type) != media_type:
        raise holder.fault(f'Periapse cannot read the type "{holder.get("type")}". Convert it to {media_type}.')
    if holder.get("source"):
        base = component if holder.get("sourceBase") == "component" else holder.file
        if base is None:
            raise holder.fault('sourceBase="component" needs a component with a source. Write sourceBase="SSD".')
        return read_root(base.follow(holder.get("source"), holder.place), kind)
    if inline is None:
        raise holder.fault(f"this <{holder.kind}> is empty. Give it a `source`, or a <{kind}> inline.")
    return checked(inline, kind)
