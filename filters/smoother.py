"""The fixed-interval smoother of Rauch, Tung and Striebel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .covariance import square_root, whitener
from .kalman import Filter, Prediction
from .model import Array


def smooth(filter: Filter, predictions: Sequence[Prediction]) -> tuple[Array, Array]:
    """The states and covariances given every reading: at the start of each of the filter's predictions, and now."""
    space, n = filter.space, filter.space.dimension
    states, covariances = [filter.x], [filter.covariance]
    for step in reversed(predictions):
        # Without process noise a stable mode's variance vanishes. The inverse itself would then carry its rounding
        # error into that mode, where each step back magnifies it.
        factor = whitener(step.covariance_after)
        gain = (step.cross @ factor) @ factor.T
        gap = space.minus(states[-1], step.after)
        error = gain @ gap
        # P − G P⁻ Gᵀ as a square, since the difference itself can lose its sign.
        root = square_root(np.block([[step.covariance_before, step.cross], [step.cross.T, step.covariance_after]]))
        root = root[:n] - gain @ root[n:]
        carried = np.linalg.solve(space.transport(gap).T, gain.T).T if space.quaternions else gain
        transport = space.transport(error)
        covariance = transport @ (root @ root.T + carried @ covariances[-1] @ carried.T) @ transport.T
        states.append(filter.within_bounds(space.plus(step.before, error), covariance))
        covariances.append((covariance + covariance.T) / 2)
    return np.array(states[::-1]), np.array(covariances[::-1])
