"""The table's columns, matched to the model's variables and put in their units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..fmus.estimators.variables.quantities import Quantity, quantities
from ..fmus.runtime.fmi.description import Unit, element_names
from ..orchestrator.errors import InputError, Place, Problems, suggest
from ..orchestrator.tables import TimeTable, read_table
from ..orchestrator.units import conversion
from .problem import EstimationProblem, ProblemEntry
from .problem.numbers import LARGEST_NUMBER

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
    """Whether real inputs are interpolated between their rows."""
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
        longer_names = [column for column in table.columns if column.endswith("." + name)]
        found.append(longer_names[0] if name not in table.columns and len(longer_names) == 1 else name)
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
        huge = np.abs(column.values) > LARGEST_NUMBER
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
    """The values without gaps. The first and the last hold beyond the ends."""
    filled = values.copy()
    for column in filled.T:
        present = np.isfinite(column)
        if linear:
            column[~present] = np.interp(times[~present], times[present], column[present])
        else:
            column[:] = column[present][np.maximum(np.cumsum(present) - 1, 0)]
    return filled


def _start_time(problem: EstimationProblem, times: np.ndarray) -> float:
    """When the model has its start values."""
    models_own = problem.archive.description.experiment.get("start", 0.0)
    is_near = 0 <= times[0] - models_own <= _NEAR_START * (times[-1] - times[0])
    start = float(problem.fields.get("start", models_own if is_near else times[0]))
    if start > times[0]:
        raise InputError(f"the start is after the first row, at {times[0]:g} s.", problem.fields.place("start"))
    return start


def _unmentioned_inputs(problem: EstimationProblem) -> dict[str, Quantity]:
    """The model's inputs that the user has neither given a column, nor set, nor asked to estimate."""
    entries = (*problem.inputs.values(), *problem.parameters.values())
    mentioned = {variable.name for entry in entries for variable in entry.quantity.variables} | problem.values.keys()
    inputs = [variable for variable in problem.archive.description.variables if variable.causality == "input"]
    return quantities(variable for variable in inputs if variable.name not in mentioned)


def _arrays(table: TimeTable, entries: dict[str, ProblemEntry], file: str, problems: Problems) -> dict[str, np.ndarray]:
    arrays = {}
    for name, entry in entries.items():
        with problems.at(entry.place):
            arrays[name] = _values(table, entry.quantity, _column_names(table, entry.quantity, entry.columns), file)
    return arrays


def _with_empty_first_row(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: np.vstack([np.full(values.shape[1], np.nan), values]) for name, values in arrays.items()}


def read_recording(problem: EstimationProblem) -> Recording:
    """Read the problem's data. Raises `InputError` with every column that is missing or does not fit."""
    fields = problem.fields
    path = fields.path("data")
    table = read_table(path, **{key: fields.get(key) for key in ("time", "origin", "decimal", "sheet")})
    if table.span.doubt:
        raise InputError(f'{table.span.doubt}If they are seconds, give "[s]".', Place(str(path)))

    notes = []
    input_entries = dict(problem.inputs)
    for name, quantity in _unmentioned_inputs(problem).items():
        if any(column in table.columns for column in _column_names(table, quantity, ())):
            input_entries[name] = ProblemEntry(quantity, fields.place("data"))
        else:
            notes.append(f"Warning: {path.name} has no column for the input {name}, so it keeps its start value.")

    problems = Problems()
    readings = _arrays(table, problem.measure, path.name, problems)
    inputs = _arrays(table, input_entries, path.name, problems)
    truth = _arrays(table, problem.truth, path.name, problems)
    problems.raise_errors()

    times = table.times
    start = _start_time(problem, times)
    notes.append(f"The model has its start values at t = {start:.12g} s.")
    if start < times[0]:
        times = np.append(start, times)
        readings = _with_empty_first_row(readings)
        inputs = _with_empty_first_row(inputs)
        truth = _with_empty_first_row(truth)

    recording = Recording(
        times=times,
        readings=readings,
        inputs=inputs,
        truth=truth,
        quantities={name: entry.quantity for name, entry in (problem.measure | input_entries | problem.truth).items()},
        linear=fields.get("interpolate") == "linear",
        notes=notes,
        sampled={name: np.isfinite(values) for name, values in inputs.items()},
    )
    filled = {name: _filled(times, values, recording.is_interpolated(name)) for name, values in inputs.items()}
    return replace(recording, inputs=filled)
