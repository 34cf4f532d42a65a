"""Which thrusters give a force and a torque for the least propellant.

That is a linear program, solved by the dual simplex method. Six thrusters, the basis, give the wrench between them.
While one of them would need a negative duty, it is exchanged for the thruster that mends that for the least impulse.

The tableau has a column for each thruster, and then further ones. Its first six rows say what duties of the basis equal
each column, and its last row how much more impulse the thruster needs than those do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.model import Array
from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import Input, Option, Output, Parameter

_AXES = 6
_NEGLIGIBLE = 1e-9
"""An entry of the tableau that is smaller is taken for zero, and two ratios that differ by less for equal."""
_ROUNDING = 1e-13
"""A duty counts as negative only beyond this share of the largest."""
_EXCHANGES_PER_THRUSTER = 20
"""Many more than Bland's rule needs."""
_CANNOT = "its thrusters cannot push and turn both ways on every axis. Check nozzle and thrust"


class FirstBasis(NamedTuple):
    """Where each sample's search begins. It is the best basis for some wrench."""

    geometry: Array
    """The nozzles and the thrusts that it was found for."""
    members: np.ndarray
    tableau: Array
    """Its last six columns are the matrix from a wrench to the members' duties."""


class ThrusterSelection(Block, compiled=True):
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

    _first: FirstBasis | None = None

    def step(self, t: float, dt: float) -> None:
        # An event may change the parameters, as when a thruster is lost.
        geometry = np.hstack((self.nozzle, self.thrust))
        if self._first is None or not np.array_equal(geometry, self._first.geometry):
            self._first = _first_basis(geometry)
        wanted = np.concatenate((self.force, self.torque))
        self.duty = np.zeros(self.size)
        if not np.isfinite(wanted).all():
            self.share = 0.0
            return
        members = self._first.members.copy()
        start = self._first.tableau
        duties = _least_impulse(start[:, : self.size], members, start[:_AXES, self.size :] @ wanted)
        self.share = 1 / max(1.0, duties.max())
        self.duty[members] = self.share * np.maximum(duties, 0)


def _first_basis(geometry: Array) -> FirstBasis:
    nozzle = geometry[:, :3]
    thrust = geometry[:, 3:]
    size = len(geometry)
    wrenches = np.hstack((thrust, np.cross(nozzle, thrust))).T
    scale = 1 / np.maximum(abs(wrenches).max(axis=1), _NEGLIGIBLE)
    strength = np.linalg.norm(thrust, axis=1)
    costs = strength / max(strength.max(), _NEGLIGIBLE)
    tableau = np.block([[scale[:, None] * wrenches, np.diag(scale)], [costs, np.zeros(_AXES)]])
    members = np.zeros(_AXES, dtype=int)
    for row in range(_AXES):
        members[row] = _cheapest(tableau[_AXES, :size], abs(tableau[row, :size]))
        _exchange(tableau, row, members[row])
    # Every wrench can be given if the opposite of the members' sum can.
    _least_impulse(tableau[:, :size], members.copy(), -np.ones(_AXES))
    return FirstBasis(geometry, members, tableau)


def _least_impulse(columns: Array, members: np.ndarray, duties: Array) -> Array:
    """Exchange members, in place, until none has a negative duty. Returns their duties."""
    size = columns.shape[1]
    tableau = np.column_stack((columns, np.append(duties, 0.0)))
    least = -_ROUNDING * abs(duties).max()
    for _ in range(_EXCHANGES_PER_THRUSTER * size):
        is_negative = tableau[:_AXES, size] < least
        if not is_negative.any():
            return tableau[:_AXES, size].copy()
        # Bland's rule takes the thruster with the lowest number, so that no basis comes twice.
        row = np.where(is_negative, members, size).argmin()
        members[row] = _cheapest(tableau[_AXES, :size], -tableau[row, :size])
        _exchange(tableau, row, members[row])
    raise BlockError("it has found no best thrusters, since rounding hides which they are. Check nozzle and thrust")


def _cheapest(costs: Array, effects: Array) -> int:
    """The first of the thrusters that have the least cost for their effect."""
    best = -1
    least = np.inf
    for thruster in range(len(costs)):
        if effects[thruster] > _NEGLIGIBLE and costs[thruster] / effects[thruster] < least - _NEGLIGIBLE:
            best = thruster
            least = costs[thruster] / effects[thruster]
    if best < 0:
        raise BlockError(_CANNOT)
    return best


def _exchange(tableau: Array, row: int | np.intp, column: int) -> None:
    """Bring the thruster of a column into the basis, in place of the member of a row."""
    pivot_row = tableau[row] / tableau[row, column]
    factors = tableau[:, column].copy()
    tableau -= np.outer(factors, pivot_row)
    tableau[row] = pivot_row
