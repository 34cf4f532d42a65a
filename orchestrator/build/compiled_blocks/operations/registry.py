"""The table from a function of Python or NumPy to its translation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

Translation = Callable[..., Any]
"""It takes the `Writer`, and then the arguments of the function that it translates."""
FUNCTIONS: dict[Any, Translation] = {}
ARRAY_METHODS: dict[str, Translation] = {}
"""Each takes the array as its first argument after the `Writer`."""

_Function = TypeVar("_Function", bound=Translation)


def translates(*functions: Any, method: str | None = None) -> Callable[[_Function], _Function]:
    """Enter the decorated function as the translation of these functions, and of an array's method."""

    def enter(translation: _Function) -> _Function:
        FUNCTIONS.update(dict.fromkeys(functions, translation))
        if method:
            ARRAY_METHODS[method] = translation
        return translation

    return enter
