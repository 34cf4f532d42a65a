"""A Block that is called directly, for speed, tracebacks and breakpoints."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter
from typing import Any

from ...fmus.runtime.block.driver import Driver
from ...fmus.runtime.fmi.description import Variable
from .direct_ports import input_carrier, output_carrier
from .instance import Bus, Instance, InstanceOptions, Wires

_TIMED_EVERY = 31
"""Reading the clock costs as much as carrying a port, so only one step in so many is timed."""


class DirectBlock(Instance):
    """A Block behind its driver, with no FMU between."""

    def __init__(self, options: InstanceOptions, bus: Bus, wires: Wires, driver: Driver) -> None:
        super().__init__(options, bus, wires)
        self.driver = driver
        # The middle step of each group is the one that is timed.
        self._steps_until_timed = _TIMED_EVERY // 2
        self._timed_steps = 0
        self._timed_carrying_seconds = 0.0
        driver.begin(options.start, options.stop)

    def get(self, variable: Variable) -> list[Any]:
        return self.driver.get(variable.name)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        self.driver.set(variable.name, values, elements)

    def held(self, variable: Variable) -> list[Any]:
        return self.driver.held(variable.name)

    def exit_initialization(self) -> None:
        self.driver.exit_initialization()

    def start_simulation(self) -> float | None:
        self._carry_inputs = input_carrier(self.driver, self.bus, self.wires)
        self._carry_outputs = output_carrier(self.driver, self.bus, self.wires)
        self._sample = self.driver.sampler()
        self._attributes = self.driver.state
        return self.options.start if self.driver.terminating else None

    def step(self, begin: float, end: float, size: float) -> float | None:
        self.driver.sample(end, size)
        return end if self.driver.terminating else None

    def advance(self, begin: float, end: float, size: float) -> float | None:
        """Most of a run's steps come through here, so this goes past the driver wherever it can."""
        if self._steps_until_timed:
            self._steps_until_timed -= 1
            self._carry_inputs()
            self._sample(end, size)
            self._carry_outputs()
        else:
            self._timed_advance(end, size)
        return end if self._attributes["_terminating"] else None

    def _timed_advance(self, end: float, size: float) -> None:
        self._steps_until_timed = _TIMED_EVERY - 1
        began = perf_counter()
        self._carry_inputs()
        input_seconds = perf_counter() - began
        self._sample(end, size)
        began = perf_counter()
        self._carry_outputs()
        output_seconds = perf_counter() - began
        self._timed_carrying_seconds += input_seconds + output_seconds
        self._timed_steps += 1

    @property
    def carrying_seconds(self) -> float:
        if not self._timed_steps:
            return 0.0
        steps = self._timed_steps * _TIMED_EVERY + _TIMED_EVERY // 2 - self._steps_until_timed
        return self._timed_carrying_seconds / self._timed_steps * steps

    def serialize(self) -> bytes:
        return self.driver.serialize()

    def deserialize(self, data: bytes) -> None:
        self.driver.deserialize(data)

    def terminate(self) -> None:
        self.driver.check_at_end()

    def notes(self) -> list[str]:
        return self.driver.notes()

    def close(self) -> None:
        self.driver.close()
