"""From a continuous linear model and its noise density to one step's transition and noise."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from .model import Array

_REACH = 0.2
"""Up to this norm, the series of the exponential to the eighth power is right to 1e-12."""
_NODES = 4

_identity = cache(np.eye)


@cache
def _series(halvings: int) -> tuple[Array, Array]:
    """Coefficients of the powers of A·dt, for a short step.

    Those of its exponential are in two rows, up to the fourth power and beyond it. Those of the exponential at each
    node of Gauss's quadrature are multiplied by the root of the node's weight.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    terms = np.array([0.5 ** (halvings * k) / math.factorial(k) for k in range(9)])
    at_nodes = np.sqrt(0.5**halvings * weights / 2)[:, None] * ((nodes[:, None] + 1) / 2) ** np.arange(8) * terms[:8]
    return np.array([terms[:5], [0, *terms[5:]]]), at_nodes


def discretize(a: Array, noise: Array, dt: float, scales: Array | None = None) -> tuple[Array, Array]:
    """Φ = exp(A dt) and Q = ∫ exp(A s) G Gᵀ exp(Aᵀ s) ds, for dx = A x dt + G dW with `noise` as G.

    Both are found for a short step, which is then doubled. Van Loan's single exponential would overflow on a stiff
    model. Q is a sum of squares, so it is never indefinite. `scales` are the states' nominal sizes.
    """
    # It works on Aᵀ, so that the powers and their products with G lie in memory as the next product needs them.
    n, width = noise.shape
    powers = np.empty((5, n, n))
    powers[0] = _identity(n)
    np.multiply(a.T, dt, out=powers[1])
    powers[1].dot(powers[1], out=powers[2])
    powers[1:3].reshape(-1, n).dot(powers[2], out=powers[3:].reshape(-1, n))
    # The root of a power's norm is near the spectral radius, where the norm of A may be far above it.
    scales = np.ones(n) if scales is None else scales
    norm = float((scales.dot(np.abs(powers[4])) / scales).max()) ** 0.25
    if not norm < 1e30:
        raise OverflowError("the model's Jacobian is too large")
    halvings = math.ceil(math.log2(norm / _REACH)) if norm > _REACH else 0
    whole, at_nodes = _series(halvings)
    low, high = whole.dot(powers.reshape(5, -1)).reshape(2, n, n)
    transposed = low + high.dot(powers[4])
    driven = np.empty((8, width, n))
    driven[0] = noise.T
    for known in (1, 2, 4):
        driven[:known].reshape(-1, n).dot(powers[known], out=driven[known : 2 * known].reshape(-1, n))
    roots = at_nodes.dot(driven.reshape(8, -1)).reshape(-1, n)
    covariance = roots.T.dot(roots) * dt
    for _ in range(halvings):
        covariance += transposed.T.dot(covariance).dot(transposed)
        transposed = transposed.dot(transposed)
    return transposed.T, covariance
