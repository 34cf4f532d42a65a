"""A linear model, its modes, and its files."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, Place

Array = NDArray[np.floating]

_NAMES = ("states", "inputs", "outputs", "state_units", "input_units", "output_units", "notes")
_ROUNDING = 1e-12
"""A real part below this share of the largest eigenvalue is taken for zero."""


class Mode(NamedTuple):
    eigenvalue: complex
    frequency: float
    """The natural frequency, in Hz."""
    damping: float
    """The damping ratio: negative where the mode grows, and NaN for an eigenvalue of zero."""
    shape: NDArray[np.complexfloating]
    states: tuple[str, ...]
    """Those that take most part in it."""


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("a linear model is saved as .npz or .mat. End the name with one of them.", Place(str(path)))


@dataclass(frozen=True, repr=False)
class StateSpace:
    """dx/dt = A x + B u and y = C x + D u, for small changes from the operating point `x0`, `u0`, `y0`."""

    A: Array
    B: Array
    C: Array
    D: Array
    time: float
    x0: Array
    u0: Array
    y0: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    state_units: tuple[str, ...]
    input_units: tuple[str, ...]
    output_units: tuple[str, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        sizes = f"{len(self.states)} states, {len(self.inputs)} inputs, {len(self.outputs)} outputs"
        return f"<StateSpace at t = {self.time:g} s: {sizes}>"

    @property
    def modes(self) -> list[Mode]:
        """One for each eigenvalue, the slowest first."""
        values, shapes = np.linalg.eig(self.A)
        # Participation factors do not depend on the states' units, as a shape does.
        parts = np.abs(shapes * np.linalg.pinv(shapes).T)
        modes = []
        floor = _ROUNDING * np.abs(values).max(initial=0)
        for index in np.lexsort((-np.imag(values), np.abs(values))):
            value = complex(values[index])
            part = parts[:, index]
            value = complex(0, value.imag) if abs(value.real) <= floor else value
            damping = -value.real / abs(value) + 0.0 if abs(value) > floor else math.nan
            leading = tuple(
                self.states[k] for k in np.argsort(-part.round(9), kind="stable")[:3] if part[k] > part.max() / 2
            )
            modes.append(Mode(value, abs(value) / math.tau, damping, shapes[:, index].astype(complex), leading))
        return modes

    def save(self, path: str | PathLike[str]) -> None:
        """As .npz or .mat, by the name. It has every field, and `eigenvalues`, `frequencies`, `damping` and `modes`."""
        path = Path(path)
        check_suffix(path)
        modes = self.modes
        matlab = path.suffix.lower() == ".mat"
        arrays: dict[str, Any] = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arrays |= {name: np.array(arrays[name], dtype=object if matlab else str) for name in _NAMES}
        arrays |= {
            "eigenvalues": np.array([mode.eigenvalue for mode in modes], dtype=complex),
            "frequencies": np.array([mode.frequency for mode in modes]),
            "damping": np.array([mode.damping for mode in modes]),
            "modes": np.array([mode.shape for mode in modes]).T.reshape(self.A.shape),
        }
        with path.open("wb") as file:
            if matlab:
                from scipy.io import savemat

                savemat(file, arrays, oned_as="column")
            else:
                np.savez(file, **arrays)
