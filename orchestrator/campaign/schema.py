"""The campaign file's JSON Schema, for editors."""

from __future__ import annotations

from ..system.schema import DRAFT, Schema, table_schema
from . import keys


def json_schema() -> Schema:
    campaign = table_schema(
        keys.TOP,
        format={"const": keys.FORMAT},
        grid={"type": "object", "additionalProperties": {"type": ["array", "object"]}},
        vary={"type": "object", "additionalProperties": {"type": "object"}},
        requirements={"type": "object", "additionalProperties": table_schema(keys.REQUIREMENT)},
    )
    return {
        "$schema": DRAFT,
        "title": "Periapse campaign file",
        **campaign,
        "required": ["system"],
    }
