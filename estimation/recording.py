"""The table's columns, matched to the model's variables and put in their units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fmus.estimators.variables.quantities import Quantity, quantities
from ..fmus.runtime.fmi.description import Unit, element_names
from ..orchestrator.errors import InputError, Place, Problems, suggest
from ..orchestrator.tables import TimeTable, read_table
from ..orchestrator.units import conversion
from .problem import EstimationProblem, ProblemEntry

_NEAR_START = 0.1
"""Data that begin within this share of their length after the model's own start time are taken to belong to it."""


@dataclass(frozen=True)
class Recording:
    """A row for each time, the first at the model's start. A reading that is missing is NaN; inputs have no gaps."""

    times: np.ndarray
    readings: dict[str, np.ndarray]
    inputs: dict[str, np.ndarray]
    truth: dict[str, np.ndarray]
    quantities: dict[str, Quantity]
    linear: bool
    notes: list[str]
    sampled: dict[str, np.ndarray]
    """For each input, whether each of its numbers is the table's own, and does not fill a gap."""

    def is_interpolated(self, name: str) -> bool:
        """Whether an input follows a straight line between its rows, and is not held."""
        return self.linear and self.quantities[name].variables[0].kind == "real"


def _column_names(table: TimeTable, quantity: Quantity, given: tuple[str, ...]) -> list[str]:
    """`x` also matches `plant.x`, as a run writes it, where only one column ends so."""
    if len(given) > 1 and len(given) != quantity.size:
        raise InputError(f"{quantity.name} has {quantity.size} elements, but {len(given)} columns are given.")
    wanted = given if len(given) > 1 else element_names(given[0] if given else quantity.name, quantity.shape)
    found = []
    for name in wanted:
        ending = [name] if name in table.columns else [c for c in table.columns if c.endswith("." + name)]
        found.append(ending[0] if len(ending) == 1 else name)
    return found


def _values(table: TimeTable, quantity: Quantity, names: list[str], file: str) -> np.ndarray:
    columns = []
    for name, (variable, _) in zip(names, quantity.elements, strict=True):
        column = table.columns.get(name)
        if column is None:
            hint = suggest(name, table.columns, "Its columns are")
            raise InputError(f'{file} has no column "{name}".{hint} Another is named by --column {quantity.name}=NAME.')
        if column.kind == "string" or variable.kind in ("string", "binary"):
            raise InputError(f'the column "{name}" of {file} holds text, and {quantity.name} needs numbers.')
        if np.isnan(column.values).all():
            raise InputError(f'the column "{name}" of {file} is empty.')
        huge = np.abs(column.values) > 1e150
        if huge.any():
            time = table.times[np.argmax(huge)]
            raise InputError(f'the column "{name}" of {file} is infinite at t = {time:g} s. Leave that cell empty.')
        try:
            convert = conversion(Unit(column.unit) if column.unit else None, variable.unit)
        except InputError as error:
            raise InputError(f'the column "{name}" of {file} does not fit {quantity.name}: {error}') from None
        columns.append(convert(column.values))
    return np.column_stack(columns)


def _filled(times: np.ndarray, values: np.ndarray, linear: bool) -> np.ndarray:
    """The first and last values hold beyond the ends."""
    filled = values.copy()
    for column in filled.T:
        there = np.isfinite(column)
        if linear:
            column[~there] = np.interp(times[~there], times[there], column[there])
        else:
            column[:] = column[there][np.maximum(np.cumsum(there) - 1, 0)]
    return filled


def _start(problem: EstimationProblem, times: np.ndarray) -> float:
    own = problem.archive.description.experiment.get("start", 0.0)
    near = 0 <= times[0] - own <= _NEAR_START * (times[-1] - times[0])
    start = float(problem.fields.get("start", own if near else times[0]))
    if start > times[0]:
        raise InputError(f"the start is after the first row, at {times[0]:g} s.", problem.fields.place("start"))
    return start


def read_recording(problem: EstimationProblem) -> Recording:
    fields = problem.fields
    problems = Problems()
    notes = []
    path = fields.path("data")
    linear = fields.get("interpolate") == "linear"
    table = read_table(path, **{key: fields.get(key) for key in ("time", "origin", "decimal", "sheet")})
    if table.span.doubt:
        raise InputError(f'{table.span.doubt}If they are seconds, give "[s]".', Place(str(path)))
    inputs = dict(problem.inputs)
    taken = {v.name for e in (*inputs.values(), *problem.parameters.values()) for v in e.quantity.variables}
    taken |= problem.values.keys()
    free = (v for v in problem.archive.description.variables if v.causality == "input" and v.name not in taken)
    for name, quantity in quantities(free).items():
        if any(column in table.columns for column in _column_names(table, quantity, ())):
            inputs[name] = ProblemEntry(quantity, fields.place("data"))
        else:
            notes.append(f"Warning: {path.name} has no column for the input {name}, so it keeps its start value.")
    found: list[dict[str, np.ndarray]] = [{}, {}, {}]
    for entries, arrays in zip((problem.measure, inputs, problem.truth), found, strict=True):
        for name, entry in entries.items():
            with problems.at(entry.place):
                names = _column_names(table, entry.quantity, entry.columns)
                arrays[name] = _values(table, entry.quantity, names, path.name)
    problems.raise_errors()
    times = table.times
    start = _start(problem, table.times)
    if start < times[0]:
        times = np.append(start, times)
        found = [{n: np.vstack([np.full(v.shape[1], np.nan), v]) for n, v in arrays.items()} for arrays in found]
    notes.append(f"The model has its start values at t = {start:.12g} s.")
    known = {name: entry.quantity for name, entry in (problem.measure | inputs | problem.truth).items()}
    reals = {name: known[name].variables[0].kind == "real" for name in inputs}
    filled = {name: _filled(times, values, linear and reals[name]) for name, values in found[1].items()}
    sampled = {name: np.isfinite(values) for name, values in found[1].items()}
    return Recording(times, found[0], filled, found[2], known, linear, notes, sampled)
