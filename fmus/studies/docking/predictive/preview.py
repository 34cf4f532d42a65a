"""What the problem needs to know of the steps to come: the target's path, the references and the weights."""

from __future__ import annotations

import numpy as np

from .....filters import rotations
from .....filters.model import Array
from .problem import OMEGA, P, Q, V


def references(target: Array, offset_p: Array, offset_q: Array, times: Array) -> tuple[Array, Array]:
    """The target's positions at these times from now, and each chaser's pose. Its velocity and its rate hold."""
    rate = float(np.linalg.norm(target[OMEGA]))
    axis = target[OMEGA] / rate if rate else np.zeros(3)
    angle = (rate * times)[:, None, None]
    centres = target[P] + times[:, None] * target[V]
    # Rodrigues' formula, and q ⊗ (cos, axis sin) ⊗ offset, are both linear in terms that time does not change.
    to_world = rotations.to_matrix(target[Q]).T
    across = rotations.cross_matrix(axis).T
    swung = offset_p @ across
    arms = (offset_p + np.sin(angle) * swung + (1 - np.cos(angle)) * (swung @ across)) @ to_world
    spun = rotations.multiply(target[Q], (0, *axis))
    still = np.array([rotations.multiply(target[Q], offset) for offset in offset_q])
    turned = np.array([rotations.multiply(spun, offset) for offset in offset_q])
    attitudes = np.cos(angle / 2) * still + np.sin(angle / 2) * turned
    return centres, np.concatenate([centres[:, None] + arms, attitudes], axis=2)


def keep_out(limits: Array, distances: Array, acceleration: float, times: Array) -> Array:
    """The least distance to the target, by time and chaser. For a chaser within its limit, it grows from there.

    Asked to be outside at once, a chaser would turn to thrust along its diagonal, and so swing a corner at the target.
    """
    return np.minimum(limits, distances + acceleration / 2 * times[:, None] ** 2)


def weights(running: tuple[float, float], final: tuple[float, float], falloff: float, steps: int) -> Array:
    """The weights of the position and the attitude at the end of each step. The last has the final ones too."""
    table = np.outer(1 - falloff * np.arange(1, steps + 1) / steps, running)
    table[-1] += final
    return table
