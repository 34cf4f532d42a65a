"""Velocity control by on/off thrusters."""

from __future__ import annotations

import math

import numpy as np

from ....filters import rotations
from ....filters.rotations import IDENTITY
from ...controllers.saturation import shortened
from ...runtime.block.base import Block
from ...runtime.block.ports import Input, Option, Output, Parameter
from .valves import valve_states


class ValveSelector(Block):
    """Opens the valves that, by its model of the thrusters, end the next step nearest the desired velocity and rate.

    With Δv = v_desired − v in the body frame and Δω = rate_desired − rate, it tries every state u of the valves for

        cost(u) = |dt uᵀ linear − Δv|² + lever² |dt uᵀ angular − Δω|² + deadband² Σu

    The next step is taken to be as long as the last, so the valves stay closed at the first sample. Δv is first
    shortened to `saturation`: a long one would make any push toward it worth its torque, and spin the body up.
    """

    count = Option(8, description="How many thrusters")
    q = Input(IDENTITY, unit="1", description="Attitude, body to reference")
    v = Input(shape=3, unit="m/s", description="Velocity, in the reference frame")
    rate = Input(shape=3, unit="rad/s", description="Rate, in the body frame")
    v_desired = Input(shape=3, unit="m/s", description="Desired velocity, in the reference frame")
    rate_desired = Input(shape=3, unit="rad/s", description="Desired rate, in the body frame")
    linear = Input(shape=("count", 3), unit="m/s2", description="Each thruster's acceleration, in the body frame")
    angular = Input(shape=("count", 3), unit="rad/s2", description="Each one's angular acceleration, in that frame")
    valves = Output(shape="count", unit="1", description="1 for an open valve, and 0 for a closed one")
    lever = Parameter(0.05, unit="m/rad", minimum=0, description="The speed error that counts as much as 1 rad/s")
    deadband = Parameter(1e-3, unit="m/s", minimum=0, description="The speed error that costs as much as a firing")
    saturation = Parameter(math.inf, unit="m/s", minimum=0, description="The largest speed error that it acts on")

    def step(self, t: float, dt: float) -> None:
        states = valve_states(self.count)
        velocity_change = shortened(self.v_desired - self.v, self.saturation) @ rotations.to_matrix(self.q)
        wanted_change = np.concatenate([velocity_change, self.lever * (self.rate_desired - self.rate)])
        change_by_valve = dt * np.concatenate([self.linear, self.lever * self.angular], axis=1)
        errors = states @ change_by_valve - wanted_change
        firing_costs = states @ np.full(self.count, self.deadband**2)
        costs = np.einsum("ij,ij->i", errors, errors) + firing_costs
        self.valves = states[costs.argmin()].copy()
