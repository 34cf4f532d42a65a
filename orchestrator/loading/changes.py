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
        """The recipe with these changes after its own. A path in them is relative to the working folder."""
        folder = Path.cwd()
        variants = [self.variant] if isinstance(self.variant, str) else self.variant
        swaps = [(name, component_table(name, new)) for name, new in self.swap.items()]
        values = [(path, from_data(value, SET, folder)) for path, value in self.set.items()]
        for key, value in self.experiment.items():
            if value is not None:
                values.append((f"experiment.{key}", from_data(value, Place(f"--{key}"), folder)))
        return Recipe(
            document=recipe.document,
            variants=(*recipe.variants, *variants),
            swaps=(*recipe.swaps, *swaps),
            changes=(*recipe.changes, *values),
        )


def component_table(name: str, new: Any) -> Node:
    """A component's table, from an FMU, a Block, a table, a dict or a TOML file."""
    if not isinstance(new, Mapping | type) and str(new).lower().endswith(".toml"):
        return _component_in_file(name, Path(str(new)))
    table = new if isinstance(new, Mapping) else {_source_kind_of(new): new}
    return from_data(table, Place("--swap"), Path.cwd())


def _component_in_file(name: str, path: Path) -> Node:
    """The file has the component's keys at its top, or one component, or several of which one has this name."""
    document = read_toml(path).without("format")
    components = document.child("components").table
    if name in components:
        return components[name]
    if len(components) > 1:
        raise InputError(f"it has no [components.{name}].", document.place)
    return next(iter(components.values()), document)


def _source_kind_of(source: object) -> str:
    text = str(source).lower()
    if isinstance(source, type) or (":" in Path(text).name and not text.endswith(".fmu")):
        return "python"
    return "table" if text.endswith(_TABLE_SUFFIXES) else "fmu"


def resolve(target: Target | System, changes: Changes, problems: Problems) -> System:
    """Read a target, make the changes, work in its constants, copies and subsystems, and check its keys.

    Parameters
    ----------
    target : str, Path, mapping or System
        A system file, an SSP, an FMU, a scenario's name, a dict with a file's content, or a system to change further.
    changes : Changes
    problems : Problems
        Takes what is wrong, so that the user sees all of it at once.

    Returns
    -------
    System
        Without the entries that are wrong.

    Raises
    ------
    InputError
        Only for what leaves nothing to check, such as a file that cannot be read.
    """
    recipe = target.recipe if isinstance(target, System) else Recipe(read_target(target, problems))
    recipe = changes.applied(recipe)
    return parse(expanded(recipe, problems), recipe, problems)
