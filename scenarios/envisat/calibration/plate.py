"""A thin orthotropic plate, clamped along one edge, solved by the Rayleigh-Ritz method.

x runs along the length from the clamped edge, and y across the width from the middle line.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, legendre
from numpy.typing import ArrayLike
from scipy import linalg

TERMS = (20, 12)
"""The polynomials along the length and across the width."""


@dataclass(frozen=True)
class Ply:
    """A layer whose material axes are the plate's. Moduli are in Pa, and the thickness in m."""

    thickness: float
    young_x: float
    young_y: float
    shear: float
    poisson_xy: float

    @property
    def stiffness(self) -> np.ndarray:
        """The matrix of plane stress in Pa, from the strains (xx, yy, xy) to the stresses."""
        coupling = -self.poisson_xy / self.young_x
        return linalg.inv([[1 / self.young_x, coupling, 0], [coupling, 1 / self.young_y, 0], [0, 0, 1 / self.shear]])


@dataclass(frozen=True)
class Plate:
    """In m and kg. The mass is spread evenly, and the plies are symmetric about the middle plane."""

    length: float
    width: float
    mass: float
    plies: Sequence[Ply]

    @property
    def thickness(self) -> float:
        """The thickness of all the plies together, in m."""
        return sum(ply.thickness for ply in self.plies)

    @property
    def rigidity(self) -> np.ndarray:
        """The matrix D of classical lamination theory, in N m."""
        faces = np.cumsum([0, *(ply.thickness for ply in self.plies)]) - self.thickness / 2
        return np.tensordot(np.diff(faces**3) / 3, [ply.stiffness for ply in self.plies], 1)


@dataclass(frozen=True)
class PlateModes:
    """Frequencies in Hz, rising. `middle_line` holds each mode's deflection over x, for a modal mass of 1 kg."""

    frequencies: np.ndarray
    middle_line: Sequence[Legendre]

    def deflections(self, x: ArrayLike) -> np.ndarray:
        """The middle line's deflection at the distances `x` from the root, in m, with a row for each mode."""
        return np.array([line(np.asarray(x)) for line in self.middle_line])


def symmetric_modes(plate: Plate, terms: tuple[int, int] = TERMS) -> PlateModes:
    """The modes that are even in y: bending, and the curling of the cross-section."""
    return _modes(plate, terms[0], range(0, terms[1], 2))


def twisting_modes(plate: Plate, terms: tuple[int, int] = TERMS) -> PlateModes:
    """The modes that are odd in y."""
    return _modes(plate, terms[0], range(1, terms[1], 2))


def bending_modes(plate: Plate, count: int) -> PlateModes:
    """The lowest modes that a beam has too: those in which the mean over the width holds most of the energy."""
    frequencies, along, vectors = _solve(plate, TERMS[0], range(0, TERMS[1], 2))
    mean = vectors[:, 0]
    share = plate.mass / plate.length * np.einsum("im,ij,jm->m", mean, _integrals(along)[0, 0], mean)
    kept = np.flatnonzero(share > 0.5)[:count]
    every = symmetric_modes(plate)
    return PlateModes(frequencies[kept], [every.middle_line[index] for index in kept])


def _modes(plate: Plate, count: int, degrees: range) -> PlateModes:
    frequencies, along, vectors = _solve(plate, count, degrees)
    weights = np.einsum("ijm,j->mi", vectors, [Legendre.basis(degree)(0.0) for degree in degrees])
    series = np.array([np.pad(term.coef, (0, count + 2 - len(term.coef))) for term in along])
    return PlateModes(frequencies, [Legendre(row, along[0].domain) for row in weights @ series])


def _solve(plate: Plate, count: int, degrees: range) -> tuple[np.ndarray, list[Legendre], np.ndarray]:
    """The frequencies, the terms along x, and the modes' coefficients [along, across, mode]."""
    # Integrating twice from the root clamps each term, and leaves their curvatures orthogonal.
    along = [Legendre.basis(degree, [0, plate.length]).integ(2, lbnd=0) for degree in range(count)]
    across = [Legendre.basis(degree, [-plate.width / 2, plate.width / 2]) for degree in degrees]
    x = _integrals(along)
    y = _integrals(across)
    d = plate.rigidity
    stiffness = (
        d[0, 0] * np.kron(x[2, 2], y[0, 0])
        + d[1, 1] * np.kron(x[0, 0], y[2, 2])
        + d[0, 1] * (np.kron(x[2, 0], y[0, 2]) + np.kron(x[0, 2], y[2, 0]))
        + 4 * d[2, 2] * np.kron(x[1, 1], y[1, 1])
    )
    mass = plate.mass / (plate.length * plate.width) * np.kron(x[0, 0], y[0, 0])
    # Solved for 1/ω², since the lowest modes then have the smallest rounding errors.
    compliance, vectors = linalg.eigh(mass, stiffness)
    omega = compliance[::-1] ** -0.5
    return omega / (2 * np.pi), along, (vectors[:, ::-1] * omega).reshape(count, len(degrees), -1)


def _integrals(terms: Sequence[Legendre]) -> np.ndarray:
    """[a, b, i, j] is the integral of term i's derivative of order a times term j's of order b."""
    nodes, weights = legendre.leggauss(terms[-1].degree() + 1)
    low, high = terms[0].domain
    points = low + (high - low) * (nodes + 1) / 2
    values = np.array([[term.deriv(order)(points) for term in terms] for order in range(3)])
    return np.einsum("aip,bjp,p->abij", values, values, weights * (high - low) / 2)
