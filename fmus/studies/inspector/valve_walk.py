"""A manoeuvre that shows what each thruster does."""

from __future__ import annotations

import numpy as np

from ...runtime.block.base import Block
from ...runtime.block.ports import Input, Option, Output, Parameter
from .valves import valve_states


class ValveWalk(Block):
    """A random walk: at each sample, any state of the valves that is not predicted to pass the rate limit.

    The states u with |rate + dt uᵀ angular| ≤ rate_limit are equally likely.

    Where every state would pass it, it takes the one that slows the spin most. The next step is taken to be as long as
    the last, so the valves stay closed at the first sample.
    """

    count = Option(8, description="How many thrusters")
    rate = Input(shape=3, unit="rad/s", description="Rate, in the body frame")
    angular = Input(
        shape=("count", 3), unit="rad/s2", description="Each thruster's angular acceleration, in that frame"
    )
    valves = Output(shape="count", unit="1", description="1 for an open valve, and 0 for a closed one")
    rate_limit = Parameter(0.3, unit="rad/s", minimum=0, description="The largest magnitude of the predicted rate")

    def step(self, t: float, dt: float) -> None:
        states = valve_states(self.count)
        if not dt:
            return
        predicted_rates = states @ (dt * self.angular) + self.rate
        squared_rates = np.einsum("ij,ij->i", predicted_rates, predicted_rates)
        squared_limit = max(self.rate_limit**2, squared_rates.min())
        allowed = (squared_rates <= squared_limit).nonzero()[0]
        chosen = allowed[int(self.rng.random() * len(allowed))]
        self.valves = states[chosen].copy()
