"""What an SSD holds for other tools: geometry, metadata and annotations. It is kept under the key `ssp`."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from urllib.parse import unquote

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ...cache import files_under
from ...errors import Problems
from ...fmi.archive.xml_file import Element
from . import annotations
from .markup import NAMESPACES, Tag

_WHOLE = (
    "ElementGeometry", "ConnectorGeometry", "ConnectionGeometry", "SystemGeometry", "GraphicalElements", "MetaData",
)  # fmt: skip
_CONTAINERS = ("System", "DefaultExperiment", "Connectors", "Connector", "Connections", "Connection", "Annotations")
_METADATA = ("id", "description", "author", "fileversion", "copyright", "license")
ENDS = ("startElement", "startConnector", "endElement", "endConnector")


def kept_xml(tag: Tag) -> str | None:
    """The element, with all taken out that the system document says in its own way."""
    element = _pruned(tag)
    if element is None:
        return None
    etree.cleanup_namespaces(element)
    return etree.tostring(element, encoding="unicode")


def _pruned(tag: Tag, of_system: bool = False) -> Element | None:
    """A copy of an element with only what is meant for other tools, or None if it has nothing of that kind."""
    element = etree.Element(f"{{{NAMESPACES['ssd']}}}{tag.kind}", nsmap=NAMESPACES)
    for key in _METADATA:
        is_in_document = key == "description" and tag.kind in ("Component", "System")
        if tag.get(key) and not is_in_document:
            element.set(key, tag.get(key))
    for child in tag.each():
        if child.kind in _WHOLE or (child.kind == "Annotation" and _is_foreign(child)):
            element.append(_copied(child))
        elif child.kind == "Connection" and child.get("startElement") and child.get("endElement"):
            continue  # Its layout is kept with the connection that it becomes.
        elif child.kind in _CONTAINERS:
            inner = _pruned(child, of_system or tag.kind == "System")
            if inner is not None:
                element.append(inner)
    # A system's connectors are always listed, so that an export can name those that it leaves out.
    if not len(element) and not element.attrib and not (of_system and tag.kind == "Connector"):
        return None
    identity = {"Connector": ("name",), "Connection": ENDS}.get(tag.kind, ())
    element.attrib.update({key: tag.get(key) for key in identity if tag.has(key)})
    return element


def _copied(tag: Tag) -> Element:
    element = copy.deepcopy(tag.element)
    element.tail = None
    element.tag = f"{{{NAMESPACES['ssc' if tag.kind in ('Annotation', 'MetaData') else 'ssd']}}}{tag.kind}"
    return element


def _is_foreign(annotation: Tag) -> bool:
    """Ours, and those that give a master's step, are read, and an export writes them anew."""
    masters = [tag for tag in annotations.steps_in(annotation) if tag.kind != annotations.HINT]
    return annotation.get("type") != annotations.TYPE and not masters


def name_the_unused(root: Tag, problems: Problems) -> None:
    """Add a note for each kind of annotation or signature that has no effect, at its first line."""
    unused: dict[str, Tag] = {}
    for tag in root.each("/Annotation"):
        if _is_foreign(tag) and not any(annotations.steps_in(tag)):
            unused.setdefault(f'the annotation "{tag.get("type")}" is for another tool, and has no effect here.', tag)
    for tag in root.each("/Signature"):
        unused.setdefault("Periapse does not verify this signature, and an export leaves it out.", tag)
    for message, tag in unused.items():
        problems.add(message, tag.place, "note")


def other_files(root: Tag) -> dict[str, str]:
    """Icons, documentation and the like, by their names in the package. Call it when every source has been read."""
    folder = root.file.path.parent
    if root.file.archive is not None:
        files = files_under(folder)
    else:
        uris = [tag.get("iconSource") for tag in root.each("/ElementGeometry")]
        uris += [tag.get("source") for tag in root.each("/MetaData")]
        files = [Path(os.path.normpath(folder / unquote(uri))) for uri in uris]
        for name in ("extra", "documentation"):
            files += files_under(folder / name) if (folder / name).is_dir() else []
        real = folder.resolve()
        files = [file for file in files if os.path.isfile(file) and file.resolve().is_relative_to(real)]  # noqa: PTH113
    return {file.relative_to(folder).as_posix(): str(file) for file in files if file not in root.file.used}
