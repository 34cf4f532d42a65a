"""The system at one point of the grid, and what each varied name is in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...build.products import Builder
from ...config.document import Node
from ...errors import InputError, Problems
from ...planning.wiring.components import build_parts
from ...planning.wiring.signals import ScalarSignal, split_index
from ...sampling.distributions import DERIVED, SHAPES
from ...sampling.parameters import as_array, unit_written
from ...system.spec import Recipe
from ..definition.spec import CASE, Axis, Variation
from .draws import Draws, names_in
from .targets import Target, is_path, path_target, system_with, variable_targets


def free_names(variations: Sequence[Variation]) -> set[str]:
    """Draws that set nothing, and exist for derived values to read."""
    read = set[str]().union(*map(names_in, variations))
    return {name for v in variations for name in v.names if "." not in name and name != "variant" and name in read}


class GridPoint:
    """`shaping` holds this point's values of the names that change the system itself."""

    def __init__(
        self,
        recipe: Recipe,
        shaping: Mapping[str, Node],
        axes: Sequence[Axis],
        variations: Sequence[Variation],
        builder: Builder,
    ) -> None:
        problems = Problems()
        self.system = system_with(recipe, shaping, problems)
        self.parts = build_parts(self.system, builder, problems)
        problems.raise_errors()
        self.nodes = {name: Node(0, axis.place, axis.folder) for axis in axes for name in axis.names if name != CASE}
        self.nodes |= {name: Node(0, v.place, v.folder) for v in variations for name in v.names}
        free = free_names(variations)
        variables = {name: node for name, node in self.nodes.items() if not is_path(name, recipe) and name not in free}
        self.targets = variable_targets(self.system, self.parts, variables, problems)
        for axis in axes:
            for column, name in enumerate(axis.names):
                if is_path(name, recipe):
                    unit = unit_written([row[column] for row in axis.rows[:100]])
                    self.targets[name] = Target(name, (), (unit,), None)
        for variation in variations:
            with problems.at(variation.place, f"{variation.name}: "):
                for index, name in enumerate(variation.names):
                    if name not in variables:
                        self.targets[name] = self._path(variation, index)
        self._refuse_overlaps(problems)
        ready = [variation for variation in variations if all(name in self.targets for name in variation.names)]
        self.draws = Draws(ready, self.targets, self._find, problems)
        problems.raise_errors()

    def _path(self, variation: Variation, index: int) -> Target:
        name = variation.names[index]
        given = variation.parameters
        if variation.kind in (DERIVED, "choice"):
            unit = unit_written(given) if variation.kind == "choice" else None
            return (
                path_target(name, self.system, None, ())
                if variation.kind == DERIVED
                else Target(name, (), (unit,), None)
            )
        keys = ("mean", "low", "high", "about", "magnitude", *(() if variation.kind in SHAPES else ("sigma", "within")))
        written = [given[key] for key in keys if isinstance(given, dict) and key in given]
        written = [value for value in written if not (isinstance(value, str) and value.rstrip().endswith("%"))]
        if len(variation.names) > 1:
            own = [value[index : index + 1] if isinstance(value, list) else value for value in written]
            return path_target(name, self.system, own, ())
        shapes = [shape for value in written if (shape := as_array(value, name).shape)]
        return path_target(name, self.system, written, shapes[0] if shapes else SHAPES.get(variation.kind, ()))

    def _refuse_overlaps(self, problems: Problems) -> None:
        owners: dict[ScalarSignal, str] = {}
        for name, target in self.targets.items():
            for signal in target.signals:
                if owners.setdefault(signal, name) != name:
                    problems.add(f"{name} and {owners[signal]} both set {signal}. Keep one.", self.nodes[name].place)
                    break

    def _find(self, name: str) -> Target:
        """What a derived value reads: a varied name, or else the system's own value."""
        target = self.targets.get(name) or self.targets.get(split_index(name)[0])
        if target:
            return target
        if is_path(name, self.system.recipe):
            target = path_target(split_index(name)[0], self.system, None, ())
        else:
            problems = Problems()
            node = self.system.recipe.document
            target = variable_targets(self.system, self.parts, {name: node}, problems).get(name)
            if problems.errors or target is None:
                raise InputError(" ".join(problem.message for problem in problems.errors))
        if target.nominal_numbers is None:
            raise InputError(f"{name} is not varied, and the system gives it no number.")
        return target
