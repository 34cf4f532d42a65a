"""The values of [vary] for each sample, at one point of the grid."""

from __future__ import annotations

import graphlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....fmus.runtime.fmi.description import Unit
from ... import units
from ...errors import InputError, Problems
from ...expressions import Expression, compile_expression
from ...expressions.dimensions import into
from ...expressions.syntax import Tree, parse
from ...planning.wiring.signals import described, indexed, split_index
from ...sampling.distribution import Distribution
from ...sampling.distributions import DERIVED, law
from ...sampling.parameters import Parameters
from ...sampling.sampler import BLOCK, Sampler
from ..definition.spec import Variation
from .targets import Target

Logged = dict[str, Any]
"""A run's varied values, by their columns in the summary."""


def names_in(variation: Variation) -> set[str]:
    """The names that a derived value refers to, with and without their indices."""

    def within(tree: Tree) -> set[str]:
        own = {tree.text, split_index(tree.text)[0]} if tree.kind == "name" else set()
        return own.union(*map(within, tree.operands))

    try:
        return within(parse(variation.parameters)) if variation.kind == DERIVED else set()
    except (InputError, TypeError):  # it is reported where it is compiled
        return set()


def written_as(target: Target, elements: Sequence[Any]) -> Any:
    """Drawn elements, as a system file would give them. A path takes its unit with it."""
    if not target.places and (unit := target.units[0]) is not None:
        elements = [f"{item!r} {unit.name}" for item in elements]
    if len(target.shape) > 1:
        return np.array(elements, dtype=object).reshape(target.shape).tolist()
    return list(elements) if target.shape else elements[0]


def shown(values: Sequence[Any]) -> list[Any]:
    """A path's listed values, for one column: numbers in SI units if all are, booleans if all are, or else text."""
    given = [value for value in values if value is not None]
    if all(isinstance(value, bool) for value in given) or all(type(value) is int for value in given):
        return list(values)
    try:
        return [None if value is None else units.quantity(value, None) for value in values]
    except (InputError, TypeError):
        return [None if value is None else _text(value) for value in values]


def _text(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "+".join(value) or "default"
    return value.__qualname__ if isinstance(value, type) else str(value)


class _Random:
    """One entry of [vary] that has a distribution."""

    def __init__(self, variation: Variation, targets: list[Target]) -> None:
        self.variation = variation
        self.targets = targets
        shape = targets[0].shape if len(targets) == 1 else (sum(len(target.units) for target in targets),)
        nominals = [numbers for target in targets if (numbers := target.nominal_numbers) is not None]
        nominal = np.concatenate(nominals) if len(nominals) == len(targets) else None
        of = [unit for target in targets for unit in target.units]
        self.law: Distribution = law(Parameters(variation.kind, variation.parameters, shape, of, nominal))
        self._labels = shown(self.law.choices or ())
        self._block: tuple[int, np.ndarray] | None = None

    def block(self, sampler: Sampler, number: int) -> np.ndarray:
        if self._block is None or self._block[0] != number:
            with np.errstate(all="ignore"):
                self._block = number, self.law.draw(sampler.block(self.variation.name, number))
        return self._block[1]

    def give(self, elements: list[Any], values: dict[str, Any], logged: Logged) -> None:
        choices = self.law.choices
        if choices is None:
            for target in self.targets:
                own = elements[: len(target.units)]
                elements = elements[len(target.units) :]
                values[target.name] = written_as(target, own)
                logged.update(zip(target.columns, own, strict=True))
            return
        target = self.targets[0]
        chosen = [choices[index] for index in elements]
        whole = len(chosen) == 1
        values[target.name] = value = chosen[0] if whole else np.array(chosen, object).reshape(target.shape).tolist()
        if target.places:
            logged.update(zip(target.columns, target.logged(value), strict=True))
        else:
            logged.update(
                zip([target.name] if whole else target.columns, (self._labels[i] for i in elements), strict=True)
            )

    def check(self, sampler: Sampler, samples: int) -> None:
        """Every choice, or each element's least and greatest draw, must be a value that the variable takes."""
        if self.law.choices is not None:
            for choice in self.law.choices:
                self.targets[0].check(choice)
            return
        draws = np.concatenate([self.block(sampler, number) for number in range(-(-samples // BLOCK))])[:samples]
        if not np.isfinite(draws).all():
            raise InputError("its draws are not finite. Narrow the distribution.")
        for extremes in (draws.min(axis=0), draws.max(axis=0)):
            values: dict[str, Any] = {}
            self.give(extremes.tolist(), values, {})
            for target in self.targets:
                try:
                    target.check(values[target.name])
                except InputError as error:
                    real = target.signals[0].variable.kind == "real"
                    remedy = "Bound the draws with `low` and `high`" if real else "Draw it by `integer` or `choice`"
                    raise InputError(f"a draw cannot be set. {error} {remedy}.") from None


@dataclass(frozen=True)
class _Derived:
    variation: Variation
    target: Target
    expression: Expression
    reads: list[tuple[str, Any]]
    """For each row after the first: its column, and the system's own value for a run that does not set it."""

    def give(self, values: dict[str, Any], logged: Logged) -> None:
        read = [own if logged.get(column) is None else logged[column] for column, own in self.reads]
        if None in read or any(isinstance(item, str) for item in read):
            raise InputError(f"{self.target.name} derives from a value that is no number.", self.variation.place)
        result = np.broadcast_to(self.expression(np.array([0.0, *read])[:, None])[..., 0], self.target.shape)
        elements = result.ravel().tolist()
        if not all(map(math.isfinite, elements)):
            raise InputError(f"{self.target.name}: `{self.variation.parameters}` is not finite.", self.variation.place)
        for index, signal in enumerate(self.target.signals[: len(elements)]):
            if signal.variable.kind == "boolean":
                elements[index] = bool(elements[index])
        values[self.target.name] = written_as(self.target, elements)
        logged.update(zip(self.target.columns, elements, strict=True))


def _derived(variation: Variation, target: Target, find: Callable[[str], Target]) -> _Derived:
    if not isinstance(variation.parameters, str):
        raise InputError('derived takes an expression in quotes, such as "plant.mass / 3200".')
    reads: list[tuple[str, Any]] = []

    def lookup(name: str) -> tuple[np.ndarray, list[Unit | None], list[units.Conversion]]:
        source = find(name)
        chosen = np.arange(len(source.units)).reshape(source.shape)
        if source.name != name:
            chosen = indexed(chosen, split_index(name)[1], source.name, None)
        rows = 1 + len(reads) + np.arange(chosen.size).reshape(chosen.shape)
        reads.extend((source.columns[i], source.nominal[i] if source.nominal else None) for i in chosen.flat)
        return rows, [source.units[i] for i in chosen.flat], [units.IDENTITY] * chosen.size

    expression = compile_expression(variation.parameters, lookup)
    if not target.places and target.nominal is None:
        target = Target(target.name, expression.shape, target.units[:1] * math.prod(expression.shape), None)
    if expression.shape not in ((), target.shape):
        given = described(np.empty(expression.shape))
        wanted = described(np.empty(target.shape))
        raise InputError(f"its expression {given}, but {target.name} {wanted}.")
    unit = target.units[0] and units.defined(target.units[0])
    if unit is not None:
        expression = expression.converted(into(expression.measure, unit))
    return _Derived(variation, target, expression, reads)


class Draws:
    """`find` gives what a derived value reads: a varied name's target, or the system's own value."""

    def __init__(
        self,
        variations: Sequence[Variation],
        targets: Mapping[str, Target],
        find: Callable[[str], Target],
        problems: Problems,
    ) -> None:
        self.random: list[_Random] = []
        derived: dict[str, _Derived] = {}
        for variation in variations:
            with problems.at(variation.place, f"{variation.name}: "):
                if variation.kind == DERIVED:
                    derived[variation.name] = _derived(variation, targets[variation.name], find)
                else:
                    self.random.append(_Random(variation, [targets[name] for name in variation.names]))
        needs = {name: sorted(names_in(entry.variation) & derived.keys()) for name, entry in derived.items()}
        try:
            self.derived = [derived[name] for name in graphlib.TopologicalSorter(needs).static_order()]
        except graphlib.CycleError as error:
            chain = error.args[1]
            message = f"derived values refer to each other without end: {' → '.join(chain)}. Draw one of them."
            raise InputError(message, derived[chain[0]].variation.place) from None

    @property
    def widths(self) -> dict[str, int]:
        return {entry.variation.name: entry.law.width for entry in self.random}

    def check(self, sampler: Sampler, samples: int, problems: Problems) -> None:
        for entry in self.random:
            with problems.at(entry.variation.place, f"{entry.variation.name}: "):
                entry.check(sampler, samples)

    def give(self, sampler: Sampler, sample: int, values: dict[str, Any], logged: Logged) -> None:
        """Adds the sample's draws to those of the grid."""
        number, row = divmod(sample, BLOCK)
        for entry in self.random:
            entry.give(entry.block(sampler, number)[row].tolist(), values, logged)
        for rule in self.derived:
            rule.give(values, logged)


def for_copy(variation: Variation, name: str, copy: int | None) -> Variation:
    """The entry for one copy of a family, which is drawn apart from the others."""
    parameters = variation.parameters
    if copy is not None and variation.kind == DERIVED and isinstance(parameters, str):
        parameters = re.sub(r"\[i\]", f"[{copy}]", parameters)
    return Variation(name, (name,), variation.kind, parameters, variation.place, variation.folder)
