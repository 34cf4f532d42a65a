"""What a header's cells say: a name, and perhaps a unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, Place
from ..units import is_meant_as_unit
from .spelling import unguarded
from .table import shown

TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec msecs millis milliseconds",
        "us": "us µs μs usec micros microseconds",
        "ns": "ns nsec nanos nanoseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for spelling in spellings.split()
}
_BRACKETS = re.compile(
    r"(?P<name>.*\S)(?P<gap>\s*)(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>(?:[^()]|\([^()]*\))*)\))", re.DOTALL
)
FULL_WIDTH = str.maketrans("（）［］", "()[]")
"""Turns the brackets of East Asian keyboards into plain ones."""
_OPERATOR = re.compile(r"\b(der|pre|previous|abs|sin|cos|tan|exp|log|sqrt|norm|min|max)$")
_INDEX = re.compile(r"\s*\d+\s*(,\s*\d+\s*)*")
_NO_UNIT = ("", "-", "–", "—")
LONGEST_LABEL = 300


@dataclass(frozen=True)
class Label:
    """A column's name, and its unit if the header gives one."""

    name: str
    unit: str | None = None


def label(cell: str) -> Label:
    """The label in a header's cell.

    `torque [N.m]` and `torque (N m)` have a unit. `q[1]`, `der(x)` and `u(t)` are names.
    """
    text = unguarded(cell.strip())
    found = _BRACKETS.fullmatch(text.translate(FULL_WIDTH)) if len(text) < LONGEST_LABEL else None
    if found is None:
        return Label(text)
    name = found["name"]
    spaced = bool(found["gap"])
    square = found["square"] is not None
    unit = found["square" if square else "round"].strip()
    if _INDEX.fullmatch(unit):
        has_unit = spaced and unit == "1"
    elif spaced:
        has_unit = square or is_unit(unit)
    else:
        # Nearly every letter is some unit's symbol, but most are written as an argument or an index.
        argument = len(unit) == 1 and unit not in "smhgNVAKWJT%°-"
        has_unit = not argument and not (not square and _OPERATOR.search(name)) and is_unit(unit)
    return Label(name, unit_in(unit)) if has_unit else Label(text)


def labels(cells: Sequence[str]) -> list[Label]:
    """The labels of a header. Beside `q [2]`, the 1 of `q [1]` is an index."""
    arrays = {cell.strip().removesuffix("[2]") for cell in cells if cell.strip().endswith("[2]")}
    return [Label(cell.strip()) if cell.strip().removesuffix("[1]") in arrays else label(cell) for cell in cells]


def unit_in(cell: str) -> str | None:
    """The unit in a cell of a row of units, with or without brackets."""
    text = cell.strip()
    found = re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", text)
    if found:
        text = (found[1] or found[2] or "").strip()
    return None if text in _NO_UNIT else text


def is_unit(text: str) -> bool:
    """Whether a header's text is meant as a unit, or as the sign for none."""
    return text in _NO_UNIT or text.lower() in TIME_UNITS or is_meant_as_unit(text)


def refuse_repeated(names: Sequence[str], place: Place) -> None:
    """Raise `InputError` if two columns have the same name."""
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{count} columns are named {shown(name)}. Give each a name of its own.", place)
