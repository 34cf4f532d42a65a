"""One source as an FMU, outside any system."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, Place, Problems
from ..system.document import MOST_BYTES
from ..system.keys import COMPONENT
from ..system.loading import Changes, component_table, resolve
from ..system.text import read_text
from .products import BlockProduct, Builder, FmuProduct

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


def build_one(source: str, files: Sequence[str], values: Mapping[str, Any], offline: bool) -> FmuProduct | BlockProduct:
    """`values` are by their paths in the component's table. A bare name is a build option."""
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
    product = Builder(offline).product(system.components[_NAME].source) if _NAME in system.components else None
    if not isinstance(product, FmuProduct | BlockProduct):
        raise InputError("only a Modelica model or a Python class can be built as an FMU.")
    return product
