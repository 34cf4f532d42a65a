"""What the chasers do without a plan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .....filters import rotations
from .....filters.model import Array
from .problem import OMEGA, PlannerSettings, Q, V


class Wrench(NamedTuple):
    """A command to one chaser, in its body frame."""

    force: Array
    """In N."""
    torque: Array
    """In N m."""


def braking(state: Array, target_v: Array, settings: PlannerSettings, time: float) -> Wrench:
    """The force and the torque that stop a chaser's turning, and its drift from the target, with this time constant.

    All chasers then move with the target, so every distance stays as it is. What is not known gets no command.
    """
    inertia = np.array((settings.inertia_x, settings.inertia_y, settings.inertia_z))
    with np.errstate(all="ignore"):
        force = settings.mass / time * (target_v - state[V]) @ rotations.to_matrix(state[Q])
        torque = -inertia / time * state[OMEGA]
        return Wrench(force=_within(force, settings.force_limit), torque=_within(torque, settings.torque_limit))


def _within(command: Array, limit: float) -> Array:
    """The command, scaled down until no axis is beyond the limit."""
    largest = np.abs(command).max()
    return command * (limit / max(largest, limit)) if np.isfinite(largest) else np.zeros(3)
