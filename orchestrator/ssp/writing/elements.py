"""Making an SSD's elements, and joining to them the layout that was kept from another tool's."""

from __future__ import annotations

import json
from typing import Any

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ...build.python.exporting.description_xml import attributes
from ...errors import InputError, Place
from ...fmi.archive.xml_file import Element
from ..schema import annotations
from ..schema.layout import ENDS
from ..schema.markup import NAMESPACES, local_name

PREFIXES = NAMESPACES | {
    "periapse": annotations.NAMESPACE,
    "osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
    "oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
}
"""libcosim and OMSimulator go by these very prefixes, and not by the namespaces."""
_ORDER = (
    "System", "Enumerations", "Units", "DefaultExperiment", "Connectors", "ElementGeometry", "ParameterBindings",
    "MetaData", "Elements", "Connections", "SystemGeometry", "GraphicalElements", "ConnectorGeometry",
    "ConnectionGeometry", "Annotations",
)  # fmt: skip
"""One order that agrees with every sequence in the schema. Types and transformations come before all of these."""
_SEQUENCES = ("SystemStructureDescription", "System", "Component", "Connector", "Connection", "DefaultExperiment")


def qualified(name: str) -> str:
    """A name such as "ssd:System" with its namespace spelt out, as lxml takes it."""
    prefix, _, local = name.partition(":")
    return f"{{{PREFIXES[prefix]}}}{local}"


def add(parent: Element, tag: str, /, **values: Any) -> Element:
    """Append a child with the given attributes, leaving out those that are None."""
    return etree.SubElement(parent, qualified(tag), attributes(**values))


def section(parent: Element, tag: str) -> Element:
    """The child of this name. It is made when first needed, since the schema allows no empty section."""
    found = parent.find(qualified(tag))
    return add(parent, tag) if found is None else found


def annotation(parent: Element, kind: str) -> Element:
    """Append an empty <Annotation> of the type `kind`."""
    return add(section(parent, "ssd:Annotations"), "ssc:Annotation", type=kind)


def annotate(parent: Element, data: dict[str, Any]) -> None:
    """Add Periapse's annotation, as JSON, whose meaning survives a tool that reflows white space."""
    if data:
        holder = add(annotation(parent, annotations.TYPE), "periapse:Settings", version=annotations.VERSION)
        holder.text = json.dumps(data, default=lambda value: value.hex() if isinstance(value, bytes) else str(value))


def kept_element(kept: Any, place: Place) -> Element | None:
    """What the key `ssp` of a table holds."""
    text = kept.get("xml") if isinstance(kept, dict) else None
    if not text:
        return None
    try:
        if not isinstance(text, str) or "<!DOCTYPE" in text:
            raise ValueError("it must be one element")
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
        return etree.fromstring(text, parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        raise InputError(f"ssp.xml is not well-formed XML ({error}). Correct it, or delete the key.", place) from None


def _identity(element: Element) -> object:
    start, start_connector, end, end_connector = (element.get(key) for key in ENDS)
    return local_name(element), element.get("name"), frozenset([(start, start_connector), (end, end_connector)])


def graft(target: Element, kept: Element | None) -> list[str]:
    """Join a kept layout to a new element, and return the names of the kept connectors that it does not have."""
    if kept is None:
        return []
    target.attrib.update({key: value for key, value in kept.attrib.items() if key not in (*target.attrib, *ENDS)})
    own = {_identity(child): child for child in target}
    missing = []
    for child in list(kept):
        kind = local_name(child)
        if kind == "Annotations":
            section(target, "ssd:Annotations").extend(child)
        elif kind not in ("System", "DefaultExperiment", "Connectors", "Connector", "Connections", "Connection"):
            target.append(child)
        else:
            counterpart = target.find(child.tag) if kind == "System" else own.get(_identity(child))
            if counterpart is None:
                missing += [connector.get("name", "") for connector in child.iter(qualified("ssd:Connector"))]
            else:
                missing += graft(counterpart, child)
    return missing


def finish(root: Element) -> None:
    """Put everything in the schema's order, and leave each id on one element."""
    seen: set[str] = set()
    for element in list(root.iter(f"{{{PREFIXES['ssd']}}}*")):
        if local_name(element) in _SEQUENCES:
            element[:] = sorted(element, key=_rank_in_schema)
        identifier = element.attrib.pop("id", None)
        if identifier and identifier not in seen:
            seen.add(identifier)
            element.set("id", identifier)
    etree.indent(root)


def _rank_in_schema(element: Element) -> int:
    name = local_name(element)
    return _ORDER.index(name) if name in _ORDER else -1
