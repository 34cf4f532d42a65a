"""A Block that is called directly, for speed, tracebacks and breakpoints."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...fmus.runtime.description import Variable
from ...fmus.runtime.driver import Driver
from .instance import Bus, Instance, Setup, Wires


class DirectBlock(Instance):
    def __init__(self, setup: Setup, bus: Bus, wires: Wires, driver: Driver) -> None:
        super().__init__(setup, bus, wires)
        self.driver = driver
        driver.begin(setup.start, setup.stop)

    def get(self, variable: Variable) -> list[Any]:
        return self.driver.get(variable.name)

    def set(self, variable: Variable, values: Sequence[Any], elements: Sequence[int] | None = None) -> None:
        self.driver.set(variable.name, values, elements)

    def held(self, variable: Variable) -> list[Any]:
        return self.driver.held(variable.name)

    def exit_initialization(self) -> None:
        self.driver.exit_initialization()

    def launch(self) -> float | None:
        self.advance = self._fused()  # pyright: ignore[reportAttributeAccessIssue]
        return self.setup.start if self.driver.terminating else None

    def step(self, begin: float, end: float, size: float) -> float | None:
        self.driver.sample(end, size)
        return end if self.driver.terminating else None

    def _fused(self) -> Callable[[float, float, float], float | None]:
        """`advance`, with floats moved straight between the bus and the Block's attributes."""
        driver, bus, state = self.driver, self.bus, self.driver.state
        memory: Any = bus.values.data

        def split(wired: Sequence[tuple[Variable, int]]) -> tuple[list[Any], list[Any], list[Any]]:
            floats = [(v, slot) for v, slot in wired if v.type == "Float64" and v.name in driver.ports]
            scalars = [(v.name, slot) for v, slot in floats if not v.shape]
            arrays = [(v.name, bus.values[slot : slot + v.size].reshape(v.shape)) for v, slot in floats if v.shape]
            return (
                scalars,
                arrays,
                [wire for wire in wired if wire[0].type != "Float64" or wire[0].name not in driver.ports],
            )

        scalars_in, arrays_in, others_in = split(self.wires.inputs)
        scalars_out, arrays_out, others_out = split(self.wires.outputs)
        sample = driver.sampler()

        def advance(_begin: float, end: float, size: float) -> float | None:
            for name, slot in scalars_in:
                state[name] = memory[slot]
            for name, view in arrays_in:
                state[name] = view.copy()
            for variable, slot in others_in:
                driver.set(variable.name, bus.read(variable, slot))
            sample(end, size)
            try:
                for name, slot in scalars_out:
                    memory[slot] = state[name]
                for name, view in arrays_out:
                    view[...] = state[name]
            except (TypeError, ValueError):
                self.pull()  # the slow way converts what it can, and names the port that is wrong
            for variable, slot in others_out:
                bus.write(variable, slot, driver.get(variable.name))
            return end if state["_terminating"] else None

        return advance

    def serialize(self) -> bytes:
        return self.driver.serialize()

    def deserialize(self, data: bytes) -> None:
        self.driver.deserialize(data)

    def notes(self) -> list[str]:
        return self.driver.notes()

    def close(self) -> None:
        vars(self).pop("advance", None)
        self.driver.state.clear()
