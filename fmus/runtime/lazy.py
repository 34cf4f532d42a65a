"""Packages that import each of their names on first use.

A gyro then neither loads nor carries a camera's libraries, and the command starts quickly. Such a package lists its
names once, as the imports of its `__init__.pyi`, where editors and type checkers read them too.
"""

from __future__ import annotations

import ast
import importlib
import importlib.util
from pathlib import Path
from typing import Any


def homes(package: str, folder: Path) -> dict[str, str]:
    """The module that defines each name of a lazy package, by the stub in the package's folder."""
    stub = ast.parse((folder / "__init__.pyi").read_bytes())
    modules = {}
    for statement in stub.body:
        if isinstance(statement, ast.ImportFrom):
            module = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            modules |= {alias.name: module for alias in statement.names}
    return modules


def export_lazily(namespace: dict[str, Any]) -> None:
    """Give a package the names of its stub. Its `__init__.py` calls this with its `globals()`."""
    package = namespace["__name__"]
    modules = homes(package, Path(namespace["__file__"]).parent)

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(modules[name]), name)

    namespace["__all__"] = sorted(modules)
    namespace["__getattr__"] = load
    namespace["__dir__"] = lambda: sorted(modules)
