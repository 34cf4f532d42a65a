"""Where each named quantity is in a filter's state, and in its error."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...runtime.fmi.description import element_names
from ...runtime.solver.points import Array
from .layout import StateLayout

PortValues = Mapping[str, Any]
"""The values of the ports of `Kalman`, by name."""


class StatePlaces:
    """A quaternion has four places in the state and three in the error, so all that follows it moves up by one."""

    def __init__(self, layout: StateLayout) -> None:
        self._layout = layout
        self.in_state: dict[str, np.ndarray] = {}
        """The indices of each quantity that is wholly in the state."""
        for name, quantity in (layout.carried | layout.derived).items():
            places = layout.places(quantity)
            if places is not None:
                self.in_state[name] = places
        self.quaternions = sorted({int(self.in_state[name][0]) for name in layout.quaternions if name in self.in_state})
        """Where each quaternion begins in the state."""
        self.in_error: dict[str, np.ndarray] = {}
        for name, places in self.in_state.items():
            kept = places[1:] if name in layout.quaternions else places
            self.in_error[name] = kept - np.searchsorted(self.quaternions, kept, side="right")
        self.error_size = layout.size - len(self.quaternions)
        """Without the noisy inputs that a filter may carry."""

    def state_vector(self, ports: PortValues, ending: str, size: int, default: float) -> Array:
        """The ports `NAME` + `ending` of all that the filter carries, each at its places in the state."""
        return self._gathered(ports, ending, np.full(size, default), self.in_state)

    def error_vector(self, ports: PortValues, ending: str, size: int) -> Array:
        """The same at their places in the error, with zero where there is no such port."""
        return self._gathered(ports, ending, np.zeros(size), self.in_error)

    def _gathered(self, ports: PortValues, ending: str, vector: Array, where: Mapping[str, np.ndarray]) -> Array:
        for name in self._layout.carried:
            if name + ending in ports:
                vector[where[name]] = np.ravel(ports[name + ending])
        return vector

    def error_names(self, names: Iterable[str]) -> dict[int, str]:
        """The name of each number of these carried quantities, by its index in the error."""
        found: dict[int, str] = {}
        for name in names:
            elements = element_names(name, self._layout.error_shape(self._layout.carried[name]))
            found |= zip(self.in_error[name].tolist(), elements, strict=True)
        return found
