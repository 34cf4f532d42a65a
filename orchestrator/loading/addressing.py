"""Changes that address a component by name, through subsystems and copies: swaps, and values for variables."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..config.document import Node
from ..errors import InputError, suggest
from ..system.keys import EXPERIMENT
from ..system.overlay import COPY, merged, swapped


class _Addressed(NamedTuple):
    """A component that a path begins with."""

    name: str
    rest: str
    """What is left of the path after the name and its dot."""


def with_swap(document: Node, path: str, new: Node) -> Node:
    """Put a new source in the place of each component that the path names."""
    for name, rest in _addressed(document, path):
        component = document.child("components").table[name]
        if not rest:
            component = swapped(component, new)
        elif "system" in component.table:
            component = component.plus({"system": with_swap(component.table["system"], rest, new)})
        else:
            raise InputError(f"{name} is no subsystem. Swap the component itself.")
        document = _with_component(document, name, component)
    return document


def with_value(document: Node, path: str, value: Node) -> Node:
    """Set `component.variable`, or a subsystem's input by the name of its port."""
    port = path.partition("[")[0]
    if port in document.child("inputs").table:
        return _with_value_at_port(document, port, path.removeprefix(port), value)
    addressed = _addressed(document, path)
    for (name, rest), own_value in zip(addressed, _value_for_each(path, value, len(addressed)), strict=True):
        component = document.child("components").table[name]
        if not rest:
            raise InputError(f"name a variable of it, as in {name}.mass.")
        if "system" in component.table:
            component = component.plus({"system": with_value(component.table["system"], rest, own_value)})
        elif component.table:
            parameters = own_value.having({rest: own_value})
            component = merged(component, own_value.having({"parameters": parameters}))
        document = _with_component(document, name, component)
    return document


def _with_value_at_port(document: Node, port: str, indices: str, value: Node) -> Node:
    inputs = document.child("inputs")
    behind = inputs.table[port].value
    # The port is hidden meanwhile, so that one which leads back to itself is an unknown name, and no endless loop.
    document = document.plus({"inputs": inputs.without(port)})
    for target in behind if isinstance(behind, list) else [behind]:
        document = with_value(document, f"{target}{indices}", value)
    return document.plus({"inputs": inputs})


def _value_for_each(path: str, value: Node, count: int) -> list[Node]:
    """A list for `chaser[:].mass` has an item for each copy. Any other value serves for all."""
    is_stacked = path.partition(".")[0].endswith("[:]") and isinstance(value.value, list)
    if not is_stacked:
        return [value] * count
    if len(value.value) != count:
        raise InputError(f"it stacks {count} copies, so it needs as many values, not {len(value.value)}.")
    return [value.having(item) for item in value.value]


def _addressed(document: Node, path: str) -> list[_Addressed]:
    """The components that a path begins with. A family's name means every copy, and the longest name wins."""
    components = document.child("components").table
    # Most components are ruled out cheaply, since there may be a thousand, with a value for each.
    heads = {path[: dot.start()] for dot in re.finditer(r"\.|$", path)}
    families = {head.removesuffix("[i]").removesuffix("[:]") for head in heads}
    candidates = [name for name in components if name in heads or name.rpartition("[")[0] in families]
    found = []
    for name in candidates:
        copy = COPY.fullmatch(name)
        family = copy[1] if copy else name
        spellings = [head for head in (name, family, f"{family}[i]", f"{family}[:]") if head in heads]
        if spellings:
            found.append(_Addressed(name, rest=path[len(spellings[0]) + 1 :]))
    if not found:
        head = path.partition(".")[0]
        hint = f' Did you mean "experiment.{head}"?' if path in EXPERIMENT else suggest(head, components)
        raise InputError(f'there is no component "{head}".{hint}')
    shortest_rest = min(len(addressed.rest) for addressed in found)
    return [addressed for addressed in found if len(addressed.rest) == shortest_rest]


def _with_component(document: Node, name: str, component: Node) -> Node:
    return document.plus({"components": document.child("components").plus({name: component})})
