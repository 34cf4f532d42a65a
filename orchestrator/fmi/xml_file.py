"""Parsing XML that nobody vouches for."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ..errors import InputError, Place

Element = Any
MOST_BYTES = 256 << 20


def parse_xml(path: Path, shown: str) -> Element:
    """The root element. `shown` is the file's name in messages. libxml2 itself refuses nesting past 256 levels."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"it is larger than the limit of {MOST_BYTES >> 20} MB.", Place(shown))
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    entities = "it declares XML entities, which are refused. Write their text in place."
    data = path.read_bytes()
    try:
        root = etree.fromstring(data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        message = entities if b"<!ENTITY" in data else f"it is not well-formed XML: {error.msg}. Export it again."
        raise InputError(message, Place(shown, error.lineno)) from None
    declarations = root.getroottree().docinfo.internalDTD
    if declarations is not None and declarations.entities():
        raise InputError(entities, Place(shown))
    return root


def flag(element: Element, name: str, default: bool = False) -> bool:
    value = element.get(name)
    return default if value is None else value.strip().lower() in ("true", "1")


def number(element: Element, name: str) -> float | None:
    value = element.get(name)
    return float(value) if value and value.strip() else None
