"""Members of an Enum that only the run knows: their names and values, and the member that has a value."""

from __future__ import annotations

import enum
from typing import Any

from ..model.scalars import Kind, Scalar, Untranslatable
from ..writing.writer import Writer
from .indexing import from_table


def attribute_of_member(writer: Writer, member: Scalar, name: str) -> Any:
    """`member.value` or `member.name`."""
    if name == "value" and member.kind == Kind.INT and any(issubclass(cls, int) for cls in writer.enums):
        # A member of an IntEnum is held as its value.
        return member
    classes = [cls for cls in writer.enums if not issubclass(cls, int | float | enum.Flag)]
    if member.kind != Kind.SYMBOL or not classes:
        raise Untranslatable(f"only a member of an Enum has a {name}, and that of an IntEnum is held as a number")
    table = {candidate: getattr(candidate, name) for cls in classes for candidate in cls}
    return from_table(writer, table, member, f"AttributeError: a text has no attribute {name}")


def member_with_value(writer: Writer, cls: Any, value: Scalar) -> Any:
    """`cls(value)`, as for a mode that is commanded by its number."""
    if cls._missing_.__func__ is not enum.Enum._missing_.__func__:  # pyright: ignore[reportFunctionMemberAccess]
        raise Untranslatable(f"{cls.__name__} takes values beside those of its members, so compare the value itself")
    table = {member.value: member for member in cls}
    return from_table(writer, table, value, f"ValueError: the value is not a valid {cls.__name__}")
