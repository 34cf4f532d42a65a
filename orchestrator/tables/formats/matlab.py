"""A table in a MAT-file: MATLAB's variables, or the result of a simulation by OpenModelica or Dymola."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ....fmus.runtime.fmi.description import element_names
from ...errors import InputError, Place, listing, suggest
from ...text import read_bytes
from ..grid import Heading, check_size
from ..names import Label, is_unit
from ..table import shown
from .bounded import unpacked

_SAVE_AGAIN = "In MATLAB, save plain arrays with save(file, '-v7'), or write the table with writetable."
_UNIT_AT_END = re.compile(r"\[([^\[\]|]+)(?:\|[^\[\]]*)?\]$")
"""The unit that ends a description. Dymola writes the unit for display after a bar."""


@dataclass(frozen=True)
class MatColumns:
    """The arrays of a MAT-file as columns of one length."""

    labels: list[Label]
    columns: list[pa.Array]
    is_simulation_result: bool = False


def read_mat_file(path: Path, heading: Heading, structure: str | None) -> MatColumns:
    """The columns of a MAT-file. `structure` names the one that holds the table, where several do."""
    place = Place(str(path))
    if read_bytes(path, 128, head=True).endswith(b"\x00\x02IM"):
        raise InputError(f"This is a MAT-file of version 7.3, which SciPy does not read. {_SAVE_AGAIN}", place)
    variables: dict[str, Any] = unpacked("mat_file", path, _SAVE_AGAIN)
    size = path.stat().st_size
    if {"Aclass", "name", "dataInfo", "data_2"} <= variables.keys():
        try:
            return _simulation_result(variables, size, place)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise InputError("The result file is damaged or cut short. Simulate or copy it again.", place) from None
    arrays = dict(_arrays(_chosen(variables, structure, heading, place), ""))
    return _columns(arrays, heading, size, place)


def _simulation_result(variables: dict[str, Any], size: int, place: Place) -> MatColumns:
    """`dataInfo` gives each name its matrix, and its column there from 1, negative for a negated alias."""
    if _texts(variables["Aclass"])[3] == "binTrans":
        variables = {name: value.T for name, value in variables.items()}
    names = _texts(variables["name"])
    descriptions = _texts(variables["description"]) if "description" in variables else [""] * len(names)
    trajectories = variables["data_2"]
    check_size(len(trajectories), len(names), size, place)
    labels = []
    columns = []
    for name, description, entry in zip(names, descriptions, variables["dataInfo"].astype(int), strict=True):
        matrix, column = entry[:2]
        if matrix == 1:
            values = np.full(len(trajectories), variables["data_1"][0, abs(column) - 1])
        else:
            values = trajectories[:, abs(column) - 1]
        unit = _UNIT_AT_END.search(description)
        labels.append(Label(name, unit[1] if unit and is_unit(unit[1]) else None))
        columns.append(pa.array(-values if column < 0 else values))
    return MatColumns(labels, columns, is_simulation_result=True)


def _texts(characters: np.ndarray) -> list[str]:
    """The rows of a matrix of characters."""
    return ["".join(row).strip() for row in characters.tolist()]


def _chosen(variables: dict[str, Any], structure: str | None, heading: Heading, place: Place) -> dict[str, Any]:
    """The variables themselves, or the fields of the one structure that is a table."""
    structures = {name: value for name, value in variables.items() if isinstance(value, dict)}
    if structure is not None:
        if structure not in structures:
            raise InputError(f'There is no structure "{structure}".{suggest(structure, structures, "It has")}', place)
        return structures[structure]
    tables = [name for name, fields in structures.items() if _has_key(fields, heading)]
    if not tables or _has_key(variables | dict.fromkeys(tables), heading):
        return variables
    if len(tables) > 1:
        message = f"The structures {listing(map(shown, tables))} each hold a table. Choose one with `sheet`."
        raise InputError(message, place)
    return structures[tables[0]]


def _has_key(fields: dict[str, Any], heading: Heading) -> bool:
    return heading.key([name for name, _ in _arrays(fields, "")], []) is not None


def _arrays(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each array under its dotted name."""
    for name, value in fields.items():
        items = value if isinstance(value, list) else [value]
        if name == "signals" and all(isinstance(item, dict) and "values" in item for item in items):
            yield from _arrays(_simulink_signals(items), prefix)
        elif isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif items and all(isinstance(item, np.ndarray) and item.dtype.kind == "U" for item in items):
            texts = [text for item in items for text in _texts(item) or [""]]
            yield prefix + name, np.array(texts, dtype=object)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size:
            yield prefix + name, value


def _simulink_signals(signals: list[dict[str, Any]]) -> dict[str, Any]:
    """Those of a "structure with time", each under its label."""
    named = {}
    for number, signal in enumerate(signals, 1):
        label = signal.get("label")
        name = "".join(_texts(label)) if isinstance(label, np.ndarray) and label.dtype.kind == "U" else ""
        named[name if name and name not in named else f"signal{number}"] = signal["values"]
    return named


def _columns(arrays: dict[str, np.ndarray], heading: Heading, size: int, place: Place) -> MatColumns:
    """A column for each vector, or each element of an array, that is as long as the table."""
    if not arrays:
        raise InputError(
            f"The file holds no array. SciPy reads no table, timetable or timeseries. {_SAVE_AGAIN}", place
        )
    names = list(arrays)
    key = heading.key(names, [])
    rows = max(arrays[names[key]].shape) if key is not None else max(max(array.shape) for array in arrays.values())
    labels: list[Label] = []
    columns: list[pa.Array] = []
    for name, array in arrays.items():
        if rows not in array.shape:
            heading.leave_out(name, place)
            continue
        by_row = np.moveaxis(array, array.shape.index(rows), 0)
        shape = tuple(length for length in by_row.shape[1:] if length > 1)
        check_size(rows, len(columns) + by_row.size // rows, size, place)
        labels += map(Label, element_names(name, shape))
        columns += map(pa.array, by_row.reshape(rows, -1).T)
    return MatColumns(labels, columns)
