"""From a continuous linear model and its noise density to one step's transition and noise."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from .model import Array

_ORDERS = np.arange(9.0)
_REACH = 0.125
"""Up to this norm, the series of the exponential to the eighth power is right to 2e-14."""
_NODES = 4


@cache
def _series(halvings: int) -> Array:
    """Coefficients of the powers of A·dt: for the exponential over the short step, and at its quadrature's nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    share = 0.5**halvings
    times, factors = share * np.append(1, (nodes + 1) / 2), np.sqrt(np.append(1, share * weights / 2))
    return factors[:, None] * times[:, None] ** _ORDERS / [math.factorial(int(k)) for k in _ORDERS]


def discretize(a: Array, noise: Array, dt: float, scales: Array | None = None) -> tuple[Array, Array]:
    """Φ = exp(A dt) and Q = ∫ exp(A s) G Gᵀ exp(Aᵀ s) ds, for dx = A x dt + G dW with `noise` as G.

    Both are found for a short step, which is then doubled. Van Loan's single exponential would overflow on a stiff
    model. Q is a sum of squares, so it is never indefinite. `scales` are the states' nominal sizes.
    """
    n = len(a)
    powers = np.zeros((9, n, n))
    powers[0].flat[:: n + 1] = 1
    np.multiply(a, dt, out=powers[1])
    for known in (1, 2, 4):
        np.dot(
            powers[1 : known + 1].reshape(-1, n), powers[known], out=powers[known + 1 : 2 * known + 1].reshape(-1, n)
        )
    # The root of a high power's norm is near the spectral radius, where the norm of A may be far above it.
    last = np.abs(powers[8])
    norm = float((last.sum(axis=1) if scales is None else last.dot(scales) / scales).max()) ** 0.125
    if not math.isfinite(norm):
        raise OverflowError("the model's Jacobian is too large")
    halvings = max(0, math.ceil(math.log2(norm / _REACH))) if norm else 0
    exponentials = _series(halvings).dot(powers.reshape(9, -1)).reshape(-1, n)
    transition = exponentials[:n]
    roots = exponentials[n:].dot(noise).reshape(_NODES, n, -1).transpose(1, 0, 2).reshape(n, -1)
    covariance = roots.dot(roots.T) * dt
    for _ in range(halvings):
        covariance += transition.dot(covariance).dot(transition.T)
        transition = transition.dot(transition)
    return transition, covariance
