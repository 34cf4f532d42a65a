"""Algebraic loops, solved by Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.library import FmuError
from ..errors import listing
from ..fmi.instance import Instance
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link
from .exchange import error_floors

Vector = NDArray[np.float64]
MOST_ITERATIONS = 50
TOLERANCE = 1e-13
ACCEPTED = 1e-8
"""What will do where the residual falls no further, as when an FMU solves equations of its own inside."""
_MOST_HALVINGS = 20
_GOOD_PROGRESS = 1e-2
"""A Jacobian is kept while each step reduces the residual to this share."""
_PERTURBATION = 1e-7
"""The relative size of a finite difference, and so about the error of the gains that it gives."""


class LoopError(FmuError):
    """A loop has no solution that could be found."""

    def __init__(self, links: Sequence[Link], reason: str = "has no solution that Newton's method finds") -> None:
        members = listing(dict.fromkeys(link.target.component.name for link in links))
        inputs = listing(dict.fromkeys(str(link.target) for link in links))
        super().__init__(
            f"the algebraic loop of {members}, through {inputs}, {reason}. "
            "Give those inputs better start values, or break the loop with a state or a delay"
        )


class _Point(NamedTuple):
    inputs: Vector
    residual: Vector


def _relative_size(residual: Vector, scale: Vector) -> float:
    return float(np.max(np.abs(residual) / scale))


class Loop:
    """The unknowns are the links' inputs. `respond` sets them, and returns what the links would then deliver."""

    def __init__(
        self, links: Sequence[Link], instances: Mapping[PlannedComponent, Instance], respond: Callable[[Vector], Vector]
    ) -> None:
        self.links = links
        self.instances = instances
        self.respond = respond
        self.floors = error_floors(links)
        self._inverse: Vector | None = None

    def solve(self, guess: Vector) -> Vector:
        """The solution, at which the inputs are left. The Jacobian is kept for as long as it serves."""
        point = self._evaluate(np.array(guess, dtype=float))
        failures = 0
        for _ in range(MOST_ITERATIONS):
            scale = np.maximum(np.abs(point.inputs), self.floors)
            size = _relative_size(point.residual, scale)
            if size <= TOLERANCE:
                return point.inputs
            if not np.isfinite(size) or failures > 1:
                break
            is_fresh = self._inverse is None
            if self._inverse is None:
                # After a failure, the FMUs' own derivatives may be what is wrong.
                self._inverse = self._inverse_jacobian(point, scale, trust_fmus=not failures)
            step = self._inverse @ point.residual
            better = self._search_line(point, step, scale, tries=_MOST_HALVINGS if is_fresh else 1)
            if better is not None:
                point = better
                if _relative_size(point.residual, scale) >= _GOOD_PROGRESS * size:
                    self._inverse = None
                continue
            self.respond(point.inputs)
            if size <= ACCEPTED:
                return point.inputs
            self._inverse = None
            if is_fresh:
                failures += 1
        raise LoopError(self.links)

    def _evaluate(self, inputs: Vector) -> _Point:
        return _Point(inputs, self.respond(inputs) - inputs)

    def _search_line(self, point: _Point, step: Vector, scale: Vector, tries: int) -> _Point | None:
        """The first point with a smaller residual, among the whole step, its half, its quarter and so on."""
        size = _relative_size(point.residual, scale)
        for halvings in range(tries):
            trial = self._evaluate(point.inputs + 0.5**halvings * step)
            if _relative_size(trial.residual, scale) < size:
                return trial
        return None

    def _inverse_jacobian(self, point: _Point, scale: Vector, trust_fmus: bool) -> Vector:
        """The inverse of I - G, where G holds the gains from each input around the loop to each."""
        count = len(self.links)
        gains = np.empty((count, count))
        columns = [self._exact_gains(link) if trust_fmus else None for link in self.links]
        for index, column in enumerate(columns):
            gains[:, index] = self._differenced_gains(point, index, scale) if column is None else column
        if not np.isfinite(gains).all():
            raise LoopError(self.links)
        scaled = (np.eye(count) - gains) * scale / scale[:, None]
        # A gain of 1, up to the error of the differences, leaves no solution, and must not give a huge one.
        left, singular, right = np.linalg.svd(scaled)
        reciprocals = np.divide(1, singular, out=np.zeros_like(singular), where=singular > _PERTURBATION)
        inverse = right.T * reciprocals @ left.T
        return inverse * scale[:, None] / scale

    def _differenced_gains(self, point: _Point, index: int, scale: Vector) -> Vector:
        nominal = 1e3 * self.floors[index]
        moved = point.inputs.copy()
        moved[index] += _PERTURBATION * max(scale[index], nominal)
        response = point.residual + point.inputs
        return (self.respond(moved) - response) / (moved[index] - point.inputs[index])

    def _exact_gains(self, link: Link) -> Vector | None:
        """The gains from a link's input, by its FMU's directional derivatives. None if the FMU gives none."""
        component = link.target.component
        column = np.zeros(len(self.links))
        for row, other in enumerate(self.links):
            if other.source.component is component:
                source = other.source
                target = link.target
                gain = self.instances[component].sensitivity([source.variable], target.variable, target.element)
                if gain is None:
                    return None
                column[row] = other.factor * gain[source.element]
        return column
