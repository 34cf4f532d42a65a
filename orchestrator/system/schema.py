"""The system file's JSON Schema, for editors."""

from __future__ import annotations

from typing import Any

from ..config.keys import Key, Keys
from . import keys

Schema = dict[str, Any]

DRAFT = "http://json-schema.org/draft-07/schema#"
_TEXT: Schema = {"type": "string"}
_CONSTANT: Schema = {"type": "string", "pattern": r"^\$[A-Za-z_]\w*$"}
_CLASS: Schema = {"type": "string", "pattern": ":"}
_TYPES: dict[str, Schema] = {
    "text": _TEXT,
    "class": _TEXT,
    "flag": {"type": "boolean"},
    "integer": {"type": "integer", "minimum": 0},
    "number": {"type": "number"},
    "positive": {"type": "number", "exclusiveMinimum": 0},
    "quantity": {"type": ["number", "string"]},
    "time": {"type": ["number", "string"]},
    "interval": {"type": ["number", "string"], "exclusiveMinimum": 0},
    "texts": {"type": ["array", "string"], "items": _TEXT},
    "pairs": {"type": "array", "items": {"type": "array", "minItems": 2, "maxItems": 2}},
    "table": {"type": "object"},
    "any": {},
}


def _value_schema(key: Key) -> Schema:
    if not isinstance(key.type, tuple):
        return _TYPES[key.type]
    words = {"enum": list(key.type)}
    return {"anyOf": [words, _CLASS]} if key.or_class else words


def table_schema(known: Keys, **inner: Schema) -> Schema:
    """No key is required, since an overlay may give any part of a table. `inner` is for keys that hold more."""
    properties = {}
    for name, key in known.items():
        plain = inner.get(name) or _value_schema(key)
        properties[name] = {"description": key.about, **plain}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _table(known: Keys, **inner: Schema) -> Schema:
    """In a system file, a constant may stand for any value."""
    schema = table_schema(known, **inner)
    for name, plain in schema["properties"].items():
        about = plain.pop("description")
        schema["properties"][name] = {"description": about, "anyOf": [plain, {"$ref": "#/definitions/constant"}]}
    return schema


def _each(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}


def json_schema() -> Schema:
    connection = {"$ref": "#/definitions/connection"}
    dotted = {**_each(connection), "not": {"anyOf": [{"required": [key]} for key in keys.CONNECTION]}}
    system = _table(
        keys.TOP,
        format={"const": keys.FORMAT},
        experiment=_table(keys.EXPERIMENT),
        components=_each(_table(keys.COMPONENT, model=_table(keys.MODEL))),
        connections=_each(connection),
        events=_each(_table(keys.EVENT)),
        faults=_each(_table(keys.FAULT)),
        record=_table(keys.RECORD),
        metrics=_each(_table(keys.METRIC)),
        variants=_each({"$ref": "#"}),
    )
    definitions = {"constant": _CONSTANT, "connection": {"anyOf": [_TEXT, _table(keys.CONNECTION), dotted]}}
    title = {"$schema": DRAFT, "title": "Periapse system file"}
    return {**title, **system, "definitions": definitions}
