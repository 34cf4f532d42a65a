"""How continuous components exchange values: one algorithm a file."""

import importlib

from .base import Algorithm

__all__ = ["Algorithm", "algorithm"]


def algorithm(name: str) -> Algorithm:
    """A new one, by its name in the system file."""
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    return getattr(module, name.title().replace("-", ""))()
