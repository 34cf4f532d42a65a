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
    """One eigenvalue of A, and the motion that belongs to it."""

    eigenvalue: complex
    """In 1/s."""
    frequency: float
    """The natural frequency, in Hz."""
    damping: float
    """The damping ratio: negative where the mode grows, and NaN for an eigenvalue of zero."""
    shape: NDArray[np.complexfloating]
    """The eigenvector, with an element for each state."""
    states: tuple[str, ...]
    """Those that take most part in it."""


def check_suffix(path: Path) -> None:
    """Raise `InputError` unless a linear model can be saved under this name."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("a linear model is saved as .npz or .mat. End the name with one of them.", Place(str(path)))


@dataclass(frozen=True, repr=False)
class StateSpace:
    """dx/dt = A x + B u and y = C x + D u, for small changes from the operating point `x0`, `u0`, `y0`.

    Time is in s, and every state, input and output is in its FMU's own unit.

    Attributes
    ----------
    A, B, C, D : ndarray
        For n states, m inputs and p outputs, their shapes are (n, n), (n, m), (p, n) and (p, m).
    time : float
        That of the operating point, in s.
    x0, u0, y0 : ndarray
        The operating point, with the shapes (n,), (m,) and (p,).
    states, inputs, outputs : tuple of str
        The name of each, as `component.variable`.
    state_units, input_units, output_units : tuple of str
        The unit of each, or "" where it has none.
    notes : tuple of str
        How each component was linearized, and what the model leaves out.
    """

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
        """The modes of A.

        Returns
        -------
        list of Mode
            One for each eigenvalue, the slowest first, and so two for each oscillation.
        """
        eigenvalues, shapes = np.linalg.eig(self.A)
        # Participation factors do not depend on the states' units, as a shape does.
        participations = np.abs(shapes * np.linalg.pinv(shapes).T)
        zero = _ROUNDING * np.abs(eigenvalues).max(initial=0)
        modes = []
        for index in np.lexsort((-np.imag(eigenvalues), np.abs(eigenvalues))):
            eigenvalue = complex(eigenvalues[index])
            if abs(eigenvalue.real) <= zero:
                eigenvalue = complex(0, eigenvalue.imag)
            size = abs(eigenvalue)
            mode = Mode(
                eigenvalue=eigenvalue,
                frequency=size / math.tau,
                # Adding 0.0 turns -0.0 into 0.0.
                damping=-eigenvalue.real / size + 0.0 if size > zero else math.nan,
                shape=shapes[:, index].astype(complex),
                states=self._leading_states(participations[:, index]),
            )
            modes.append(mode)
        return modes

    def _leading_states(self, participation: Array) -> tuple[str, ...]:
        """Up to three, each with over half the largest participation. Those that tie stay in their order."""
        ranked = np.argsort(-participation.round(9), kind="stable")[:3]
        return tuple(self.states[index] for index in ranked if participation[index] > participation.max() / 2)

    def save(self, path: str | PathLike[str]) -> None:
        """Write every attribute, and `eigenvalues` (1/s), `frequencies` (Hz), `damping` and `modes` (a column each).

        Parameters
        ----------
        path : str or PathLike
            It ends in .npz for NumPy, or in .mat for MATLAB. A file that is there is replaced.

        Raises
        ------
        InputError
            If it has another ending.
        OSError
            If it cannot be written.
        """
        path = Path(path)
        check_suffix(path)
        modes = self.modes
        for_matlab = path.suffix.lower() == ".mat"
        arrays: dict[str, Any] = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arrays |= {name: np.array(arrays[name], dtype=object if for_matlab else str) for name in _NAMES}
        arrays |= {
            "eigenvalues": np.array([mode.eigenvalue for mode in modes], dtype=complex),
            "frequencies": np.array([mode.frequency for mode in modes]),
            "damping": np.array([mode.damping for mode in modes]),
            "modes": np.array([mode.shape for mode in modes]).T.reshape(self.A.shape),
        }
        with path.open("wb") as file:
            if for_matlab:
                from scipy.io import savemat

                savemat(file, arrays, oned_as="column")
            else:
                np.savez(file, **arrays)
