"""Roots and inverses of covariances whose entries differ by many orders of magnitude, or are zero."""

from __future__ import annotations

import numpy as np

from .model import Array

_RANK = 1e-12
"""An eigenvalue of a correlation matrix below this is rounding error."""


def deviations(covariance: Array) -> Array:
    return np.sqrt(np.abs(covariance.diagonal()))


def _spectrum(covariance: Array) -> tuple[Array, Array, Array]:
    sigma = deviations(covariance)
    sigma[sigma == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    return sigma[:, None], np.maximum(values, 0.0), vectors


def square_root(covariance: Array) -> Array:
    """S with S Sᵀ equal to the covariance: Cholesky's, where there is one."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        _, values, vectors = _spectrum(covariance)
        return deviations(covariance)[:, None] * vectors * np.sqrt(values)


def whitener(covariance: Array) -> Array:
    """W with W Wᵀ a generalized inverse, which leaves out what is known exactly."""
    sigma, values, vectors = _spectrum(covariance)
    return (vectors / sigma)[:, values > _RANK] / np.sqrt(values[values > _RANK])


def inverse(covariance: Array) -> Array:
    root = whitener(covariance)
    return root @ root.T
