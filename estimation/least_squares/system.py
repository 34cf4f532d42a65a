"""The system that a fit simulates: the user's FMU, fed by a table of the recorded inputs."""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ...fmus.runtime.fmi.description import Variable, element_names
from ...orchestrator.build.products import Builder, FmuProduct, Product, TableProduct
from ...orchestrator.errors import Problems
from ...orchestrator.fmi.table import TableTrack, describe_table
from ...orchestrator.planning.plan import Plan, make_plan
from ...orchestrator.system.spec import Component, Connection, Experiment, Recipe, Record, Setting, Source, System
from ...orchestrator.tables import TableColumn, TimeSpan, TimeTable
from ..problem import EstimationProblem
from .communication import Ticks

MODEL = "model"
_DATA = "data"


class _TickTrack(TableTrack):
    """A column with a row for each tick. Two ticks may be one rounding error apart, so no row counts early."""

    def value(self, time: float) -> Any:
        return self.values[bisect.bisect_right(self.times, time) - 1]


class _Prebuilt(Builder):
    """Gives the planner the FMU that is open already, and the table that is in memory."""

    def __init__(self, by_kind: Mapping[str, Product]) -> None:
        super().__init__(offline=True)
        self._by_kind = by_kind

    def product(self, source: Source) -> Product:
        return self._by_kind[source.kind]


def signal_names(variables: Iterable[Variable]) -> list[str]:
    """What the system calls each element of these variables of the model."""
    return [f"{MODEL}.{name}" for variable in variables for name in element_names(variable.name, variable.shape)]


def plan_fit(
    problem: EstimationProblem,
    *,
    interface: str,
    ticks: Ticks,
    fixed_step: float | None,
    inputs: Sequence[Variable],
    outputs: Sequence[Variable],
    start_values: Mapping[str, Sequence[Any]],
) -> Plan:
    """The plan of all simulations of a fit. It records `outputs` at each tick. Raises `InputError` as `run` does."""
    place = problem.fields.place("fmu")
    experiment = _experiment(ticks.times, fixed_step)
    description = problem.archive.description
    # The planner wants a value for each parameter without a default. Each run sets its own on top.
    required = [name for name in start_values if description.block and description.by_name[name].start is None]
    model = Component(
        name=MODEL,
        source=Source(kind="fmu", target=problem.archive.path, folder=Path(), place=place),
        step=experiment.step,
        place=place,
        timing="continuous",
        parameters=tuple(Setting(name, list(start_values[name]), place) for name in required),
        interface=interface,
        tolerance=problem.fields.get("tolerance"),
    )
    components = {MODEL: model}
    products: dict[str, Product] = {"fmu": FmuProduct(problem.archive)}

    columns = {f"column{number}": values for number, values in enumerate(ticks.inputs.T)}
    connections = [
        Connection(target=target, source=f"{_DATA}.{column}", place=place, previous=False, convert=False)
        for target, column in zip(signal_names(inputs), columns, strict=True)
    ]
    if columns:
        path = problem.fields.path("data")
        source = Source(kind="table", target=path, folder=Path(), place=problem.fields.place("data"))
        # Every row is on a tick. With a step of its own, a table splits no step at its rows.
        components[_DATA] = Component(name=_DATA, source=source, step=experiment.step, place=place, own_step=True)
        products["table"] = _table(path, ticks.times, columns)

    document = problem.fields.node.having({})
    system = System(
        name=problem.archive.path.stem,
        description="",
        experiment=experiment,
        components=components,
        connections=tuple(connections),
        ports={},
        events=(),
        faults=(),
        record=Record(every=experiment.step, place=place, signals=tuple(signal_names(outputs))),
        metrics=(),
        recipe=Recipe(document),
        resolved=document,
    )
    return make_plan(system, Problems(), _Prebuilt(products))


def _experiment(tick_times: np.ndarray, fixed_step: float | None) -> Experiment:
    """It has one step for each gap between the ticks, and in two cases a spare one that is never taken.

    A run must have a step, and the last of several equal steps may end a rounding error after its tick.
    """
    times = tick_times.tolist()
    if fixed_step or len(times) == 1:
        times.append(times[-1] + (fixed_step or 1.0))
    count = len(times) - 1
    start = Fraction(times[0])
    step = Fraction(fixed_step) if fixed_step else (Fraction(times[-1]) - start) / count
    return Experiment(start=start, stop=start + count * step, step=step, algorithm="jacobi", listed_times=tuple(times))


def _table(path: Path, times: np.ndarray, columns: Mapping[str, np.ndarray]) -> TableProduct:
    table = TimeTable(
        times=times,
        columns={name: TableColumn(values, unit=None, kind="real") for name, values in columns.items()},
        span=TimeSpan(first=float(times[0]), last=float(times[-1])),
    )
    return TableProduct(
        path=path,
        tracks=tuple(_TickTrack(table, column, linear=False) for column in table.columns.values()),
        description=describe_table(_DATA, table),
        span=table.span,
    )
