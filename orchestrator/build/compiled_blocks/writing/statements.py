"""The statements of a C function, as a tree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..model.arrays import Storage
from ..model.scalars import Scalar


@dataclass(eq=False)
class CAssignment:
    """Gives values to a variable, or to some of its elements, one after the other."""

    storage: Storage
    targets: list[str]
    values: list[str]
    shape: tuple[int, ...] = ()
    """How the targets are arranged, which says what loops could write them."""
    is_draw: bool = False
    """Whether the values advance the random stream, and so must be computed even if nothing reads them."""


@dataclass(eq=False)
class CLine:
    """Any other simple statement. It is always kept."""

    text: str


@dataclass(eq=False)
class CComment:
    """The line of Python that the next statements come from."""

    text: str


@dataclass(eq=False)
class CGroup:
    """Room for statements that are known only later. It makes no block in C."""

    body: list[Statement] = field(default_factory=list)


@dataclass(eq=False)
class CBranch:
    """`if`, with or without `else`."""

    condition: Scalar
    body: list[Statement]
    otherwise: list[Statement] = field(default_factory=list)


@dataclass(eq=False)
class CLoop:
    """`for`, with a counter or without an end."""

    header: str
    body: list[Statement]
    counter: Storage | None = None


@dataclass(eq=False)
class CLabel:
    """Where paths meet."""

    name: str


@dataclass(eq=False)
class CJump:
    """`goto`."""

    label: CLabel


Statement = CAssignment | CLine | CComment | CGroup | CBranch | CLoop | CLabel | CJump


def blocks_of(statement: Statement) -> list[list[Statement]]:
    """The lists of statements that are directly within one."""
    if isinstance(statement, CBranch):
        return [statement.body, statement.otherwise]
    return [statement.body] if isinstance(statement, CGroup | CLoop) else []


def walk(block: list[Statement]) -> Iterator[Statement]:
    """Each statement at any depth, in the order of the text."""
    for statement in block:
        yield statement
        for inner in blocks_of(statement):
            yield from walk(inner)


def own_text(statement: Statement) -> str:
    """The C text in a statement that can name variables, without that of the statements within it."""
    if isinstance(statement, CAssignment):
        return " ".join(statement.targets + statement.values)
    if isinstance(statement, CBranch):
        return statement.condition.text
    if isinstance(statement, CLoop):
        return statement.header
    return statement.text if isinstance(statement, CLine) else ""
