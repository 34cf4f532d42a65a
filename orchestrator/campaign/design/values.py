"""A run's varied values, in the two forms that they take: for the system, and for the summary."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ... import units
from ...errors import InputError


@dataclass(slots=True)
class RunValues:
    """The grid's values of one run, and then its draws."""

    given: dict[str, Any] = field(default_factory=dict)
    """As a system file would give them, by the varied names."""
    logged: dict[str, Any] = field(default_factory=dict)
    """As the summary shows them, by its columns. An array has a column for each element."""

    def log(self, columns: Iterable[str], elements: Iterable[Any]) -> None:
        """Note a value for each of these columns."""
        self.logged.update(zip(columns, elements, strict=True))


def column_labels(values: Sequence[Any]) -> list[Any]:
    """A path's listed values, for one column: numbers in SI units if all are, booleans if all are, or else text."""
    given = [value for value in values if value is not None]
    if all(isinstance(value, bool) for value in given) or all(type(value) is int for value in given):
        return list(values)
    try:
        return [None if value is None else units.quantity(value, None) for value in values]
    except (InputError, TypeError):
        return [None if value is None else _as_text(value) for value in values]


def _as_text(value: Any) -> str:
    is_list_of_variants = isinstance(value, list) and all(isinstance(item, str) for item in value)
    if is_list_of_variants:
        return "+".join(value) or "default"
    return value.__qualname__ if isinstance(value, type) else str(value)
