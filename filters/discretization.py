"""From a continuous linear model and its noise density to one step's transition and noise."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .model import Array

_REACH = 0.2
"""Up to this norm, the series of the exponential to the eighth power is right to 1e-12."""
_NODES = 4
"""Those of Gauss's quadrature, which is then exact for the powers that the series keeps."""

_identity = cache(np.eye)


class _Series(NamedTuple):
    """Coefficients of the powers of A·dt, for a step that has been halved until it is short."""

    exponential: Array
    """Those of its exponential, in two rows: up to the fourth power, and beyond it."""
    at_nodes: Array
    """Those of the exponential at each node of Gauss's quadrature, multiplied by the root of the node's weight."""


@cache
def _series(halvings: int) -> _Series:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    terms = np.array([0.5 ** (halvings * k) / math.factorial(k) for k in range(9)])
    root_weights = np.sqrt(0.5**halvings * weights / 2)[:, None]
    node_powers = ((nodes[:, None] + 1) / 2) ** np.arange(8)
    return _Series(exponential=np.array([terms[:5], [0, *terms[5:]]]), at_nodes=root_weights * node_powers * terms[:8])


def discretize(a: Array, noise: Array, dt: float, scales: Array | None = None) -> tuple[Array, Array]:
    """The transition and the process noise of one step of dx = A x dt + G dW.

    ::

        Φ = exp(A dt)
        Q = ∫ exp(A s) G Gᵀ exp(Aᵀ s) ds

    Both are found for a short step, which is then doubled. Van Loan's single exponential would overflow on a stiff
    model. Q is a sum of squares, so it is never indefinite.

    Parameters
    ----------
    a : (n, n) array
        A, per second.
    noise : (n, k) array
        G, per √s.
    dt
        The step, in seconds.
    scales : (n,) array
        The states' nominal sizes, by which the size of A is judged.

    Returns
    -------
    transition, covariance : (n, n) arrays
        Φ and Q.

    Raises
    ------
    OverflowError
        If A is not finite, or so large that no step is short for it.
    """
    # All is done on Aᵀ, so that the powers and their products with G lie in memory as the next product needs them.
    n, noise_count = noise.shape
    powers = np.empty((5, n, n))
    powers[0] = _identity(n)
    np.multiply(a.T, dt, out=powers[1])
    powers[1].dot(powers[1], out=powers[2])
    powers[1:3].reshape(-1, n).dot(powers[2], out=powers[3:].reshape(-1, n))

    halvings = _halvings(powers[4], np.ones(n) if scales is None else scales)
    series = _series(halvings)
    low_terms, high_terms = series.exponential.dot(powers.reshape(5, -1)).reshape(2, n, n)
    transposed = low_terms + high_terms.dot(powers[4])

    # Gᵀ times each power up to the seventh. Each round doubles the number of those that are known.
    driven = np.empty((8, noise_count, n))
    driven[0] = noise.T
    for known in (1, 2, 4):
        driven[:known].reshape(-1, n).dot(powers[known], out=driven[known : 2 * known].reshape(-1, n))
    roots = series.at_nodes.dot(driven.reshape(8, -1)).reshape(-1, n)
    covariance = roots.T.dot(roots) * dt

    for _ in range(halvings):
        covariance += transposed.T.dot(covariance).dot(transposed)
        transposed = transposed.dot(transposed)
    return transposed.T, covariance


def _halvings(fourth_power: Array, scales: Array) -> int:
    """How often a step must be halved, for the series to hold."""
    # The root of a power's norm is near the spectral radius, where the norm of A may be far above it.
    norm = float((scales.dot(np.abs(fourth_power)) / scales).max()) ** 0.25
    if not norm < 1e30:
        raise OverflowError("the model's Jacobian is too large")
    return math.ceil(math.log2(norm / _REACH)) if norm > _REACH else 0
