"""One source as an FMU, outside any system."""

from __future__ import annotations

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..build.products import BlockProduct, Builder, TableProduct
from ..build.python.inputs import inputs_of, warnings_of
from ..build.python.packing import write_with_inputs
from ..build.python.presets import write_with_presets
from ..build.python.rehearsal import rehearse
from ..config.document import MOST_BYTES
from ..errors import InputError, Place, Problems
from ..loading.changes import Changes, component_table, resolve
from ..planning.plan import start_values
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.values import assignments
from ..system.keys import COMPONENT
from ..text import read_text

_NAME = "source"


def _table(source: str, files: Sequence[str]) -> Any:
    if source.endswith(".toml"):
        return source
    where, colon, name = source.rpartition(":")
    if colon and not where.endswith(".mo") and not Path(where).is_dir():
        return {"python": source}
    if source.endswith(".py"):
        raise InputError(f"name the class too, as in {source}:MyBlock.")
    if colon:
        return {"modelica": name, "files": [where, *files]}
    if source.endswith(".mo"):
        return {"modelica": _class_in(Path(source)), "files": [source, *files]}
    own = Path(source.partition(".")[0])
    beside = [str(path) for path in (own.with_suffix(".mo"), own / "package.mo") if own.name and path.is_file()]
    return {"modelica": source, "files": list(files) or beside[:1]}


def _class_in(path: Path) -> str:
    text = re.sub(r"//[^\n]*|/\*.*?\*/", "", read_text(path, MOST_BYTES), flags=re.DOTALL)
    first = re.search(r"\b(model|block|class|package)\s+(\w+)", text)
    if first is None or first[1] == "package":
        raise InputError(f"it does not begin with a model. Name one, as in {path}:Package.Model.", Place(str(path)))
    return first[2]


def build_one(
    source: str, files: Sequence[str], values: Mapping[str, Any], offline: bool, target: Path
) -> Sequence[str]:
    """`values` are by their paths in the component's table, where a bare name is a build option. Returns the notes."""
    problems = Problems()
    table = _table(source, files)
    if isinstance(table, str):
        table = component_table(_NAME, table)
    paths = {path if path.partition(".")[0] in COMPONENT else f"build.{path}": value for path, value in values.items()}
    data = {"experiment": {"stop": 1, "step": 1}, "components": {_NAME: table}}
    system = resolve(
        data, Changes(set={f"components.{_NAME}.{path}": value for path, value in paths.items()}), problems
    )
    problems.raise_errors()
    component = system.components.get(_NAME)
    if component is None or component.source.kind not in ("modelica", "python"):
        raise InputError("only a Modelica model or a Python class can be built as an FMU.")
    product = Builder(offline).product(component.source)
    assert not isinstance(product, TableProduct)
    changes = []
    if not component.parameters:
        shutil.copyfile(product.archive.path, target)
    elif isinstance(product, BlockProduct):
        part = PlannedComponent(component, product, None, problems)
        given = []
        for setting in component.parameters:
            with problems.at(setting.place):
                given += start_values(part, setting)
        changes = assignments(given)
        for change in changes:
            if change.variable.causality != "parameter" or (change.elements and change.variable.start is None):
                problems.add(f"{change.variable.name} cannot be preset: give whole parameters only.", component.place)
        problems.raise_errors()
        write_with_presets(product.archive, changes, target)
    else:
        raise InputError("a Modelica FMU takes other defaults from `build`, not from `parameters`.", component.place)
    if not isinstance(product, BlockProduct):
        return product.notes
    rehearse(product, changes)
    inputs = inputs_of(product)
    if inputs:
        write_with_inputs(target, target, inputs, product.code.recipe.roots, str(Path.cwd()))
    return [*product.notes, *warnings_of(product.description.name, inputs)]
