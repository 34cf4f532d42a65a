"""The springs that give a chain a plate's frequencies and shapes: the thesis's equations 3.17 to 3.21."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from .chain import ChainModes, chain_modes
from .plate import Plate, bending_modes

ELEMENTS = 5


@dataclass(frozen=True)
class SpringFit:
    """The springs in N m/rad from the root, the modes that they give, and those that they were fitted to."""

    stiffness: np.ndarray
    modes: ChainModes
    target: ChainModes

    @property
    def frequency_errors(self) -> np.ndarray:
        """Each mode's error of frequency, as a share of the target."""
        return self.modes.frequencies / self.target.frequencies - 1

    @property
    def shape_errors(self) -> np.ndarray:
        """The mean square error of each mode's shape."""
        return np.mean((self.modes.shapes - self.target.shapes) ** 2, axis=1)


def target_modes(plate: Plate, elements: int = ELEMENTS) -> ChainModes:
    """As many bending modes of the plate as a chain has, on the middle line where its elements end."""
    modes = bending_modes(plate, elements)
    shapes = modes.deflections(np.linspace(0, plate.length, elements + 1)[1:])
    return ChainModes(modes.frequencies, shapes / shapes[:, -1:])


def fit(plate: Plate, target: ChainModes, weight: float, *, relative: bool = True) -> SpringFit:
    """Least squares on the shapes' errors, and the frequencies' errors times `weight`.

    Without `relative` those are in Hz, as in the thesis, and the lowest mode then hardly counts.
    """
    count = len(target.frequencies)
    scale = weight / target.frequencies if relative else weight

    def residuals(logarithms: np.ndarray) -> np.ndarray:
        modes = chain_modes(plate, np.exp(logarithms))
        return np.append(scale * (modes.frequencies - target.frequencies), modes.shapes - target.shapes)

    # Gauss-Newton steps in a trust region, from a uniform beam's springs. Their logarithms keep them positive.
    beam_stiffness = plate.rigidity[0, 0] * plate.width * count / plate.length
    guess = np.full(count, np.log(beam_stiffness))
    found = least_squares(residuals, guess, jac="3-point", ftol=1e-14, xtol=1e-12, gtol=1e-12)
    if not found.success:
        raise ArithmeticError(f"The fit of the springs did not converge: {found.message}")
    stiffness = np.exp(found.x)
    return SpringFit(stiffness, chain_modes(plate, stiffness), target)
