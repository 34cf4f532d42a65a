"""Carries the reason of a Python exception through pythonfmu to the importer's log."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from ..block.driver import explain


class _Failure(Exception):
    """pythonfmu logs an exception's repr, and uses it as a printf format."""

    def __repr__(self) -> str:
        return str(self).replace("%", "%%")


def explained(method: Callable[..., Any]) -> Callable[..., Any]:
    """Turn the exception of a slave's method into a message that names the line of the Block's own code."""

    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise _Failure(explain(error)) from None

    return call
