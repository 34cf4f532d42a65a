"""Which run is which. Runs are made on demand, so that a campaign of any size starts at once."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ...config.document import Node
from ...errors import InputError, Problems
from ...execution.messages import RunSpec, SystemBundle
from ...execution.packing import Packer
from ...planning.plan import Plan, make_plan
from ...sampling.parameters import unit_written
from ...sampling.sampler import Sampler, run_seed
from ..definition.spec import CASE, Campaign, Variation
from .draws import Logged, for_copy, names_in, shown, written_as
from .grid_point import GridPoint, free_names
from .targets import each_copy, is_path, system_with, value_in_file

_CHECKED_POINTS = 256
"""Up to this many systems of the grid are all checked before the first run. Of more, each value is checked once."""
_CHECKED_SAMPLES = 4096
_TRACED_RUNS = 500
_MOST_RUNS = 10**9
_SPREADS = {"sigma", "within", "covariance", "moments", "axes"}
"""A distribution with one of these has a centre, which is the system's own value unless it gives another."""

Rows = tuple[int, ...]
"""A point of the grid, as a row of each axis."""


class Drawn(NamedTuple):
    """A run, ready to go. One that cannot be made has a `fault`, and no pack."""

    job: RunSpec
    logged: Logged
    pack: SystemBundle | None
    fault: str | None = None


def _numbers_set(plan: Plan) -> list[Any]:
    """All in a plan whose unit a bare number leaves to its variable or its metric."""
    changes = [*plan.starts, *(change for event in plan.events for change in event.changes)]
    faults = [route.planned.values for route in plan.routing.faults]
    bounds = [(metric.gauge.at_least, metric.gauge.at_most) for metric in plan.metrics]
    return [*(change.values for change in changes), *faults, *bounds]


class Design:
    """Run number = sample × points + point, so that more samples only add runs at the end."""

    def __init__(self, campaign: Campaign, packer: Packer, problems: Problems) -> None:
        """Raises InputError with all that can be found before the first run."""
        self.campaign = campaign
        self.packer = packer
        self.axes = campaign.axes
        self.points = math.prod(len(axis.rows) for axis in self.axes)
        self.total = self.points * campaign.runs
        if self.total > _MOST_RUNS:
            problems.add(f"it asks for {self.total:,} runs, and the limit is {_MOST_RUNS:,}.", campaign.place)
        listed = [name for axis in self.axes for name in axis.names if name != CASE]
        self._shaping = {name for name in listed if is_path(name, campaign.recipe)}
        self._layout = lru_cache(_CHECKED_POINTS)(self._new_layout)
        self._packs: dict[str, SystemBundle] = {}
        self.plans: dict[str, Plan] = {}
        """Those that were checked, by their packs' keys."""
        self.metrics: dict[str, dict[str, Any]] = {}
        """The definition of each metric of those plans, and whether any of them bounds it."""
        self.units: dict[str, str] = {}
        self._labels = [[shown(column) for column in zip(*axis.rows, strict=True)] for axis in self.axes]
        with problems.at(campaign.place):
            self._prepare(problems)
        problems.raise_errors()
        self._check()

    def _prepare(self, problems: Problems) -> None:
        campaign = self.campaign
        first = (0,) * len(self.axes)
        system = system_with(campaign.recipe, self._shaping_at(first), problems)
        self.name = campaign.name or system.name
        self.variations: list[Variation] = []
        self._copies = each_copy((variation.name for variation in campaign.variations), system)
        for variation in campaign.variations:
            copies = self._copies[variation.name] if variation.names == (variation.name,) else {}
            self.variations += [for_copy(variation, *copy) for copy in copies.items()] or [variation]
        places = [(name, entry.place) for entry in (*self.axes, *self.variations) for name in entry.names]
        for name, count in Counter(name for name, _ in places).items():
            if count > 1:
                problems.add(f"{name} is varied twice. Keep one.", dict(places)[name])
            if name == "experiment.seed":
                problems.add("each run has a seed of its own. For more seeds, raise `runs`.", dict(places)[name])
        self._free = free_names(self.variations)
        layout = GridPoint(campaign.recipe, self._shaping_at(first), self.axes, self.variations, self.packer)
        for name, target in layout.targets.items():
            sizing = any(signal.variable.causality == "structuralParameter" for signal in target.signals)
            if name not in self._free and (sizing or not target.places):
                self._shaping.add(name)
        self.sampler = Sampler(campaign.sampling, campaign.seed, campaign.runs, layout.draws.widths)

    def _rows(self, point: int) -> Rows:
        rows = []
        for axis in reversed(self.axes):
            point, row = divmod(point, len(axis.rows))
            rows.append(row)
        return tuple(reversed(rows))

    def _shaping_at(self, rows: Rows) -> dict[str, Node]:
        return {
            name: axis.node(row, column)
            for axis, row in zip(self.axes, rows, strict=True)
            for column, name in enumerate(axis.names)
            if name in self._shaping and axis.rows[row][column] is not None
        }

    def _new_layout(self, rows: Rows) -> GridPoint:
        layout = GridPoint(self.campaign.recipe, self._shaping_at(rows), self.axes, self.variations, self.packer)
        widths = layout.draws.widths
        for variation in self.variations:
            if widths.get(variation.name) != self.sampler.widths.get(variation.name):
                message = f"{variation.name} has not one shape at every point of the grid. Vary its elements."
                raise InputError(message, variation.place)
        return layout

    def _values(self, run: int) -> tuple[GridPoint, Rows, dict[str, Any], Logged]:
        sample, point = divmod(run, self.points)
        rows = self._rows(point)
        alike = tuple(first[row] for first, row in zip(self._first_alike, rows, strict=True))
        layout = self._layout(alike)
        values = {}
        logged = {}
        for axis, row, labels in zip(self.axes, rows, self._labels, strict=True):
            for column, (name, value) in enumerate(zip(axis.names, axis.rows[row], strict=True)):
                target = layout.targets.get(name)
                if target is None or not target.places:
                    logged[name] = axis.rows[row][column] if name == CASE else labels[column][row]
                else:
                    own = target.nominal or [None] * len(target.columns)
                    logged.update(zip(target.columns, own if value is None else target.logged(value), strict=True))
                if value is not None and name != CASE and name not in self._shaping:
                    values[name] = value
        layout.draws.give(self.sampler, sample, values, logged)
        return layout, alike, values, logged

    def _plan(self, layout: GridPoint, values: Mapping[str, Any]) -> Plan:
        """A start value enters the system only where it has none of its own; the others travel with each run."""
        nodes = {
            name: layout.nodes[name].having(value)
            for name, value in values.items()
            if name in self._shaping or (layout.targets[name].places and layout.targets[name].nominal is None)
        }
        problems = Problems()
        plan = make_plan(system_with(layout.system.recipe, nodes, problems), problems, self.packer)
        copies = each_copy(self._copies, plan.system)
        for variation in self.campaign.variations:
            if copies[variation.name] != self._copies[variation.name]:
                message = f"{variation.name} has not as many copies in every run. Write a campaign for each count."
                problems.add(message, variation.place)
        sources = {str(link.target): link.source for link in plan.links}
        for name, target in layout.targets.items():
            signal = next((signal for signal in target.signals if str(signal) in sources), None)
            if signal:
                message = f"{signal} is connected to {sources[str(signal)]}, so varying it would have no effect."
                problems.add(message, layout.nodes[name].place)
        problems.raise_errors()
        return plan

    def _compare_metrics(self, plan: Plan, checking: bool) -> None:
        """A metric is one column of the summary, and the requirements are settled before the first run."""
        for gauge in (metric.gauge for metric in plan.metrics):
            name = gauge.metric.name
            if checking:
                self.metrics.setdefault(name, gauge.definition() | {"bounded": False})["bounded"] |= gauge.bounded
            known = self.metrics.get(name)
            if gauge.bounded and not (known and known["bounded"]):
                raise InputError(
                    f"The metric {name} has a bound in this run, but in none of the systems that were checked before "
                    "the first, so no requirement covers it. Give it a bound in the system file itself."
                )
            if known and known.get("unit") != gauge.unit:
                first, second = (unit or "no unit" for unit in (known.get("unit"), gauge.unit))
                raise InputError(
                    f"the metric {name} has {first} in some runs and {second} in others, so its values cannot be "
                    "compared. Give it one `unit`, or two names."
                )

    def _draw(self, run: int, checking: bool = False) -> Drawn:
        layout, alike, values, logged = self._values(run)
        key = repr((alike, [value for name, value in values.items() if name in self._shaping]))
        pack = self._packs.get(key)
        if pack is None:
            plan = self._plan(layout, values)
            self._compare_metrics(plan, checking)
            if len(self._packs) >= 4 * _CHECKED_POINTS:
                self._packs.clear()
            pack = self._packs[key] = self.packer.pack(plan)
            if checking:
                self.plans[pack.key] = plan
        settings = [
            (part.name, variable, value)
            for name, value in values.items()
            if name not in self._shaping
            for part, variable, _ in layout.targets[name].places
        ]
        sample, point = divmod(run, self.points)
        traced = sample < max(1, _TRACED_RUNS // self.points) and point % -(-self.points // _TRACED_RUNS) == 0
        return Drawn(RunSpec(run, run_seed(self.campaign.seed, sample), pack.key, settings, traced), logged, pack)

    def draw(self, run: int) -> Drawn:
        try:
            return self._draw(run)
        except InputError as error:
            job = RunSpec(run, run_seed(self.campaign.seed, run // self.points), "", [])
            return Drawn(job, self.logged(run), None, " ".join(problem.message for problem in error.problems))

    def logged(self, run: int) -> Logged:
        """The run's varied values, which need no plan."""
        try:
            return self._values(run)[3]
        except InputError:
            return {}

    def _distinct_points(self) -> Iterator[Rows]:
        distinct = [sorted(set(first)) for first in self._first_alike]
        if math.prod(map(len, distinct)) <= _CHECKED_POINTS:
            yield from itertools.product(*distinct)
            return
        for index, rows in enumerate(distinct):
            for row in rows[:_CHECKED_POINTS]:
                yield tuple(row if other == index else 0 for other in range(len(distinct)))

    def _check(self) -> None:
        self._first_alike: list[list[int]] = []
        """For each row of each axis, the first row that gives the same system."""
        for axis in self.axes:
            seen: dict[str, int] = {}
            columns = [column for column, name in enumerate(axis.names) if name in self._shaping]
            self._first_alike.append(
                [seen.setdefault(repr([r[c] for c in columns]), i) for i, r in enumerate(axis.rows)]
            )
        problems = Problems()
        for number, rows in enumerate(self._distinct_points()):
            with problems.at(self.campaign.place):
                self._check_point(rows, every_row=number == 0)
        problems.raise_errors()
        self._check_paths(problems)
        problems.raise_errors()

    def _check_point(self, rows: Rows, every_row: bool) -> None:
        layout = self._layout(rows)
        problems = Problems()
        for axis, own, first in zip(self.axes, rows, self._first_alike, strict=True):
            checked = range(len(axis.rows) if every_row else min(len(axis.rows), _CHECKED_SAMPLES))
            for row, (column, name) in itertools.product(checked, enumerate(axis.names)):
                if first[row] == own and name in layout.targets and layout.targets[name].places:
                    node = axis.node(row, column)
                    target = layout.targets[name]
                    with problems.at(node.place):
                        if node.value is not None:
                            target.check(node.value)
                        elif target.nominal is None:
                            raise InputError(f"{name} needs a value here, since the system gives it none.")
        layout.draws.check(self.sampler, min(self.campaign.runs, _CHECKED_SAMPLES), problems)
        problems.raise_errors()
        point = 0
        for axis, row in zip(self.axes, rows, strict=True):
            point = point * len(axis.rows) + row
        for name, value in self._values(point)[2].items():
            with problems.at(layout.nodes[name].place):
                layout.targets[name].check(value)
        problems.raise_errors()
        self._draw(point, checking=True)
        for target in layout.targets.values():
            for column, unit in zip(target.columns, target.units, strict=True):
                self.units.setdefault(column, unit.name if unit else "")

    def _check_paths(self, problems: Problems) -> None:
        """Each choice must give a system that runs, and each constant must be one that the system reads."""
        layout, _, values, _ = self._values(0)
        for variation in self.variations:
            if variation.kind == "choice" and variation.name in self._shaping:
                law = next(entry.law for entry in layout.draws.random if entry.variation is variation)
                for choice in (law.choices or [])[:_CHECKED_POINTS]:
                    with problems.at(variation.place):
                        plan = self._plan(layout, {**values, variation.name: choice})
                        self._compare_metrics(plan, checking=True)
                        self.plans[self.packer.pack(plan).key] = plan
            elif variation.kind != "choice":
                for name in self._shaping.intersection(variation.names):
                    with problems.at(variation.place):
                        self._check_centre(variation, name, layout, values)
        read = set[str]().union(*map(names_in, self.variations))
        for name, node in layout.nodes.items():
            if name.startswith("constants.") and name not in read:
                constant = "$" + name.split(".")[1]
                document = self.campaign.recipe.document.plain()
                changes = [value.plain() for _, value in self.campaign.recipe.changes]
                if constant not in repr((document, changes, [axis.rows[:100] for axis in self.axes])):
                    problems.add(f"nothing in the system reads {constant}, so varying it has no effect.", node.place)

    def _check_centre(self, variation: Variation, name: str, layout: GridPoint, values: Mapping[str, Any]) -> None:
        """Draws about a path's own value take a bare number for SI, where the system may mean degrees by it."""
        target = layout.targets[name]
        given = variation.parameters if isinstance(variation.parameters, dict) else {}
        centred = given.keys() & _SPREADS and not given.keys() & {"mean", "about"}
        if not centred or target.places or target.nominal is None or target.units[0] is None:
            return
        own = value_in_file(name, layout.system)
        if unit_written(own) is not None:
            return
        as_si = written_as(target, target.nominal)
        meant, taken = (_numbers_set(self._plan(layout, {**values, name: value})) for value in (own, as_si))
        if meant != taken:
            raise InputError(
                f"{name} is {own} in the system, which does not mean {target.units[0].name} there. Write its unit in "
                "the system file, or give the distribution a `mean` with its unit."
            )

    @property
    def sets_variables(self) -> list[str]:
        """The varied names that are start values."""
        return [name for name, target in self._values(0)[0].targets.items() if target.places]

    def identity(self) -> dict[str, str]:
        """A hash of each thing that decides what the runs are. A batch goes on only while all stay the same."""
        campaign = self.campaign
        parts = {
            "seed": campaign.seed,
            "sampling": campaign.sampling,
            "grid or cases": [(axis.names, axis.rows) for axis in self.axes],
            "[vary]": [(v.names, v.kind, v.parameters) for v in self.variations],
            "system": sorted(self.plans),
        }
        return {
            name: hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:32]
            for name, value in parts.items()
        }
