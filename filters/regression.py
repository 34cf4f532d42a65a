"""Recursive Bayesian linear regression."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from .model import Array


class Regression:
    """The weights w of y = X w + noise, from a Gaussian prior and the last `window` samples, or all of them.

    `mean` is a vector, or a matrix with a column for each of several targets that share their features and noise.
    Given a stack of covariances, one for each target, the targets share only their features.
    It is kept in information form, where a sample that leaves the window is taken out again.
    """

    def __init__(self, mean: ArrayLike, covariance: ArrayLike, window: int | None = None) -> None:
        if window is not None and window < 1:
            raise ValueError("the window must hold at least one sample")
        self.window = window
        self._prior_mean = np.array(mean, dtype=float)
        self._prior = np.linalg.inv(np.asarray(covariance, dtype=float))
        self._samples: deque[tuple[Array, Array]] = deque()
        self._information, self._evidence = self._prior.copy(), np.zeros_like(self._prior_mean)
        self._dropped = 0

    def add(self, features: ArrayLike, target: ArrayLike, noise: ArrayLike) -> None:
        """One sample: a row of features or several, with a target and a σ for each; in a stack, for each target."""
        rows = np.atleast_2d(np.asarray(features, dtype=float))
        sigma = np.full((len(rows), *self._prior.shape[:-2]), noise, dtype=float)
        if not (sigma > 0).all():
            raise ValueError("a sample's noise must be above zero")
        residual = np.reshape(target, (len(rows), *self._prior_mean.shape[1:])) - rows @ self._prior_mean
        sample = (rows / sigma.T[..., None], (residual.T / sigma.T).T)
        self._count(*sample, sign=1)
        if self.window is None:
            return
        self._samples.append(sample)
        if len(self._samples) > self.window:
            self._drop(self.window)

    def _count(self, rows: Array, residual: Array, sign: int) -> None:
        self._information += sign * (rows.mT @ rows)
        self._evidence += sign * (np.einsum("krn,rk->nk", rows, residual) if rows.ndim == 3 else rows.T @ residual)

    def _drop(self, window: int) -> None:
        """Subtraction leaves rounding error behind. So the sums are made anew once in each window, and whenever the
        sample that leaves is nearly all of one."""
        before = self._information.diagonal(0, -2, -1).copy()
        self._dropped = self._dropped + 1
        self._count(*self._samples.popleft(), sign=-1)
        if self._dropped % window == 0 or (self._information.diagonal(0, -2, -1) < 1e-3 * before).any():
            self._information, self._evidence = self._prior.copy(), np.zeros_like(self._prior_mean)
            for sample in self._samples:
                self._count(*sample, sign=1)

    @property
    def mean(self) -> Array:
        if self._prior.ndim == 3:
            return self._prior_mean + np.linalg.solve(self._information, self._evidence.T[..., None])[..., 0].T
        return self._prior_mean + np.linalg.solve(self._information, self._evidence)

    @property
    def covariance(self) -> Array:
        """Of the weights of each target."""
        covariance = np.linalg.inv(self._information)
        return (covariance + covariance.mT) / 2

    def predict(self, features: ArrayLike) -> tuple[Array, Array]:
        """The mean of X w, and the covariance of its rows, without a sample's noise."""
        rows = np.asarray(features, dtype=float)
        return rows @ self.mean, rows @ self.covariance @ rows.T
