"""A component's own streams from the global random generators of Python and NumPy.

Libraries draw from those too, as SciPy's `rvs` does. So the generators stay in their places, and take on a component's
state for the time of its call.
"""

from __future__ import annotations

import ctypes
import random
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

PYTHON = "random"
NUMPY = "numpy.random"
ALL = (PYTHON, NUMPY)

_numpy: Any = np.random
"""Its type stubs lack the functions on bit generators."""
_WORDS = 624
_STATE_BYTES = 4 * (_WORDS + 1)
"""NumPy's `mt19937_state`: the Mersenne Twister's words, and the position in them."""
_turn_lock = threading.RLock()
"""Runs on several threads have the same generators."""


class _NumpyState(NamedTuple):
    twister: bytes
    """The generator's `mt19937_state`."""
    spare_normal: float | None
    """Normal numbers are made in pairs, and the second waits for the next call."""


def _take_numpy() -> Any:
    """The state of NumPy's generator, which is left in no useful one.

    `get_state` takes 100 µs, which is 50 times as long as this.
    """
    generator = _numpy.get_bit_generator()
    if type(generator) is not np.random.MT19937:
        _numpy.set_bit_generator(np.random.MT19937(0))
        return generator
    address = generator.ctypes.state_address
    twister = ctypes.string_at(address, _STATE_BYTES)
    # Only drawing a normal number shows whether one was waiting: the twister then does not move.
    normal = np.random.standard_normal()
    was_spare = ctypes.string_at(address, _STATE_BYTES) == twister
    return _NumpyState(twister=twister, spare_normal=normal if was_spare else None)


def _put_numpy(state: Any) -> None:
    """`state` is what `_take_numpy` gave: a `_NumpyState`, or a bit generator of another kind."""
    # A state may come from an FMU's copy of this module, whose class is another.
    if not isinstance(state, tuple):
        _numpy.set_bit_generator(state)
        return
    twister, spare_normal = state
    if spare_normal is None:
        generator = _numpy.get_bit_generator()
        ctypes.memmove(generator.ctypes.state_address, twister, _STATE_BYTES)
        # Setting the generator again drops a spare normal number.
        _numpy.set_bit_generator(generator)
    else:
        *words, position = memoryview(twister).cast("I").tolist()
        has_spare = 1
        _numpy.set_state(("MT19937", words, position, has_spare, spare_normal))


_TAKE = {PYTHON: random.getstate, NUMPY: _take_numpy}
_PUT = {PYTHON: random.setstate, NUMPY: _put_numpy}


class Generators:
    """One component's states of the global generators, which start from its seed. `names` are some of `ALL`."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.states: dict[str, Any] = {}
        """By name, the state of each generator that has had a turn. During a turn, these are the process's states."""

    def _swap(self, names: Collection[str]) -> None:
        for name in names:
            outgoing = _TAKE[name]()
            if name in self.states:
                _PUT[name](self.states[name])
            elif name == PYTHON:
                random.seed(f"{PYTHON} {self.seed}")
            else:
                np.random.seed(divmod(self.seed, 1 << 32))
            self.states[name] = outgoing

    def enter(self, names: Collection[str]) -> None:
        """Begin a turn: give the global generators this component's states."""
        _turn_lock.acquire()
        self._swap(names)

    def leave(self, names: Collection[str]) -> None:
        """End a turn: give them back the states that they had before it."""
        self._swap(names)
        _turn_lock.release()

    @contextmanager
    def turn(self, names: Collection[str]) -> Iterator[None]:
        """`enter` and `leave` around a block of code."""
        if not names:
            yield
            return
        self.enter(names)
        try:
            yield
        finally:
            self.leave(names)

    def untouched(self, names: Collection[str]) -> bool:
        """Whether the component has neither drawn from these generators nor seeded them."""
        fresh = Generators(self.seed)
        with fresh.turn(names):
            pass
        return all(self.states.get(name, fresh.states[name]) == fresh.states[name] for name in names)
