"""Giving the model the values of the Block's inputs, and the σ of their samples."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...runtime.solver.points import Array
from ..models.points import PointMap
from ..variables.layout import StateLayout
from ..variables.places import PortValues


class NoisyInputs(NamedTuple):
    """Each number of the inputs that have noise."""

    slots: np.ndarray
    """Its index in the model's point."""
    sigma: Array
    relative: Array
    """A further σ, as a share of its value."""

    def without(self, slots: np.ndarray) -> NoisyInputs:
        """All but those at these slots."""
        kept = ~np.isin(self.slots, slots)
        return NoisyInputs(self.slots[kept], self.sigma[kept], self.relative[kept])


class ModelInputs:
    """The inputs of the model that are not estimated."""

    def __init__(self, layout: StateLayout, points: PointMap) -> None:
        self._quantities = layout.inputs
        self._points = points
        self._slots = {name: points.slots_of(quantity) for name, quantity in layout.inputs.items()}
        """None for a discrete input."""
        self._noise: dict[str, NoisyInputs] = {}
        self._spans: dict[str, slice] = {}
        """The inputs that need only be copied, to slots that lie side by side. A slice is the quickest way."""

    @property
    def noisy_names(self) -> Collection[str]:
        """The inputs that have noise."""
        return self._noise.keys()

    def noisy(self) -> NoisyInputs:
        """The numbers of all those."""
        noises = self._noise.values()
        return NoisyInputs(
            slots=np.array([slot for noise in noises for slot in noise.slots], dtype=np.intp),
            sigma=np.array([sigma for noise in noises for sigma in noise.sigma], dtype=float),
            relative=np.array([share for noise in noises for share in noise.relative], dtype=float),
        )

    def slots(self, noisy_names: Collection[str]) -> list[int]:
        """Where these continuous inputs are in the model's point."""
        return [slot for name in noisy_names for slot in np.asarray(self._slots[name]).tolist()]

    def tune(self, ports: PortValues) -> None:
        """Take each input's `NAME_noise` and `NAME_relative_noise`."""
        self._points.input_sigma[:] = 0
        self._noise = {}
        self._spans = {}
        for name, slots in self._slots.items():
            if slots is None:
                continue
            sigma = np.broadcast_to(np.ravel(ports.get(name + "_noise", 0.0)), slots.shape)
            relative = np.broadcast_to(np.ravel(ports.get(name + "_relative_noise", 0.0)), slots.shape)
            if sigma.any() or relative.any():
                self._noise[name] = NoisyInputs(slots, sigma, relative)
                self._points.input_sigma[slots] = sigma
            if len(self._quantities[name].shape) < 2 and (np.diff(slots) == 1).all() and not relative.any():
                self._spans[name] = slice(slots[0].item(), slots[-1].item() + 1)

    def set(self, ports: PortValues) -> None:
        """Take the value of each input."""
        point = self._points.inputs
        spans = self._spans
        for name, slots in self._slots.items():
            value = ports[name]
            if name in spans:
                point[spans[name]] = value
            elif slots is None:
                self._points.set_discrete(self._quantities[name].variables, value)
            else:
                flat = value if getattr(value, "ndim", 0) == 1 else np.ravel(value)
                point[slots] = flat
                noise = self._noise.get(name)
                if noise is not None:
                    self._points.input_sigma[slots] = np.hypot(noise.sigma, noise.relative * flat)
