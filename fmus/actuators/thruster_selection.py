"""Which thrusters give a force and a torque for the least propellant."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...filters.model import Array
from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Input, Option, Output, Parameter

_FLAT = 1e-9
"""A facet whose determinant is less, or that is nearer to the origin, in units of each axis's largest wrench."""


class ThrusterSelection(Block):
    """Shares a force and a torque among one-way thrusters, with the least total impulse.

    If that needs more than a thruster has, all are scaled back, so that the force and the torque keep their direction.
    """

    size = Option(12, description="How many thrusters there are")
    force = Input(shape=3, unit="N", description="Wanted, in the body frame")
    torque = Input(shape=3, unit="N.m", description="Wanted about the centre of mass, in the body frame")
    duty = Output(shape="size", unit="1", description="The share of the time for which each thruster should fire")
    share = Output(1.0, unit="1", description="How much of what was wanted this gives")
    nozzle = Parameter(shape=("size", 3), unit="m", description="Each thruster from the centre of mass, body frame")
    thrust = Parameter(shape=("size", 3), unit="N", description="Each thruster's force on the body. Zero if it is lost")

    def step(self, t: float, dt: float) -> None:
        members, inverses = _combinations(self.nozzle.tobytes(), self.thrust.tobytes())
        wanted = np.concatenate((self.force, self.torque))
        self.duty = np.zeros(self.size)
        if not np.isfinite(wanted).all():
            self.share = 0.0
            return
        duties = inverses @ wanted
        best = duties.min(axis=1).argmax()
        self.share = 1 / max(1.0, duties[best].max())
        self.duty[members[best]] = self.share * np.maximum(duties[best], 0)


@lru_cache(maxsize=16)
def _combinations(nozzles: bytes, thrusts: bytes) -> tuple[np.ndarray, Array]:
    """The sets of six thrusters that are best for some wrench, and for each the matrix from a wrench to their duties.

    The wrenches that one newton of thrust can give fill a convex hull. The cheapest way to a wrench is therefore by
    the facet that it points at, which is the one that needs no negative duty. So no linear program is solved in flight.
    """
    nozzle, thrust = (np.frombuffer(values).reshape(-1, 3) for values in (nozzles, thrusts))
    wrenches = np.hstack([thrust, np.cross(nozzle, thrust)])
    strength = np.linalg.norm(thrust, axis=1)
    working = np.flatnonzero(strength)
    points = wrenches[working] / strength[working, None]
    try:
        points /= np.maximum(np.abs(points).max(axis=0), _FLAT)
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        hull = None
    if hull is None or hull.equations[:, -1].max() > -_FLAT:
        raise BlockError("its thrusters cannot push and turn both ways on every axis. Check nozzle and thrust")
    members = working[hull.simplices[np.abs(np.linalg.det(points[hull.simplices])) > _FLAT]]
    return members, np.linalg.inv(wrenches[members].transpose(0, 2, 1))
