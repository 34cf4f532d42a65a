"""Parsing XML that nobody vouches for."""

from __future__ import annotations

import zlib
from pathlib import Path
from typing import Any

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ...errors import InputError, Place

Element = Any
"""An element of lxml, which has no type annotations."""
MOST_BYTES = 512 << 20
MOST_NODES = 30_000_000
"""Tags, attributes and references, each of which takes about 200 bytes once parsed. A variable has about ten."""
_FREE_BYTES = 16 << 20
_FREE_NODES = 500_000
_BYTES_A_PACKED_BYTE = 150
_NODES_A_PACKED_BYTE = 8
"""Beyond the free amounts, how much a file may hold for each byte that it compresses to.

Variables have names and references that differ, so real files stay under 3 nodes a byte. One that only repeats itself
is how a small archive would take gigabytes.
"""
_CHUNK_BYTES = 1 << 20
_HAS_ENTITIES = "it declares XML entities, which are refused. Write their text in place."


def parse_xml(path: Path, shown: str) -> Element:
    """The file's root element. `shown` is its name in messages.

    It raises InputError for a file that is malformed, declares entities, or is beyond a limit of size. libxml2 itself
    refuses nesting past 256 levels.
    """
    exceeded_limit = _exceeded_limit(path)
    if exceeded_limit:
        raise InputError(f"{exceeded_limit}. Export it again with less in it.", Place(shown))
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    data = path.read_bytes()
    try:
        root = etree.fromstring(data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        message = _HAS_ENTITIES if b"<!ENTITY" in data else f"it is not well-formed XML: {error.msg}. Export it again."
        raise InputError(message, Place(shown, error.lineno)) from None
    declarations = root.getroottree().docinfo.internalDTD
    if declarations is not None and declarations.entities():
        raise InputError(_HAS_ENTITIES, Place(shown))
    return root


def _exceeded_limit(path: Path) -> str | None:
    """The limit that a file is beyond, found without parsing it or holding it in memory."""
    size = path.stat().st_size
    if size > MOST_BYTES:
        return f"it is larger than the limit of {MOST_BYTES >> 20} MiB"
    if size <= _FREE_NODES:
        return None
    compressor = zlib.compressobj(level=1)
    nodes = 0
    compressed_bytes = 0
    with path.open("rb") as file:
        for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""):
            nodes += chunk.count(b"<") + chunk.count(b"=") + chunk.count(b"&")
            compressed_bytes += len(compressor.compress(chunk)) + len(compressor.flush(zlib.Z_SYNC_FLUSH))
            if nodes > MOST_NODES:
                return f"it has more than the limit of {MOST_NODES:,} tags and attributes"
            if nodes > _FREE_NODES + _NODES_A_PACKED_BYTE * compressed_bytes:
                return f"it has more than the limit of {_FREE_NODES:,} tags and attributes that repeat each other"
            if file.tell() > _FREE_BYTES + _BYTES_A_PACKED_BYTE * compressed_bytes:
                return f"it has more than the limit of {_FREE_BYTES >> 20} MiB of text that repeats itself"
    return None


def flag(element: Element, name: str, default: bool = False) -> bool:
    """An attribute of the type xs:boolean."""
    value = element.get(name)
    return default if value is None else value.strip().lower() in ("true", "1")


def number(element: Element, name: str) -> float | None:
    """An attribute as a number, or None if it is missing or empty."""
    value = element.get(name)
    return float(value) if value and value.strip() else None
