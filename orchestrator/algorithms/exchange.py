"""What the algorithms that repeat steps share: the values on links as vectors, and a way back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..executors.operations import DoStep
from ..executors.state import SimulationState
from ..planning.wiring.components import PlannedComponent
from ..planning.wiring.links import Link

_ABSOLUTE_BELOW = 1e-3
"""Below this share of its nominal value, an input's error counts as absolute."""


def nominal_values(links: Sequence[Link]) -> NDArray[np.float64]:
    """The usual size of each link's input, as its FMU declares it."""
    return np.array([abs(link.target.variable.nominal or 1.0) for link in links])


def error_floors(links: Sequence[Link]) -> NDArray[np.float64]:
    """The least size that the error of each link's input is taken relative to."""
    return _ABSOLUTE_BELOW * nominal_values(links)


class CoupledInputs:
    """The inputs of some numeric links, as one vector."""

    def __init__(self, state: SimulationState, links: Sequence[Link]) -> None:
        self.links = links
        self._values = state.bus.values
        self._slots = np.array([state.routing.slot(link.target) for link in links], dtype=int)
        self._feeds = np.array([state.routing.feeds[link] for link in links], dtype=int)
        self._factors = np.array([link.factor for link in links])
        self._offsets = np.array([link.offset for link in links])

    def held(self) -> NDArray[np.float64]:
        """The values that the inputs have."""
        return self._values[self._slots]

    def offered(self) -> NDArray[np.float64]:
        """The values that the links would give them now."""
        return self._values[self._feeds] * self._factors + self._offsets

    def hold(self, values: NDArray[np.float64]) -> None:
        """Give the inputs these values."""
        self._values[self._slots] = values


class _SavedStep(NamedTuple):
    step: DoStep
    reached: float
    outputs: NDArray[np.float64]


class SavedComponents:
    """Saves components when it is made, and takes them back there. Their inputs stay as they are."""

    def __init__(self, state: SimulationState, components: Sequence[PlannedComponent]) -> None:
        self._state = state
        self._saved = []
        for component in components:
            step = state.steps[component]
            self._saved.append(_SavedStep(step, float(step.reached[0]), step.outputs.copy()))
            with state.calling(component) as instance:
                instance.save()

    def rollback(self) -> None:
        """Restore the instances, their times, and their numbers on the bus."""
        for step, reached, outputs in self._saved:
            with self._state.calling(step.component) as instance:
                instance.restore()
            step.reached[0] = reached
            step.outputs[:] = outputs
