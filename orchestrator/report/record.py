"""Reading `run.json`, of which a run that was killed has written only a part."""

import json
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..errors import InputError, Place
from ..text import read_text

_LIMIT = 256 * 2**20
_NUMBER = (int, float)
_ANY_NAME = "*"

# What the page computes with. Anything else is only printed.
_SHAPE: dict[str, Any] = {
    **dict.fromkeys(("start", "stop", "reached", "wall_seconds", "stepping_seconds"), _NUMBER),
    **dict.fromkeys(("name", "description", "status", "ending"), str),
    "error": {"time": _NUMBER},
    "notes": [str],
    "metrics": {_ANY_NAME: {"value": _NUMBER}},
    "metric_definitions": {_ANY_NAME: {}},
    "components": {_ANY_NAME: {"seconds": _NUMBER, "step": _NUMBER, "like": str, "kind": str}},
    "connections": [dict.fromkeys(("from", "to", "source", "target"), str)],
    "events": [{"time": _NUMBER}],
    "faults": [{"after": _NUMBER, "until": _NUMBER}],
    "provenance": {},
}


def read_record(path: Path) -> Mapping[str, Any]:
    """The record, read-only at every depth. Its lists and tables are always there, if only empty."""
    try:
        record = json.loads(read_text(path, _LIMIT))
        if isinstance(record, dict) and record.get("format", 1) != 1:
            message = f"Its format is {record['format']}, and this Periapse reads format 1. Upgrade Periapse."
            raise InputError(message, Place(str(path)))
        return _frozen(record, _SHAPE, "the record")
    except (ValueError, RecursionError) as error:
        place = Place(str(path), getattr(error, "lineno", None))
        raise InputError(f"This is not the record of a run: {error}. Run the system again.", place) from None


def _frozen(value: Any, shape: Any, name: str) -> Any:
    container = isinstance(shape, dict | list)
    if value is None and not container:
        return None
    if value is None:
        value = type(shape)()
    if not isinstance(value, type(shape) if container else shape):
        raise ValueError(f"{name} cannot be {json.dumps(value)[:40]}")
    if isinstance(value, list):
        return tuple(_frozen(item, shape[0] if container else object, name) for item in value)
    if isinstance(value, dict):
        shapes = shape if isinstance(shape, dict) else {}
        absent = {key: None for key, inner in shapes.items() if isinstance(inner, dict | list) and key != _ANY_NAME}
        other = shapes.get(_ANY_NAME, object)
        items = (absent | value).items()
        return MappingProxyType({key: _frozen(item, shapes.get(key, other), f'"{key}"') for key, item in items})
    return value
