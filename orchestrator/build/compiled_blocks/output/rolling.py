"""The assignments to an array's elements, as loops wherever they differ only in their subscripts."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict

import numpy as np

from ..writing.statements import CAssignment

COUNTERS = ("i", "j", "k", "m")
_SUBSCRIPT = re.compile(r"(?<=[\[ ])([0-9]+)(?=\])")
_FEWEST_ROLLED = 3
_FEWEST_FILLED = 6


def assignment_lines(assignment: CAssignment) -> list[str]:
    """C statements that do what the assignment does."""
    targets = assignment.targets
    values = assignment.values
    statements = [f"{target} = {value};" for target, value in zip(targets, values, strict=True)]
    lines = _as_loops(statements, assignment.shape)
    if lines:
        return lines
    if assignment.is_draw or len(set(targets)) < len(targets):
        return statements
    commonest, count = Counter(values).most_common(1)[0]
    is_mostly_one = count >= max(_FEWEST_FILLED, len(values) / 2)
    if is_mostly_one and not any(assignment.storage.token in value for value in values):
        filling = _as_loops([f"{target} = {commonest};" for target in targets], assignment.shape)
        if filling:
            return filling + [line for line, value in zip(statements, values, strict=True) if value != commonest]
    return _in_parts(statements, assignment.shape)


def _in_parts(statements: list[str], shape: tuple[int, ...]) -> list[str]:
    """Loops for each rectangle of like statements, as `np.block` gives them. No element reads another."""
    parts: dict[str, list[int]] = defaultdict(list)
    for position, statement in enumerate(statements):
        parts[_SUBSCRIPT.sub("", statement)].append(position)
    if len(parts) == 1 or max(map(len, parts.values())) < _FEWEST_ROLLED:
        return statements
    lines = []
    for positions in parts.values():
        part = [statements[position] for position in positions]
        lengths = tuple(len(set(indices)) for indices in np.unravel_index(positions, shape))
        lines += (_as_loops(part, lengths) if math.prod(lengths) == len(part) else None) or part
    return lines


def _as_loops(statements: list[str], shape: tuple[int, ...]) -> list[str] | None:
    """Nested loops, if each subscript is an affine function of the counters."""
    shape = tuple(length for length in shape if length > 1)
    if len(statements) < _FEWEST_ROLLED or len(shape) > len(COUNTERS):
        return None
    pieces = [_SUBSCRIPT.split(statement) for statement in statements]
    if any(each[::2] != pieces[0][::2] for each in pieces):
        return None
    subscripts = np.array([list(map(int, each[1::2])) for each in pieces]).reshape(*shape, -1)
    first = subscripts[(0,) * len(shape)]
    strides = np.array([subscripts[tuple(unit)] - first for unit in np.eye(len(shape), dtype=int)])
    if not np.array_equal(subscripts, first + np.moveaxis(np.indices(shape), 0, -1) @ strides):
        return None
    rolled = list(pieces[0])
    rolled[1::2] = [_affine(int(offset), column.tolist()) for offset, column in zip(first, strides.T, strict=True)]
    headers = [
        f"for (int {name} = 0; {name} < {length}; {name}++)" for name, length in zip(COUNTERS, shape, strict=False)
    ]
    return ["    " * depth + line for depth, line in enumerate([*headers, "".join(rolled)])]


def _affine(offset: int, strides: list[int]) -> str:
    pairs = zip(COUNTERS, strides, strict=False)
    terms = [name if stride == 1 else f"{stride} * {name}" for name, stride in pairs if stride]
    return " + ".join([*terms, str(offset)] if offset or not terms else terms)
