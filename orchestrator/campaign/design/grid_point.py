"""The system at one point of the grid, and what each varied name is in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ...build.products import Builder
from ...config.document import Node
from ...errors import InputError, Problems
from ...planning.wiring.building import build_components
from ...planning.wiring.components import ScalarSignal
from ...planning.wiring.selection import split_index
from ...sampling.distributions import CHOICE, DERIVED, FIXED_SHAPES
from ...sampling.parameters import as_array, is_percentage, unit_written
from ...system.spec import Recipe
from ..definition.spec import CASE, VARIANT, Axis, Variation
from .derived import names_read_by
from .draws import Draws
from .paths import is_path, system_with
from .targets import Target, path_target, variable_targets

_ROWS_SEARCHED_FOR_A_UNIT = 100


def free_names(variations: Sequence[Variation]) -> set[str]:
    """The drawn names that set nothing, and exist for derived values to read."""
    drawn = {name for variation in variations for name in variation.names}
    return {name for name in drawn & names_read_by(variations) if "." not in name and name != VARIANT}


class GridPoint:
    """The system with one point's `structural_values`. Raises `InputError` with every name that does not fit it."""

    def __init__(
        self,
        *,
        recipe: Recipe,
        structural_values: Mapping[str, Node],
        axes: Sequence[Axis],
        variations: Sequence[Variation],
        builder: Builder,
    ) -> None:
        problems = Problems()
        self.system = system_with(recipe, structural_values, problems)
        self._components = build_components(self.system, builder, problems)
        problems.raise_errors()

        self.nodes = {
            name: Node(0, entry.place, entry.folder) for entry in (*axes, *variations) for name in entry.names
        }
        """For each varied name, the place and the folder that its values come from."""
        if any(CASE in axis.names for axis in axes):
            del self.nodes[CASE]
        free = free_names(variations)
        variables = {name: node for name, node in self.nodes.items() if not is_path(name, recipe) and name not in free}
        self.targets = variable_targets(self.system, self._components, variables, problems)
        self._add_listed_paths(axes, recipe)
        for variation in variations:
            with problems.at(variation.place, f"{variation.name}: "):
                for index, name in enumerate(variation.names):
                    if name not in variables:
                        self.targets[name] = self._drawn_path(variation, index)
        self._refuse_overlaps(problems)

        resolved = [variation for variation in variations if all(name in self.targets for name in variation.names)]
        self.draws = Draws(resolved, self.targets, self._find, problems)
        problems.raise_errors()

    def _add_listed_paths(self, axes: Sequence[Axis], recipe: Recipe) -> None:
        for axis in axes:
            for column, name in enumerate(axis.names):
                if is_path(name, recipe):
                    unit = unit_written([row[column] for row in axis.rows[:_ROWS_SEARCHED_FOR_A_UNIT]])
                    self.targets[name] = Target(name=name, units=(unit,))

    def _drawn_path(self, variation: Variation, index: int) -> Target:
        """The target of one of an entry's names, which is a path or free."""
        name = variation.names[index]
        if variation.kind == DERIVED:
            return path_target(name, self.system)
        if variation.kind == CHOICE:
            return Target(name=name, units=(unit_written(variation.parameters),))
        written = _parameters_in_unit_of_draw(variation)
        if len(variation.names) > 1:
            own = [value[index : index + 1] if isinstance(value, list) else value for value in written]
            return path_target(name, self.system, own)
        shapes = [as_array(value, name).shape for value in written]
        shape = next((shape for shape in shapes if shape), FIXED_SHAPES.get(variation.kind, ()))
        return path_target(name, self.system, written, shape)

    def _refuse_overlaps(self, problems: Problems) -> None:
        owners: dict[ScalarSignal, str] = {}
        for name, target in self.targets.items():
            for signal in target.signals:
                if owners.setdefault(signal, name) != name:
                    problems.add(f"{name} and {owners[signal]} both set {signal}. Keep one.", self.nodes[name].place)
                    break

    def _find(self, name: str) -> Target:
        """What a derived value reads: a varied name, or else the system's own value."""
        array_name = split_index(name)[0]
        target = self.targets.get(name) or self.targets.get(array_name)
        if target is not None:
            return target
        if is_path(name, self.system.recipe):
            target = path_target(array_name, self.system)
        else:
            problems = Problems()
            node = self.system.recipe.document
            target = variable_targets(self.system, self._components, {name: node}, problems).get(name)
            if problems.errors or target is None:
                raise InputError(" ".join(problem.message for problem in problems.errors))
        if target.nominal_numbers is None:
            raise InputError(f"{name} is not varied, and the system gives it no number.")
        return target


def _parameters_in_unit_of_draw(variation: Variation) -> list[Any]:
    """Those of a distribution's parameters that show the unit and the shape of what it draws."""
    if not isinstance(variation.parameters, dict):
        return []
    keys = ["mean", "low", "high", "about", "magnitude"]
    if variation.kind not in FIXED_SHAPES:  # For those, the spreads are angles.
        keys += ["sigma", "within"]
    values = [variation.parameters[key] for key in keys if key in variation.parameters]
    return [value for value in values if not is_percentage(value)]
