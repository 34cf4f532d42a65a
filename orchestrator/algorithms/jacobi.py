"""The Jacobi scheme."""

from __future__ import annotations

from collections.abc import Sequence

from ..extensions.algorithm import Algorithm, CoupledComponent


class Jacobi(Algorithm):
    """Every component steps on the values of the step's beginning."""

    fixed_schedule = True

    def do_step(self, components: Sequence[CoupledComponent], end: float) -> None:
        for component in components:
            component.step_to(end)
