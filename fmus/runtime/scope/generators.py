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

_numpy: Any = np.random  # its type stubs lack the functions on bit generators
_WORDS = 624
_STATE_BYTES = 4 * (_WORDS + 1)
"""NumPy's `mt19937_state`: the Mersenne Twister's words, and the position in them."""
_turn = threading.RLock()
"""Runs on several threads have the same generators."""


class _NumpyState(NamedTuple):
    twister: bytes
    spare_normal: float | None
    """Normal numbers are made in pairs."""


def _take_numpy() -> Any:
    """Leaves the generator in no useful state. `get_state` takes 100 µs, which is 50 times as long as this."""
    generator = _numpy.get_bit_generator()
    if type(generator) is not np.random.MT19937:
        _numpy.set_bit_generator(np.random.MT19937(0))
        return generator
    address = generator.ctypes.state_address
    twister = ctypes.string_at(address, _STATE_BYTES)
    normal = np.random.standard_normal()
    was_spare = ctypes.string_at(address, _STATE_BYTES) == twister
    return _NumpyState(twister, normal if was_spare else None)


def _put_numpy(state: Any) -> None:
    if not isinstance(state, tuple):
        _numpy.set_bit_generator(state)
    elif state[1] is None:
        generator = _numpy.get_bit_generator()
        ctypes.memmove(generator.ctypes.state_address, state[0], _STATE_BYTES)
        _numpy.set_bit_generator(generator)  # this drops a spare normal number
    else:
        *words, position = memoryview(state[0]).cast("I").tolist()
        _numpy.set_state(("MT19937", words, position, 1, state[1]))


_TAKE = {PYTHON: random.getstate, NUMPY: _take_numpy}
_PUT = {PYTHON: random.setstate, NUMPY: _put_numpy}


class Generators:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.states: dict[str, Any] = {}
        """Of those that have had a turn. During one, they are the states of the process."""

    def _swap(self, names: Collection[str]) -> None:
        for name in names:
            other = _TAKE[name]()
            if name in self.states:
                _PUT[name](self.states[name])
            elif name == PYTHON:
                random.seed(f"{PYTHON} {self.seed}")
            else:
                np.random.seed(divmod(self.seed, 1 << 32))
            self.states[name] = other

    def enter(self, names: Collection[str]) -> None:
        _turn.acquire()
        self._swap(names)

    def leave(self, names: Collection[str]) -> None:
        self._swap(names)
        _turn.release()

    @contextmanager
    def turn(self, names: Collection[str]) -> Iterator[None]:
        if not names:
            yield
            return
        self.enter(names)
        try:
            yield
        finally:
            self.leave(names)

    def untouched(self, names: Collection[str]) -> bool:
        """Whether nothing has drawn from them or seeded them."""
        fresh = Generators(self.seed)
        with fresh.turn(names):
            pass
        return all(self.states.get(name, fresh.states[name]) == fresh.states[name] for name in names)
