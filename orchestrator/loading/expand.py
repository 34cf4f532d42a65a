"""From a recipe to one document, with variants, changes, constants, copies and subsystems worked in."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..config.constants import Constants, SizeBudget, TooLargeError, count_of
from ..config.document import Node
from ..config.overlay import COPY, changed, merged, overlaid, swapped
from ..errors import InputError, Problems, suggest
from ..system.keys import EXPERIMENT, TOP
from ..system.spec import Recipe
from .targets import MOST_NESTING, extended, find, read_file

MOST_COMPONENTS = 100_000
DEFAULT_VARIANT = "default"


def expanded(recipe: Recipe, problems: Problems) -> Node:
    try:
        return _expanded(recipe, problems)
    except TooLargeError as error:
        raise InputError(f"it has more than the limit of {error}.", recipe.document.child("components").place) from None


def _expanded(recipe: Recipe, problems: Problems) -> Node:
    document = _with_variants(recipe.document, recipe.variants, recipe.document.having(None), problems)
    variables = []
    for path, value in recipe.changes:
        head = path.partition(".")[0]
        if head not in TOP or (head in document.child("components").table and head not in document.table):
            variables.append((path, value))
            continue
        with problems.at(value.place, f"{path}: "):
            document = changed(document, path, value)
    constants = Constants(document.child("constants").table, problems, SizeBudget())
    document = _Expander(problems).system(document, (), 0)
    for name, new in recipe.swaps:
        with problems.at(new.place, f"{name}: "):
            document = _swapped(document, name, constants.filled(new))
    for path, value in variables:
        with problems.at(value.place, f"{path}: "):
            document = _with_value(document, path, value)
    return document


def _with_variants(document: Node, names: Sequence[str], asker: Node, problems: Problems) -> Node:
    variants = document.child("variants").table
    for name in names:
        if name in variants and isinstance(variants[name].value, dict):
            document = overlaid(document, variants[name].without("description"), problems)
        elif name != DEFAULT_VARIANT:
            problems.add(
                f'there is no variant "{name}".{suggest(name, variants) or " The file has none."}', asker.place
            )
    return document.without("variants")


class _Expander:
    def __init__(self, problems: Problems) -> None:
        self.problems = problems
        self.count = 0
        self.tally = SizeBudget()

    def system(self, document: Node, within: tuple[Path, ...], depth: int) -> Node:
        if "constants" in document.table and not isinstance(document.table["constants"].value, dict):
            self.problems.add("constants must be a table.", document.table["constants"].place)
        constants = Constants(document.child("constants").table, self.problems, self.tally)
        components = document.child("components")
        entries = {}
        for name, component, own in self.copies(components, constants):
            entries[name] = component.having(None)
            with self.problems.at(component.child("system").place, f"{name}: "):
                entries[name] = self.component(component, own, within, depth)
        rest = constants.filled(document.without("constants", "components"))
        return rest.plus({"components": components.having(entries) if components.table else components})

    def copies(self, components: Node, constants: Constants) -> Iterator[tuple[str, Node, Constants]]:
        counts: dict[str, int] = {}
        for name, component in components.table.items():
            if "count" in component.table:
                counts[name] = 0
                with self.problems.at(component.table["count"].place):
                    count = constants.filled(component.table["count"]).value
                    if type(count) is not int or not 1 <= count <= MOST_COMPONENTS:
                        raise InputError(f"{name}.count must be a whole number from 1 to {MOST_COMPONENTS:,}.")
                    counts[name] = count
            self.tally.add(counts.get(name, 1) * count_of(component.plain()))
            self.count += counts.get(name, 1)
            if self.count > MOST_COMPONENTS:
                raise TooLargeError(f"{MOST_COMPONENTS:,} components")
        for name, component in components.table.items():
            copy = COPY.fullmatch(name)
            if copy and copy[1] in counts:
                if 0 < counts[copy[1]] < int(copy[2]):
                    message = f"there is no {name} to overlay, since {copy[1]} has a count of {counts[copy[1]]}."
                    self.problems.add(message, component.place)
            elif name not in counts:
                yield name, component, constants
            for index in range(1, counts.get(name, 0) + 1):
                one = component.without("count")
                full = f"{name}[{index}]"
                if full in components.table:
                    one = merged(one, components.table[full], ("components", full))
                yield full, one, constants.plus("i", component.having(index))

    def component(self, component: Node, constants: Constants, within: tuple[Path, ...], depth: int) -> Node:
        if "system" not in component.table:
            return constants.filled(component)
        if depth >= MOST_NESTING:
            raise InputError(f"subsystems nest deeper than the limit of {MOST_NESTING}.")
        source = component.table["system"]
        component = constants.filled(component.without("system"))
        if isinstance(source.value, dict):
            inner = extended(source, within, self.problems)
        else:
            source = constants.filled(source, "system")
            path = find(str(source.value), source.folder)
            inner = read_file(path, within, self.problems)
            within = (*within, path.resolve())
        variants = component.child("variants")
        names = [variants.value] if isinstance(variants.value, str) else variants.value
        inner = _with_variants(inner, list(map(str, names)) if isinstance(names, list) else [], variants, self.problems)
        for name, value in component.child("constants").table.items():
            with self.problems.at(value.place):
                inner = changed(inner, f"constants.{name}", value)
        inner = self.system(inner.without("experiment", "record"), within, depth + 1)
        for path, value in component.child("parameters").leaves():
            with self.problems.at(value.place, f"{path}: "):
                inner = _with_value(inner, path, value)
        return component.without("constants", "variants", "parameters").plus({"system": inner})


def _addressed(document: Node, path: str) -> list[tuple[str, str]]:
    """The components that a path begins with, and what is left of it. A family's name means every copy."""
    components = document.child("components").table
    found = []
    # Most components are ruled out cheaply, since there may be a thousand, with a value for each.
    heads = {path[: dot.start()] for dot in re.finditer(r"\.|$", path)}
    families = {head.removesuffix("[i]").removesuffix("[:]") for head in heads}
    for name in [name for name in components if name in heads or name.rpartition("[")[0] in families]:
        copy = COPY.fullmatch(name)
        family = copy[1] if copy else name
        for head in (name, family, f"{family}[i]", f"{family}[:]"):
            if path == head or path.startswith(head + "."):
                found.append((len(head), name, path[len(head) + 1 :]))
                break
    if not found:
        head = path.partition(".")[0]
        hint = f' Did you mean "experiment.{head}"?' if path in EXPERIMENT else suggest(head, components)
        raise InputError(f'there is no component "{head}".{hint}')
    longest = max(length for length, _, _ in found)
    return [(name, rest) for length, name, rest in found if length == longest]


def _replaced(document: Node, name: str, component: Node) -> Node:
    return document.plus({"components": document.child("components").plus({name: component})})


def _swapped(document: Node, path: str, new: Node) -> Node:
    for name, rest in _addressed(document, path):
        component = document.child("components").table[name]
        if rest and "system" not in component.table:
            raise InputError(f"{name} is no subsystem. Swap the component itself.")
        inner = rest and _swapped(component.table["system"], rest, new)
        document = _replaced(document, name, component.plus({"system": inner}) if inner else swapped(component, new))
    return document


def _with_value(document: Node, path: str, value: Node) -> Node:
    """Set `component.variable`, or a subsystem's input by the name of its port."""
    port = path.partition("[")[0]
    if port in document.child("inputs").table:
        behind = document.child("inputs").table[port].value
        for target in behind if isinstance(behind, list) else [behind]:
            document = _with_value(document, f"{target}{path[len(port) :]}", value)
        return document
    addressed = _addressed(document, path)
    stacked = path.partition(".")[0].endswith("[:]") and isinstance(value.value, list)
    if stacked and len(value.value) != len(addressed):
        raise InputError(f"it stacks {len(addressed)} copies, so it needs as many values, not {len(value.value)}.")
    values = [value.having(item) for item in value.value] if stacked else [value] * len(addressed)
    for (name, rest), value in zip(addressed, values, strict=True):
        component = document.child("components").table[name]
        if not rest:
            raise InputError(f"name a variable of it, as in {name}.mass.")
        if "system" in component.table:
            component = component.plus({"system": _with_value(component.table["system"], rest, value)})
        elif component.table:
            component = merged(component, value.having({"parameters": value.having({rest: value})}))
        document = _replaced(document, name, component)
    return document
