"""What a varied name addresses: variables of components, or a path in the system file."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....fmus.runtime.fmi.description import Unit, element_names
from ... import units
from ...config.document import Node, from_data
from ...config.fields import located
from ...config.overlay import overlaid
from ...errors import InputError, Problems, suggest
from ...loading.changes import component_table
from ...loading.expand import expanded
from ...planning.wiring.components import PlannedComponent
from ...planning.wiring.signals import ScalarSignal, Selection
from ...planning.wiring.values import spread, start_variable, values_for
from ...sampling.parameters import as_array, unit_written
from ...sampling.sampler import Array
from ...system import keys
from ...system.parse import parse
from ...system.spec import Recipe, System

VARIANT = "variant"
SWAP = "swap"


def _is(word: str, name: str, recipe: Recipe) -> bool:
    return name.partition(".")[0] == word and (name == word or word not in recipe.document.child("components").table)


def is_path(name: str, recipe: Recipe) -> bool:
    """Whether it changes the system itself, and not just a start value."""
    head = name.partition(".")[0]
    document = recipe.document
    in_file = head in keys.TOP and not (head in document.child("components").table and head not in document.table)
    return in_file or _is(VARIANT, name, recipe) or _is(SWAP, name, recipe)


def system_with(recipe: Recipe, values: Mapping[str, Node], problems: Problems) -> System:
    """The system with these variants, swaps and values on top."""
    variants = list(recipe.variants)
    swaps = list(recipe.swaps)
    changes = list(recipe.changes)
    for name, node in values.items():
        with problems.at(node.place, f"{name}: "):
            if _is(VARIANT, name, recipe):
                variants += _variants(node.value, recipe)
            elif _is(SWAP, name, recipe):
                swaps += _swaps(name.partition(".")[2], node)
            else:
                changes.append((name, from_data(node.value, node.place, node.folder) if node.table else node))
    recipe = Recipe(recipe.document, tuple(variants), tuple(swaps), tuple(changes))
    return parse(expanded(recipe, problems), recipe, problems)


def _variants(value: Any, recipe: Recipe) -> list[str]:
    known = ["default", *recipe.document.child("variants").table]
    names = [str(item) for item in value] if isinstance(value, list) else [str(value)]
    for name in names:
        if name not in known:
            raise InputError(f'the system has no variant "{name}".{suggest(name, known)}')
    return names


def _swaps(component: str, node: Node) -> list[tuple[str, Node]]:
    new = node.value
    if not component:
        raise InputError('name the component, as in "swap.controller".')
    if new == "default":
        return []
    if isinstance(new, str) and new.lower().endswith(".toml"):
        return [(component, component_table(component, located(new, node.folder)))]
    table = new if isinstance(new, dict) else component_table(component, new).plain()
    return [(component, from_data(table, node.place, node.folder))]


def each_copy(names: Iterable[str], system: System) -> dict[str, dict[str, int | None]]:
    """`chaser.mass` and `chaser[i].mass` stand for each copy's. For each name, gives those with their numbers."""
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for component in system.components:
        for copy in re.finditer(r"\[(\d+)\](?=\.|$)", component):
            families[component[: copy.start()]][component[: copy.end()]] = int(copy[1])

    def copies(name: str) -> dict[str, int | None]:
        plain = re.sub(r"\[[i:]\]\.", ".", name, count=1)
        found: dict[str, int | None] = {}
        for dot in re.finditer(r"\.", plain):
            members = families.get(plain[: dot.start()], {})
            found |= {member + plain[dot.start() :]: number for member, number in members.items()}
        return found or {name: None}

    return {name: copies(name) for name in names}


@dataclass(frozen=True)
class Target:
    """`places` holds each component and variable that takes the value. A path has none."""

    name: str
    shape: tuple[int, ...]
    units: tuple[Unit | None, ...]
    nominal: list[Any] | None
    places: tuple[tuple[PlannedComponent, str, Selection], ...] = ()

    @cached_property
    def columns(self) -> list[str]:
        return list(element_names(self.name, self.shape))

    @property
    def signals(self) -> list[ScalarSignal]:
        return [signal for _, _, signals in self.places for signal in signals.flat]

    @property
    def nominal_numbers(self) -> Array | None:
        numeric = self.nominal is not None and all(isinstance(item, int | float) for item in self.nominal)
        return np.array(self.nominal, dtype=float) if numeric else None

    def check(self, value: Any) -> None:
        for part, variable, signals in self.places:
            values_for(value, signals, f"{part.name}.{variable}")

    def logged(self, value: Any) -> list[Any]:
        """A variable's value as the summary shows it: element by element, and numbers in their columns' units."""
        signals = self.places[0][2]
        items = zip(spread(value, signals, self.name), signals.flat, self.units, strict=True)
        return [_logged(item, signal, unit) for item, signal, unit in items]


def _logged(item: Any, signal: ScalarSignal, unit: Unit | None) -> Any:
    variable = signal.variable
    if variable.kind == "real":
        return units.quantity(item, unit)
    if variable.kind == "integer":
        return (variable.items or {})[item] if isinstance(item, str) else int(item)
    return bool(item) if variable.kind == "boolean" else item.hex() if isinstance(item, bytes) else item


def variable_targets(
    system: System, parts: Mapping[str, PlannedComponent], names: Mapping[str, Node], problems: Problems
) -> dict[str, Target]:
    """Each name is set as `--set` would set it, and is then found again by its place, in whichever components."""
    marks = {name: Node(0, replace(node.place), node.folder) for name, node in names.items()}
    marked = system_with(system.recipe, marks, problems)
    by_place: dict[int, list[tuple[PlannedComponent, str]]] = defaultdict(list)
    for component in marked.components.values():
        for setting in component.parameters if component.name in parts else ():
            by_place[id(setting.place)].append((parts[component.name], setting.name))
    targets = {}
    for name, mark in marks.items():
        with problems.at(mark.place):
            own = by_place.get(id(mark.place))
            if own:
                targets[name] = _variable_target(name, own)
            elif not problems.errors:
                raise InputError(f"{name} is set under another name as well. Keep one.")
    return targets


def _variable_target(name: str, own: list[tuple[PlannedComponent, str]]) -> Target:
    places = tuple((part, variable, part.find(variable, "parameter")) for part, variable in own)
    for _, _, signals in places:
        for signal in signals.flat:
            start_variable(signal)
    part, variable, signals = places[0]
    given: dict[ScalarSignal, Any] = {}
    for setting in part.component.parameters:
        with suppress(InputError):  # the plan reports it
            given |= values_for(setting.value, part.find(setting.name), f"{part.name}.{setting.name}")
    of = []
    nominal = []
    for signal in signals.flat:
        # As in the system file, the FMU's own name for a renamed variable means its own unit.
        shown = signal.name == signal.variable.name or variable != signal.variable.name
        starts = start_variable(signal).start
        value = given.get(signal, starts[signal.element] if starts else None)
        of.append(signal.shown_unit if shown else signal.unit)
        nominal.append(signal.to_shown(value) if shown and isinstance(value, float) else value)
    return Target(name, signals.shape, tuple(of), None if None in nominal else nominal, places)


def value_in_file(path: str, system: System) -> Any:
    """What the system has at a path, or None."""
    document = system.recipe.document
    if path.startswith("constants."):
        for name in system.recipe.variants:
            document = overlaid(document, document.child("variants").child(name), Problems())
        document = document.plus({name: node for name, node in system.recipe.changes if name == path})
    node = document if path.startswith("constants.") else system.resolved
    rest = path
    while rest:
        key = max((key for key in node.table if f"{rest}.".startswith(f"{key}.")), key=len, default=None)
        if key is None:
            return None
        node = node.table[key]
        rest = rest[len(key) + 1 :]
    return node.plain()


def path_target(path: str, system: System, written: Any, shape: tuple[int, ...]) -> Target:
    """A path has no unit of its own: it is drawn in SI units. `written` is what the campaign gives for it."""
    own = value_in_file(path, system)
    nominal = None
    unit = unit_written([own, written])
    if own is not None:
        with suppress(InputError, TypeError):
            array = as_array(own, path)
            numbers = [units.quantity(item, None) for item in array.flat]
            shape = array.shape or shape
            nominal = numbers if array.ndim else numbers * math.prod(shape)
    return Target(path, shape, (unit,) * math.prod(shape), nominal)
