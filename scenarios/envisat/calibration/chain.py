"""The lumped panel, linearized: equal rigid elements in a row, with a spring at the root of each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .plate import Plate


@dataclass(frozen=True)
class ChainModes:
    """Frequencies in Hz. Each row of `shapes` is a mode's deflection at the elements' far ends, 1 at the tip."""

    frequencies: np.ndarray
    shapes: np.ndarray


def chain_modes(plate: Plate, stiffness: ArrayLike) -> ChainModes:
    """The bending modes of a chain with the plate's size and mass, and these springs in N m/rad."""
    springs = np.asarray(stiffness, float)
    count = len(springs)
    length = plate.length / count
    mass = plate.mass / count
    # How each element's slope, centre and far end move with each hinge's angle.
    slopes = np.tri(count)
    ends = length * slopes @ slopes
    centres = ends - length / 2 * slopes
    inertia = mass * centres.T @ centres + mass * (length**2 + plate.thickness**2) / 12 * slopes.T @ slopes
    squares, angles = linalg.eigh(np.diag(springs), inertia)
    shapes = (ends @ angles).T
    return ChainModes(np.sqrt(squares) / (2 * np.pi), shapes / shapes[:, -1:])


def torsion_stiffness(plate: Plate, frequency: float) -> float:
    """The spring at the root, in N m/rad, on which the whole panel twists at this frequency in Hz."""
    return plate.mass * (plate.width**2 + plate.thickness**2) / 12 * (2 * np.pi * frequency) ** 2
