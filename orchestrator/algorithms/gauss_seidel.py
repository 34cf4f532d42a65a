"""The Gauss-Seidel scheme."""

from __future__ import annotations

from collections.abc import Sequence

from ..extensions.algorithm import Algorithm, CoupledComponent


class GaussSeidel(Algorithm):
    """Each component takes the end-of-step values of those before it in the order of the data."""

    fixed_schedule = True

    def do_step(self, components: Sequence[CoupledComponent], end: float) -> None:
        for component in components:
            earlier = [source for source in component.sources if source.position < component.position]
            component.take_inputs(earlier)
            component.step_to(end)
