"""Carries a directly called Block's values between the bus and its attributes, as fast as Python allows.

The driver's `set` and `get` take several microseconds for a port. So the ports are sorted by kind once, and the common
kinds go straight to the Block's attributes. A scalar goes through a memoryview, which is far faster than NumPy's
indexing and gives plain Python numbers.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fmus.runtime.block.driver import Driver
from ...fmus.runtime.fmi.description import Variable
from .instance import Bus, Wires

_SMALLEST_INTEGER = -(2**31)
_LARGEST_INTEGER = 2**31 - 1
"""An integer port is FMI 2's Integer, which has 32 bits."""


class _PortsByKind:
    """Some wired ports. A scalar is listed with its slot, and an array of floats with its view of the bus."""

    def __init__(self, driver: Driver, bus: Bus, wired: Sequence[tuple[Variable, int]]) -> None:
        self.floats: list[tuple[str, int]] = []
        self.booleans: list[tuple[str, int]] = []
        self.integers: list[tuple[str, int]] = []
        self.arrays: list[tuple[str, NDArray[np.float64]]] = []
        self.others: list[tuple[Variable, int]] = []
        """Those that only the driver can convert."""
        scalars: dict[Any, list[tuple[str, int]]] = {float: self.floats, bool: self.booleans, int: self.integers}
        for variable, slot in wired:
            port = driver.ports.get(variable.name)
            if port is not None and not port.shape and port.dtype in scalars:
                scalars[port.dtype].append((sys.intern(variable.name), slot))
            elif port is not None and port.dtype is float:
                view = bus.values[slot : slot + variable.size].reshape(port.shape)
                self.arrays.append((sys.intern(variable.name), view))
            else:
                self.others.append((variable, slot))


def input_carrier(driver: Driver, bus: Bus, wires: Wires) -> Callable[[], None]:
    """A function that gives the Block its inputs. Each array is a new one, so the Block may keep or change it."""
    ports = _PortsByKind(driver, bus, wires.inputs)
    attributes = driver.state
    numbers = bus.values.data
    floats = ports.floats
    arrays = ports.arrays
    has_rare_kinds = bool(ports.booleans or ports.integers or ports.others)

    def carry_inputs() -> None:
        for name, slot in floats:
            attributes[name] = numbers[slot]
        for name, view in arrays:
            attributes[name] = view.copy()
        if not has_rare_kinds:
            return
        for name, slot in ports.booleans:
            attributes[name] = numbers[slot] != 0
        for name, slot in ports.integers:
            attributes[name] = int(numbers[slot])
        for variable, slot in ports.others:
            driver.set(variable.name, bus.read(variable, slot))

    return carry_inputs


def output_carrier(driver: Driver, bus: Bus, wires: Wires) -> Callable[[], None]:
    """A function that puts the Block's outputs on the bus. It raises BlockError for one that does not fit its port."""
    ports = _PortsByKind(driver, bus, wires.outputs)
    attributes = driver.state
    numbers: Any = bus.values.data
    floats = ports.floats
    arrays = ports.arrays
    has_rare_kinds = bool(ports.booleans or ports.integers or ports.others)

    def carry_through_driver(wired: Sequence[tuple[Variable, int]]) -> None:
        for variable, slot in wired:
            bus.write(variable, slot, driver.get(variable.name))

    def carry_rare_kinds() -> None:
        # The memoryview refuses what is no number.
        for name, slot in ports.booleans:
            numbers[slot] = attributes[name]
            numbers[slot] = numbers[slot] != 0
        for name, slot in ports.integers:
            numbers[slot] = attributes[name]
            whole = int(numbers[slot])
            if whole != numbers[slot] or not _SMALLEST_INTEGER <= whole <= _LARGEST_INTEGER:
                raise ValueError(name)
            numbers[slot] = whole
        if ports.others:
            carry_through_driver(ports.others)

    def carry_outputs() -> None:
        try:
            for name, slot in floats:
                numbers[slot] = attributes[name]
            for name, view in arrays:
                view[...] = attributes[name]
            if has_rare_kinds:
                carry_rare_kinds()
        except Exception:
            # The driver converts an unusual value, or names the port that is wrong.
            carry_through_driver(wires.outputs)

    return carry_outputs
