"""Varying every copy of a component at once: `chaser.mass` and `chaser[i].mass` stand for each copy's mass."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...sampling.distributions import DERIVED
from ...system.spec import System
from ..definition.spec import Variation

Copies = dict[str, int | None]
"""The names that one varied name stands for, each with its copy's number. A name outside any family has None."""

_COPY_NUMBER = re.compile(r"\[(\d+)\](?=\.|$)")
_ANY_COPY = re.compile(r"\[[i:]\]\.")


def copies_of(names: Iterable[str], system: System) -> dict[str, Copies]:
    """What each of these names stands for in the system."""
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for component in system.components:
        for number in _COPY_NUMBER.finditer(component):
            family = component[: number.start()]
            member = component[: number.end()]
            families[family][member] = int(number[1])
    return {name: _copies(name, families) for name in names}


def for_each_copy(variations: Iterable[Variation], copies: Mapping[str, Copies]) -> list[Variation]:
    """The entries of [vary] with one for each copy, so that each copy is drawn apart from the others."""
    expanded = []
    for variation in variations:
        if variation.names == (variation.name,):
            expanded += [_for_copy(variation, name, number) for name, number in copies[variation.name].items()]
        else:
            expanded.append(variation)
    return expanded


def _copies(name: str, families: Mapping[str, Mapping[str, int]]) -> Copies:
    plain = _ANY_COPY.sub(".", name, count=1)
    found: Copies = {}
    for dot in re.finditer(r"\.", plain):
        members = families.get(plain[: dot.start()], {})
        rest = plain[dot.start() :]
        found |= {member + rest: number for member, number in members.items()}
    return found or {name: None}


def _for_copy(variation: Variation, name: str, number: int | None) -> Variation:
    parameters = variation.parameters
    if number is not None and variation.kind == DERIVED and isinstance(parameters, str):
        parameters = parameters.replace("[i]", f"[{number}]")
    return replace(variation, name=name, names=(name,), parameters=parameters)
