"""The packages of Blocks import each on first use, so that a gyro neither loads nor carries a camera's libraries."""

from __future__ import annotations

import importlib
import re
from typing import Any


def module_of(block: str) -> str:
    """`StarTracker` is in `star_tracker`."""
    return re.sub(r"(?<!^)(?=[A-Z])", "_", block).lower()


def block_in(package: str, name: str) -> Any:
    """What a role package's `__getattr__` returns."""
    if name[:1].isupper():
        module = f"{package}.{module_of(name)}"
        try:
            return getattr(importlib.import_module(module), name)
        except ModuleNotFoundError as error:
            if error.name != module:
                raise
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
