"""Algebraic loops, solved by Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.fmi.library import FmuError
from ..errors import listing
from ..fmi.instance import Instance
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link

Vector = NDArray[np.float64]
MOST_ITERATIONS = 50
TOLERANCE = 1e-13
ACCEPTED = 1e-8
"""What will do where the residual falls no further, as when an FMU solves equations of its own inside."""


class LoopError(FmuError):
    """A loop has no solution that could be found."""

    def __init__(self, links: Sequence[Link], reason: str = "has no solution that Newton's method finds") -> None:
        members = listing(dict.fromkeys(link.target.component.name for link in links))
        inputs = listing(dict.fromkeys(str(link.target) for link in links))
        super().__init__(
            f"the algebraic loop of {members}, through {inputs}, {reason}. "
            "Give those inputs better start values, or break the loop with a state or a delay"
        )


class Loop:
    """The unknowns are the links' inputs. `respond` sets them, and returns what the links would then deliver."""

    def __init__(
        self, links: Sequence[Link], instances: Mapping[PlannedComponent, Instance], respond: Callable[[Vector], Vector]
    ) -> None:
        self.links = links
        self.instances = instances
        self.respond = respond
        self.floor = np.array([1e-3 * abs(link.target.variable.nominal or 1.0) for link in links])
        self._inverse: Vector | None = None

    def solve(self, guess: Vector) -> Vector:
        """The inputs are left at the solution. The Jacobian is kept for as long as it serves."""
        u = np.array(guess, dtype=float)
        residual = self.respond(u) - u
        failures = 0
        for _ in range(MOST_ITERATIONS):
            scale = np.maximum(np.abs(u), self.floor)
            size = float(np.max(np.abs(residual) / scale))
            if size <= TOLERANCE:
                return u
            if not np.isfinite(size) or failures > 1:
                break
            fresh = self._inverse is None
            if self._inverse is None:
                self._inverse = self._inverted(u, residual + u, scale, trust_fmus=not failures)
            step = self._inverse @ residual
            for share in 0.5 ** np.arange(20 if fresh else 1):
                trial = self.respond(u + share * step) - (u + share * step)
                reduced = np.max(np.abs(trial) / scale)
                if reduced < size:
                    u = u + share * step
                    residual = trial
                    self._inverse = self._inverse if reduced < 1e-2 * size else None
                    break
            else:
                self.respond(u)
                if size <= ACCEPTED:
                    return u
                self._inverse = None
                failures = failures + fresh
        raise LoopError(self.links)

    def _inverted(self, u: Vector, response: Vector, scale: Vector, trust_fmus: bool) -> Vector:
        gains = np.empty((len(u), len(u)))
        exact = [self._column(link) if trust_fmus else None for link in self.links]
        for index, column in enumerate(exact):
            if column is None:
                moved = u.copy()
                moved[index] += 1e-7 * max(scale[index], 1e3 * self.floor[index])
                column = (self.respond(moved) - response) / (moved[index] - u[index])
            gains[:, index] = column
        if not np.isfinite(gains).all():
            raise LoopError(self.links)
        scaled = (np.eye(len(u)) - gains) * scale / scale[:, None]
        # A gain of 1, up to the error of the differences, leaves no solution, and must not give a huge one.
        left, values, right = np.linalg.svd(scaled)
        inverse = right.T * np.divide(1, values, out=np.zeros_like(values), where=values > 1e-7) @ left.T
        return inverse * scale[:, None] / scale

    def _column(self, link: Link) -> Vector | None:
        """From the FMU's directional derivatives."""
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
