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
    """An element's name without its namespace."""
    return element.tag.rpartition("}")[2]


@dataclass(frozen=True)
class Tag:
    """An XML element and its file. Whatever is read through it fails with the file and the line."""

    element: Element
    file: Location

    @property
    def kind(self) -> str:
        """The element's name without its namespace, such as "Component"."""
        return local_name(self.element)

    @property
    def place(self) -> Place:
        """The file and the line at which the element starts."""
        return Place(self.file.shown, self.element.sourceline)

    def fault(self, message: str) -> InputError:
        """The error to raise for something that is wrong with this element."""
        return InputError(message, self.place)

    def each(self, path: str = "*") -> Iterator[Tag]:
        """The elements on a path such as "Connectors/Connector". A leading slash searches at any depth."""
        steps = "/".join(f"{{*}}{step}" if step else "" for step in path.split("/"))
        return (Tag(element, self.file) for element in self.element.iterfind(f"./{steps}"))

    def first(self, path: str) -> Tag | None:
        """The first element on a path, if there is one."""
        return next(self.each(path), None)

    def get(self, name: str, default: str = "") -> str:
        """The text of an optional attribute."""
        return self.element.get(name, default)

    def has(self, name: str) -> bool:
        """Whether the element has an attribute."""
        return name in self.element.attrib

    def need(self, name: str) -> str:
        """The text of a required attribute."""
        if not self.has(name):
            raise self.fault(f"this <{self.kind}> has no `{name}`. Add it, or export the system again.")
        return self.get(name)

    def flag(self, name: str) -> bool:
        """The value of a boolean attribute, which is false when absent."""
        return flag(self.element, name)

    def number(self, name: str, default: float | None = None) -> float:
        """The finite number in an attribute, which is required unless there is a default."""
        text = self.need(name) if default is None else self.get(name, repr(default))
        try:
            value = float(text)
            if math.isfinite(value):
                return value
        except ValueError:
            pass
        raise self.fault(f'`{name}` of this <{self.kind}> must be a finite number, such as 1.5, not "{text:.80}".')

    def report_unknown_children(self, known: tuple[str, ...], problems: Problems) -> None:
        """Report the children that are not `known`: as errors where they may change results, or else as warnings."""
        for child in self.each():
            if child.kind in (*known, *_ANYWHERE):
                continue
            kinds = (local_name(element) for element in child.element.iter("*"))
            if self.kind in _GIVING_VALUES or any(
                difflib.get_close_matches(kind, _MEANINGFUL, 1, 0.85) for kind in kinds
            ):
                hint = suggest(child.kind, known, "It may hold")
                message = (
                    f"SSP has no <{child.kind}> in <{self.kind}>, and to leave it out may change the results.{hint}"
                )
                problems.add(message, child.place)
            else:
                message = f"Periapse does not know <{child.kind}> in <{self.kind}>, and runs without it."
                problems.add(message, child.place, "warning")


def read_root(file: Location, kind: str) -> Tag:
    """The root element of a file, which must be a <`kind`>."""
    try:
        return checked(Tag(parsed(file), file), kind)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", Place(file.shown)) from None


def parsed(file: Location) -> Element:
    """The XML of a file, with any undeclared prefix declared.

    Files written for libcosim and Ecos often have such a prefix, since those tools accept it.
    """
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
    """The same element, once it is known to be a <`kind`> of a version of SSP that Periapse reads."""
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
