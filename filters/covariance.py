"""Roots and inverses of covariances whose entries differ by many orders of magnitude, or are zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .model import Array

_RANK = 1e-12
"""An eigenvalue of a correlation matrix below this is rounding error."""


def deviations(covariance: Array) -> Array:
    """The standard deviations. A variance that rounding has made negative counts by its size."""
    return np.sqrt(np.abs(covariance.diagonal()))


class _Spectrum(NamedTuple):
    """The eigenvalues and eigenvectors of a correlation matrix."""

    sigma: Array
    """What the covariance was divided by, as a column."""
    values: Array
    vectors: Array


def _spectrum(covariance: Array) -> _Spectrum:
    sigma = deviations(covariance)
    sigma[sigma == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    return _Spectrum(sigma[:, None], np.maximum(values, 0.0), vectors)


def square_root(covariance: Array) -> Array:
    """S with S Sᵀ equal to the covariance: Cholesky's, where there is one."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        spectrum = _spectrum(covariance)
        return deviations(covariance)[:, None] * spectrum.vectors * np.sqrt(spectrum.values)


def whitener(covariance: Array) -> Array:
    """W with W Wᵀ a generalized inverse, which leaves out what is known exactly."""
    sigma, values, vectors = _spectrum(covariance)
    uncertain = values > _RANK
    return (vectors / sigma)[:, uncertain] / np.sqrt(values[uncertain])


def inverse(covariance: Array) -> Array:
    """A generalized inverse, which leaves out what is known exactly."""
    root = whitener(covariance)
    return root @ root.T
