"""A component's table, read into data."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from ..config.document import Node
from ..config.fields import Fields, located
from ..errors import Problems, suggest
from . import keys
from .spec import Component, Setting, Source

_TABLE_KEYS = ("interpolate", "time", "origin", "decimal", "sheet")


def settings(node: Node, prefix: str = "") -> tuple[Setting, ...]:
    return tuple(Setting(prefix + name, entry.plain(), entry.place) for name, entry in node.leaves("value"))


def kind_of(fields: Fields, kinds: tuple[str, ...]) -> str | None:
    """Which source the table names. Keys that do not go with it are reported."""
    given = [kind for kind in kinds if kind in fields.node.table]
    if len(given) != 1:
        fault = f"has both `{given[0]}` and `{given[1]}`. Keep one" if given else f"needs one of: {', '.join(kinds)}"
        if isinstance(fields.node.value, dict):
            fields.problems.add(f"{fields.title} {fault}.", fields.node.place)
        return None
    kind = given[0]
    allowed = (kind, "description", "replaces", "ssp", *keys.APPLIES.get(kind, ("parameters", "tolerance", "build")))
    for key in fields.values:
        if key not in allowed:
            hint = " Files to pack go in `build.files`." if key == "files" else ""
            fields.refuse(key, f"it does not go with `{kind}`.{hint}")
    return kind if kind in fields else None


def _source(fields: Fields, kind: str) -> Source:
    node = fields.node
    build = fields.node.child("build")
    options = {key: entry.plain() for key, entry in build.without("files").table.items()}
    options |= {key: fields.get(key) for key in _TABLE_KEYS if key in fields}
    listed = build.having({key: entry for key, entry in build.table.items() if key == "files"})
    packed = Fields(listed, {"files": keys.COMPONENT["files"]}, f"{fields.title}.build", fields.problems)
    return Source(
        kind,
        fields.path(kind) if kind in ("fmu", "table") else fields.get(kind),
        node.table[kind].folder,
        fields.place(kind),
        tuple(fields.path("files", text) for text in fields.get("files", ())),
        {name: _library(entry) for name, entry in node.child("libraries").table.items()},
        options,
        tuple(packed.path("files", text) for text in packed.get("files", ())),
    )


def _library(entry: Node) -> str | Path:
    text = str(entry.value)
    path = located(text, entry.folder)
    return text if re.fullmatch(r"\d[\w.+ -]*", text) and not path.exists() else path


class ComponentReader:
    """Reads the components of one system, which may take their models from each other."""

    def __init__(self, tables: dict[str, Node], scope: str, problems: Problems) -> None:
        self.tables = tables
        self.scope = scope
        self.problems = problems

    def component(self, name: str, fields: Fields, kind: str, step: Fraction) -> Component | None:
        source, like = self.source(fields, kind)
        if source is None:
            return None
        node = fields.node
        timeout = fields.get("timeout")
        return Component(
            self.scope + name,
            source,
            fields.get("step", step),
            node.place,
            fields.get("timing"),
            settings(node.child("model").child("parameters"), "model.") + settings(node.child("parameters")),
            settings(node.child("names")),
            settings(node.child("units")),
            fields.get("interface"),
            fields.get("tolerance"),
            fields.get("isolate", False) or timeout is not None,
            timeout and float(timeout),
            like and self.scope + like,
            self.quietly(node.table["replaces"]) if "replaces" in fields else None,
        )

    def quietly(self, node: Node, with_model: bool = True) -> Source | None:
        """The source in a table whose faults are reported elsewhere, or no longer matter."""
        reader = ComponentReader(self.tables, self.scope, Problems())
        fields = Fields(node if with_model else node.without("model"), keys.COMPONENT, "", reader.problems)
        kind = kind_of(fields, keys.SOURCES)
        return reader.source(fields, kind)[0] if kind and kind != "system" else None

    def source(self, fields: Fields, kind: str) -> tuple[Source | None, str | None]:
        """The source, and the component that its model is like."""
        source = _source(fields, kind)
        if "model" not in fields or kind != "python":
            return source, None
        inner = Fields(fields.node.table["model"], keys.MODEL, f"{fields.title}.model", self.problems)
        inner_kind = kind_of(inner, ("like", "modelica", "fmu", "python"))
        like = inner.get("like")
        model = _source(inner, inner_kind) if inner_kind else None
        if model and like is not None:
            like = like if like in self.tables else f"{like}[1]"
            if like not in self.tables:
                inner.refuse("like", f'there is no component "{model.target}".{suggest(model.target, self.tables)}')
                return None, None
            original = self.tables[like]
            if "system" in original.table:
                inner.refuse("like", f"{like} is a subsystem, and a model is one FMU.")
            taken = self.quietly(original.table.get("replaces", original), with_model=False)
            model = taken and replace(taken, options=taken.options | model.options, place=model.place)
        if model is None:
            return None, None
        return replace(source, model=replace(model, tolerance=inner.get("tolerance"))), like
