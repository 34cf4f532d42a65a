"""The resolved system with its FMUs and tables: all that is needed to run it again when its sources are gone."""

from __future__ import annotations

import re
import shutil
from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import tomli_w

from ..build.products import BlockProduct, Product, TableProduct
from ..build.python.presets import write_with_presets
from ..config.constants import escaped
from ..config.document import Node
from ..loading.targets import SYSTEM_FILE
from ..planning.plan import Plan
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.values import Assignment
from ..system.keys import FORMAT, SOURCES

_OF_THE_SOURCE = (*SOURCES, "files", "libraries", "model", "build", "replaces")
_RUN_OPTIONS = ("solver", "event_mode", "shortest_pulse")


class Bundle:
    """`data` is a system file's content, whose paths are the keys of `files`."""

    def __init__(self, plan: Plan, seed: int | None = None) -> None:
        self.parts = plan.parts
        self._starts = plan.starts
        self.files: dict[str, Path] = {}
        self._names: dict[Product, str] = {}
        self.data: dict[str, Any] = {"format": FORMAT, **self._system(plan.system.resolved, "")}
        self.data["experiment"]["seed"] = plan.system.experiment.seed if seed is None else seed
        self.data["experiment"]["algorithm"] = plan.system.experiment.algorithm

    def _system(self, document: Node, scope: str) -> dict[str, Any]:
        components = {}
        for name, node in document.child("components").table.items():
            if "system" in node.table:
                components[name] = {**node.plain(), "system": self._system(node.table["system"], f"{scope}{name}.")}
            else:
                components[name] = self._component(node, self.parts[scope + name])
        return {**document.plain(), "components": components}

    def _component(self, node: Node, part: PlannedComponent) -> dict[str, Any]:
        table = self._source(part.built, part.name) | node.without(*_OF_THE_SOURCE).plain()
        if part.component.parameters:
            table["parameters"] = {}
            for setting in part.component.parameters:
                table["parameters"].pop(setting.name, None)
                table["parameters"][setting.name] = setting.value
        options = part.component.source.options if part.component.source.kind != "python" else {}
        build = {key: options[key] for key in _RUN_OPTIONS if key in options}
        if build:
            table["build"] = build
        if part.original is not None and part.component.replaces is not None:
            reading = part.component.replaces.options if isinstance(part.original, TableProduct) else {}
            table["replaces"] = self._source(part.original, f"{part.name}-replaced") | reading
        elif part.component.timing:
            table["timing"] = part.component.timing
        return table

    def _source(self, product: Product, name: str) -> dict[str, Any]:
        kind, path = ("table", product.path) if isinstance(product, TableProduct) else ("fmu", product.archive.path)
        if product not in self._names:
            stem = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_")[:80] or "component"
            taken = {file.lower() for file in self.files}
            suffix = ".fmu" if kind == "fmu" else re.sub(r"[^\w.]", "", path.suffix)
            names = (f"{stem}{f'-{n}' if n else ''}{suffix}" for n in range(len(taken) + 1))
            self._names[product] = next(name for name in names if name.lower() not in taken)
            self.files[self._names[product]] = path
        return {kind: self._names[product]}

    def name_of(self, product: Product) -> str:
        """Its key in `files`."""
        return self._names[product]

    def _presets(self) -> dict[Product, list[Assignment]]:
        """Components that share an FMU rely on its defaults, so it takes only the values that have none."""
        users = Counter(part.built for part in self.parts.values())
        presets: dict[Product, list[Assignment]] = defaultdict(list)
        for change in self._starts:
            if users[change.part.built] == 1 or change.variable.start is None:
                presets[change.part.built].append(change)
        return presets

    def write(self, folder: Path) -> Path:
        """Returns the system file."""
        folder.mkdir(parents=True)
        presets = self._presets()
        for product, name in self._names.items():
            if isinstance(product, BlockProduct) and presets[product]:
                write_with_presets(product.archive, presets[product], folder / name)
            else:
                shutil.copyfile(self.files[name], folder / name)
        (folder / SYSTEM_FILE).write_text(as_toml(self.data), encoding="utf-8")
        return folder / SYSTEM_FILE


def _storable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    return value.hex() if isinstance(value, bytes) else str(value) if isinstance(value, Fraction) else value


def as_toml(data: dict[str, Any]) -> str:
    return tomli_w.dumps(_ordered(escaped(_storable(data))))


def _ordered(system: dict[str, Any]) -> dict[str, Any]:
    """Later parameters override earlier ones, and TOML would move those that are tables to the end."""
    for component in system.get("components", {}).values():
        if isinstance(component.get("system"), dict):
            _ordered(component["system"])
        parameters = component.get("parameters", {})
        for name, value in parameters.items():
            if isinstance(value, dict) and value.keys() == {"value", "unit"}:
                parameters[name] = _with_unit(value["value"], value["unit"])
    return system


def _with_unit(value: Any, unit: str) -> Any:
    return [_with_unit(item, unit) for item in value] if isinstance(value, list) else f"{value!r} {unit}"
