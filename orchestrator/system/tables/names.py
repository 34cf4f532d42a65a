"""What a header's cells say: a name, perhaps a unit, and which column is the time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError, Place, listing, suggest
from ..units import is_meant_as_unit
from .spelling import unguarded
from .table import shown

TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec millis milliseconds",
        "us": "us µs μs usec micros microseconds",
        "ns": "ns nanoseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for spelling in spellings.split()
}
# The likeliest first. "T" may be a temperature, so it comes after all of these.
_TIME_NAMES = (
    "time", "t", "timestamp", "time stamp", "times", "sim time", "simtime", "simulation time", "elapsed time",
    "elapsed", "seconds", "datetime", "date time", "utc", "date", "zeit", "temps", "tiempo", "tempo",
)  # fmt: skip
_BRACKETS = re.compile(r"(.*\S)(\s*)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_OPERATOR = re.compile(r"\b(der|pre|previous|abs|sin|cos|tan|exp|log|sqrt|norm|min|max)$")
_INDEX = re.compile(r"\s*\d+\s*(,\s*\d+\s*)*")
_NO_UNIT = ("", "-", "–", "—")
_LONGEST_LABEL = 300


@dataclass(frozen=True)
class Label:
    name: str
    unit: str | None = None


def label(cell: str) -> Label:
    """`torque [N.m]` and `torque (N m)` have a unit. `q[1]`, `der(x)` and `u(t)` are names."""
    text = unguarded(cell.strip())
    found = _BRACKETS.fullmatch(text.translate(_FULL_WIDTH)) if len(text) < _LONGEST_LABEL else None
    if found is None:
        return Label(text)
    name, spaced, square = found[1], bool(found[2]), found[3] is not None
    unit = (found[3] if square else found[4]).strip()
    if _INDEX.fullmatch(unit):
        is_unit = spaced and unit == "1"
    elif spaced:
        is_unit = square or _is_unit(unit)
    else:
        # Nearly every letter is some unit's symbol, but most are written as an argument or an index.
        argument = len(unit) == 1 and unit not in "smhgNVAKWJT%°-"
        is_unit = not argument and not (not square and _OPERATOR.search(name)) and _is_unit(unit)
    return Label(name, unit_in(unit)) if is_unit else Label(text)


def labels(cells: Sequence[str]) -> list[Label]:
    """The labels of a header. Beside `q [2]`, the 1 of `q [1]` is an index."""
    arrays = {cell.strip().removesuffix("[2]") for cell in cells if cell.strip().endswith("[2]")}
    return [Label(cell.strip()) if cell.strip().removesuffix("[1]") in arrays else label(cell) for cell in cells]


def unit_in(cell: str) -> str | None:
    """The unit in a cell of a row of units, with or without brackets."""
    text = cell.strip()
    if found := re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", text):
        text = (found[1] or found[2] or "").strip()
    return None if text in _NO_UNIT else text


def _is_unit(text: str) -> bool:
    return text in _NO_UNIT or text.lower() in TIME_UNITS or is_meant_as_unit(text)


def _time_words(cell: str) -> tuple[str, str | None]:
    """A cell's name in plain words, and the unit that ends it, as in `time_ms` or `t / s`."""
    bare = re.sub(r"[\[(][^\[\]()\d]*[\])]$", "", cell.translate(_FULL_WIDTH).strip())
    words = re.sub(r"[\s_/-]+", " ", bare).strip().lower()
    stem, _, last = words.rpartition(" ")
    return (stem.removesuffix(" in"), TIME_UNITS[last]) if stem and last in TIME_UNITS else (words, None)


def time_index(cells: Sequence[str], wanted: str | None) -> int | None:
    """The column that is named as the user's time, or else as a time usually is."""
    short = [(index, cell.strip()) for index, cell in enumerate(cells) if len(cell) < _LONGEST_LABEL]
    if wanted is not None:
        near = (pair for pair in short if pair[1].startswith(wanted))
        return next((index for index, cell in near if wanted in (cell, label(cell).name)), None)
    ranked = [
        (re.match(r"T\b", cell) is not None, _TIME_NAMES.index(words), cell != words, index)
        for index, cell in short
        if (words := _time_words(cell)[0]) in _TIME_NAMES
    ]
    return min(ranked)[-1] if ranked else None


def time_unit(column: Label) -> str | None:
    return column.unit or _time_words(column.name)[1]


def no_time_column(names: Sequence[str], wanted: str | None, place: Place) -> InputError:
    names = [name for name in names if name]
    if wanted is not None:
        return InputError(f'There is no column "{wanted}" to take the time from.{suggest(wanted, names)}', place)
    return InputError(
        f'No column is named "time". The header has {listing(map(shown, names))}. '
        'Rename the time column, or name it with `time = "column"`.',
        place,
    )


def refuse_repeated(names: Sequence[str], place: Place) -> None:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{count} columns are named {shown(name)}. Give each a name of its own.", place)
