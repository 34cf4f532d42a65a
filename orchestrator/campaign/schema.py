"""The campaign file's JSON Schema, for editors."""

from __future__ import annotations

from typing import Any

from ..system.keys import Keys
from ..system.schema import json_schema as system_schema
from . import keys

Schema = dict[str, Any]

_TYPES: dict[str, Schema] = {
    "text": {"type": "string"},
    "texts": {"type": ["array", "string"], "items": {"type": "string"}},
    "flag": {"type": "boolean"},
    "integer": {"type": "integer", "minimum": 0},
    "positive": {"type": "number", "exclusiveMinimum": 0},
    "quantity": {"type": ["number", "string"]},
    "interval": {"type": ["number", "string"], "exclusiveMinimum": 0},
    "table": {"type": "object"},
    "any": {},
}


def _table(known: Keys, **inner: Schema) -> Schema:
    properties = {}
    for name, key in known.items():
        plain = inner.get(name) or ({"enum": list(key.type)} if isinstance(key.type, tuple) else _TYPES[key.type])
        properties[name] = {"description": key.about, **plain}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def json_schema() -> Schema:
    campaign = _table(
        keys.TOP,
        format={"const": keys.FORMAT},
        grid={"type": "object", "additionalProperties": {"type": ["array", "object"]}},
        vary={"type": "object", "additionalProperties": {"type": "object"}},
        requirements={"type": "object", "additionalProperties": _table(keys.REQUIREMENT)},
    )
    return {
        "$schema": system_schema()["$schema"],
        "title": "Periapse campaign file",
        **campaign,
        "required": ["system"],
    }
