"""From a target and the caller's changes to a `System`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..config.document import Node, from_data, read_toml
from ..errors import InputError, Place, Problems
from ..system.parse import parse
from ..system.spec import SET, Recipe, System
from .expand import expanded
from .targets import Target, read_target

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".mat")


@dataclass(frozen=True)
class Changes:
    """What a caller asks for on top of a file. They apply in the order of the fields."""

    variant: str | Sequence[str] = ()
    swap: Mapping[str, Any] = field(default_factory=dict)
    set: Mapping[str, Any] = field(default_factory=dict)
    experiment: Mapping[str, Any] = field(default_factory=dict)
    """Keys of [experiment]. None leaves one as it is."""

    def applied(self, recipe: Recipe) -> Recipe:
        folder = Path.cwd()
        changes = [(path, from_data(value, SET, folder)) for path, value in self.set.items()]
        changes += [
            (f"experiment.{key}", from_data(value, Place(f"--{key}"), folder))
            for key, value in self.experiment.items()
            if value is not None
        ]
        return Recipe(
            recipe.document,
            (*recipe.variants, *([self.variant] if isinstance(self.variant, str) else self.variant)),
            (*recipe.swaps, *((name, component_table(name, new)) for name, new in self.swap.items())),
            (*recipe.changes, *changes),
        )


def component_table(name: str, new: Any) -> Node:
    """A component's table, from an FMU, a Block, a table, a dict or a TOML file."""
    place = Place("--swap")
    text = str(new)
    if not isinstance(new, Mapping | type) and text.lower().endswith(".toml"):
        node = read_toml(Path(text)).without("format")
        tables = node.child("components").table
        if tables and name not in tables and len(tables) > 1:
            raise InputError(f"it has no [components.{name}].", node.place)
        return tables.get(name) or next(iter(tables.values()), node)
    if not isinstance(new, Mapping):
        python = isinstance(new, type) or (":" in Path(text).name and not text.lower().endswith(".fmu"))
        new = {"python" if python else "table" if text.lower().endswith(_TABLE_SUFFIXES) else "fmu": new}
    return from_data(new, place, Path.cwd())


def resolve(target: Target | System, changes: Changes, problems: Problems) -> System:
    """Faults go to `problems`, but for those that leave nothing to check."""
    recipe = target.recipe if isinstance(target, System) else Recipe(read_target(target, problems))
    recipe = changes.applied(recipe)
    return parse(expanded(recipe, problems), recipe, problems)
