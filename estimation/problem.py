"""What the user wants estimated, checked against the model and put in its units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..fmus.estimators.variables.interface import per_root_second, spread_unit
from ..fmus.estimators.variables.periods import Periods
from ..fmus.estimators.variables.quantities import Quantity, by_any_name
from ..fmus.runtime.fmi.description import MODEL_EXCHANGE, ModelDescription, Unit, Variable
from ..fmus.runtime.fmi.memory import lost_by_initializing
from ..orchestrator.config.document import Node
from ..orchestrator.config.fields import Fields
from ..orchestrator.errors import InputError, Place, Problems, suggest
from ..orchestrator.fmi.archive.unpacked import UnpackedFmu, open_archive
from ..orchestrator.planning.wiring.components import ScalarSignal
from ..orchestrator.planning.wiring.values import broadcast_value, difference_unit, number, typed_value
from ..orchestrator.system.keys import FORMAT
from ..orchestrator.units import ANY_DIFFERENCE
from . import keys
from .keys import LEAST_SQUARES
from .users_filter import UsersFilter, find_users_filter

_VALUES = ("guess", "min", "max")
"""The keys that hold a value of the quantity. The others hold a spread, which is never negative."""


@dataclass(frozen=True)
class ProblemEntry:
    """What one table says of one quantity. `numbers` are flat arrays, by key."""

    quantity: Quantity
    place: Place
    attitude: bool = False
    numbers: dict[str, np.ndarray] = field(default_factory=dict)
    columns: tuple[str, ...] = ()

    @property
    def periods(self) -> Periods:
        return Periods.of(self.quantity, 0 if self.attitude else self.numbers.get("period"))


@dataclass(frozen=True)
class EstimationProblem:
    fields: Fields
    archive: UnpackedFmu
    method: str
    users_filter: UsersFilter | None
    """The class that `method` names, if it is none of ours."""
    measure: dict[str, ProblemEntry]
    parameters: dict[str, ProblemEntry]
    states: dict[str, ProblemEntry]
    inputs: dict[str, ProblemEntry]
    truth: dict[str, ProblemEntry]
    values: dict[str, list[Any]]
    """Those of `set`, by the variable's name in the FMU."""


def start_variable(description: ModelDescription, variable: Variable) -> Variable:
    """The one that takes this one's start value. OpenModelica moves an output's to the state that it has renamed."""
    others = (v for v in description.variables if v.takes_start and v.plain_name == variable.plain_name)
    return variable if variable.takes_start else next(others, variable)


def _entries(node: Node, entry_keys: keys.Keys) -> Iterator[tuple[str, Node]]:
    """TOML reads `body.m = 1` as a table `body`, so a table with none of the keys may be part of a name."""
    for name, entry in node.table.items():
        if entry.table and not any(suggest(key, entry_keys, "").startswith(" Did") for key in entry.table):
            yield from ((f"{name}.{rest}", inner) for rest, inner in _entries(entry, entry_keys))
        else:
            yield name, entry


class _ProblemReader:
    def __init__(self, fields: Fields, archive: UnpackedFmu, problems: Problems) -> None:
        self.fields = fields
        self.description = archive.description
        self.problems = problems
        self.model = archive.path.name
        self.known = by_any_name(v for v in self.description.variables if v.causality != "independent")
        self.used: list[tuple[str, Fields]] = []

    def find(self, name: str) -> Quantity:
        if name not in self.known:
            names = (known for known in self.known if not known.startswith("der("))
            raise InputError(f'{self.model} has no variable "{name}".{suggest(name, names, "It has")}')
        return self.known[name]

    def table(self, table: str) -> dict[str, ProblemEntry]:
        found = {}
        entry_keys = keys.ENTRIES[table]
        for name, node in _entries(self.fields.node.child(table), entry_keys):
            node = node if isinstance(node.value, dict) else node.having({next(iter(entry_keys)): node})
            given = Fields(node, entry_keys, f"{table}.{name}", self.problems)
            self.used.append((table, given))
            with self.problems.at(node.place):
                quantity = self.find(name)
                attitude = name in self.fields.get("quaternions", ())
                self._check_role(table, quantity)
                entry = ProblemEntry(quantity, node.place, attitude, columns=tuple(given.get("column", ())))
                for key in given.values.keys() - {"column"}:
                    entry.numbers[key] = _numbers(entry, key, given.get(key))
                if given.require(*{"measure": ["noise"], "parameters": ["guess"]}.get(table, [])):
                    found[name] = _completed(table, entry)
        return found

    def _check_role(self, table: str, quantity: Quantity) -> None:
        variables = quantity.variables
        name = quantity.name
        if table == "inputs":
            if any(variable.causality != "input" for variable in variables):
                raise InputError(f"{name} is no input of {self.model}.")
        elif any(variable.kind != "real" for variable in variables):
            raise InputError(f"{name} is of the type {variables[0].type}, and only reals are estimated and measured.")
        elif table == "parameters" and not all(self._is_state(v) or self._takes_start(v) for v in variables):
            raise InputError(self._unsettable(name))
        elif table == "states" and not all(self._is_state(v) or self._is_start(v) for v in variables):
            states = (self.description.by_name[state].plain_name for state in self.description.states)
            raise InputError(f"{name} is no state of {self.model}.{suggest(name, states, 'Its states are')}")

    def _is_state(self, variable: Variable) -> bool:
        states = (self.description.by_name[name] for name in self.description.states)
        return any(s.plain_name == variable.plain_name or s.reference == variable.reference for s in states)

    def _takes_start(self, variable: Variable) -> bool:
        return start_variable(self.description, variable).takes_start

    def _is_start(self, variable: Variable) -> bool:
        return variable.takes_start and variable.causality in ("local", "output")

    def _unsettable(self, name: str) -> str:
        settable = (v.name for v in self.description.variables if v.causality == "parameter")
        hint = suggest("", settable, "Its parameters are")
        return f"{name} is computed by {self.model} or frozen in it, so it takes no value.{hint}"

    def values(self) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {}
        for name, node in self.fields.node.child("set").leaves():
            with self.problems.at(node.place, f"{name}: "):
                quantity = self.find(name)
                if not all(map(self._takes_start, quantity.variables)):
                    raise InputError(self._unsettable(name))
                items = broadcast_value(node.plain(), np.empty(quantity.shape), "it")
                for (variable, index), item in zip(quantity.elements, items, strict=True):
                    signal = ScalarSignal(None, name, variable, index, variable.unit)  # pyright: ignore[reportArgumentType]
                    found.setdefault(start_variable(self.description, variable).name, [])[index:] = [
                        typed_value(item, signal)
                    ]
        return found


def _numbers(entry: ProblemEntry, key: str, value: Any) -> np.ndarray:
    quantity = entry.quantity
    shape = quantity.shape
    unit = quantity.unit
    if key not in _VALUES:
        shape = (3,) if entry.attitude else shape
        unit = difference_unit(spread_unit(quantity, entry.attitude))
    density = unit if unit == ANY_DIFFERENCE else per_root_second(unit)
    units: dict[str, Unit | None] = {"process": density, "relative_noise": Unit("1"), "gate": None}
    try:
        items = broadcast_value(value, np.empty(() if key == "gate" else shape), "it")
        numbers = np.array([number(item, units.get(key, unit)) for item in items])
        if key not in ("min", "max", "gate") and not (np.abs(numbers) < 1e150).all():
            raise InputError("it must be finite.")
        if key not in _VALUES and (numbers < 0).any():
            raise InputError("it must not be negative.")
    except InputError as error:
        raise InputError(f"the {key} of {quantity.name}: {error}") from None
    return numbers


def _completed(table: str, entry: ProblemEntry) -> ProblemEntry:
    numbers = entry.numbers
    quantity = entry.quantity
    name = entry.quantity.name
    if entry.attitude and (
        quantity.shape != (4,) or numbers.keys() & {"min", "max", "bias", "relative_noise", "period"}
    ):
        raise InputError(f"a quaternion has 4 elements, and no bounds, bias, period or relative noise. Check {name}.")
    if table == "measure" and not (numbers["noise"] + numbers.get("relative_noise", 0) > 0).all():
        raise InputError(f"the noise of {name} must be above 0. For exact data, give the size of their last digit.")
    if table == "parameters":
        size = np.abs(numbers["guess"]) if not entry.attitude else np.ones(3)
        if not numbers.setdefault("sigma", size).all():
            raise InputError(f"{name} needs a σ above 0, as in {name}=0:1. A value that is known goes in `set`.")
    if "guess" in numbers and not entry.attitude:
        lower = numbers.setdefault("min", quantity.declared("minimum", -np.inf).ravel())
        upper = numbers.setdefault("max", quantity.declared("maximum", np.inf).ravel())
        if not ((lower <= numbers["guess"]) & (numbers["guess"] <= upper) & (lower < upper)).all():
            raise InputError(f"the guess of {name} must lie between its bounds, {lower[0]:g} and {upper[0]:g}.")
    return entry


def _no_filter(description: ModelDescription, parameters: dict[str, ProblemEntry]) -> str | None:
    """Why a filter cannot use this model."""
    if MODEL_EXCHANGE not in description.interfaces:
        return "it has no model-exchange interface, so its states cannot be set"
    if description.version == 1 or any("STATESET" in name for name in description.states):
        return "its states have no fixed names"
    variables = [v for entry in parameters.values() for v in entry.quantity.variables if v.causality == "parameter"]
    if variables and description.interfaces[MODEL_EXCHANGE].once_per_process:
        return "it allows only one instance in a process"
    if any(v.variability == "fixed" for v in variables) and (reason := lost_by_initializing(description)):
        return f"{reason}, which it would forget at each new value of a parameter"
    return None


def read_problem(node: Node) -> EstimationProblem:
    """Every fault is reported at once."""
    problems = Problems()
    fields = Fields(node, keys.TOP, "an estimation", problems)
    if fields.get("format", FORMAT) != FORMAT:
        fields.refuse("format", f"this Periapse reads format {FORMAT}.")
    archive = None
    if fields.require("fmu", "data"):
        with problems.at(fields.place("fmu")):
            archive = open_archive(fields.path("fmu"))
    if archive is None:
        raise InputError(problems.errors)
    reader = _ProblemReader(fields, archive, problems)
    tables = {table: reader.table(table) for table in keys.ENTRIES}
    values = reader.values()
    obstacle = _no_filter(archive.description, tables["parameters"])
    method = fields.get("method", LEAST_SQUARES if obstacle else "ekf")
    users_filter = None
    with problems.at(fields.place("method"), "method: "):
        users_filter = find_users_filter(method, node.child("method").folder, fields.place("method"))
    if obstacle and method != LEAST_SQUARES:
        message = f"a filter cannot use {archive.path.name}: {obstacle}. Choose the method {LEAST_SQUARES}."
        problems.add(message, fields.place("method"))
    if not node.child("measure").table:
        problems.add("nothing is measured. Name a column and its noise, as in --measure x=0.01.", node.place)
    for name, entry in tables["parameters"].items():
        if name in tables["states"] or any(variable.name in values for variable in entry.quantity.variables):
            problems.add(f"{name} is estimated, and also set or listed as a state. Keep one.", entry.place)
    for table, given in [("", fields), *reader.used]:
        idle = keys.ONLY_FOR_FILTERS.get(table, ()) if method == LEAST_SQUARES else keys.ONLY_FOR_LEAST_SQUARES
        for key in (key for key in idle if key in given):
            problems.add(f"`{key}` has no meaning for the method {method}. Leave it out.", given.place(key))
    problems.raise_errors()
    return EstimationProblem(fields, archive, method, users_filter, **tables, values=values)
