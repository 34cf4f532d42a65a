"""The global state of an OpenModelica FMU's library, which is safe for only one instance unless it is looked after."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_size_t, c_void_p

_BYTES = 1 << 14
_BYTES_FOR_A_VARIABLE = 256
"""The size of the first block. The library's own has 2 MB, too much for each of a thousand instances."""

_system = ctypes.CDLL(None)
_system.calloc.restype = c_void_p
_system.calloc.argtypes = [c_size_t, c_size_t]
_Key = ctypes.c_ulong if sys.platform == "darwin" else ctypes.c_uint
_lock = threading.RLock()
_instances: Counter[int] = Counter()


class _Block(ctypes.Structure):
    """`OMCMemPoolBlock`, from gc/memory_pool.h."""

    _fields_ = [("memory", c_void_p), ("used", c_size_t), ("size", c_size_t), ("previous", c_void_p)]


@contextmanager
def one_thread_key(library: ctypes.CDLL) -> Iterator[None]:
    """Each instantiation makes a key for thread-local data, and forgets the last. A process has only 1,024 of them,
    and other libraries abort without one."""
    if not hasattr(library, "mmc_thread_data_key"):
        yield
        return
    with _lock:
        key = _Key.in_dll(library, "mmc_thread_data_key")
        last = _Key(key.value)
        yield
        if last.value not in (0, key.value):
            _system.pthread_key_delete(last)


class Pool:
    """The instances of a library share a memory pool, which holds their start values, and `fmi2FreeInstance` frees
    the whole of it. So each is made, and freed, with a pool of its own in that one's place."""

    def __init__(self, library: ctypes.CDLL, variables: int) -> None:
        self._library = library
        self._current = c_void_p.in_dll(library, "memory_pools")
        self._own = _system.calloc(1, ctypes.sizeof(_Block))
        block = _Block.from_address(self._own)
        block.size = _BYTES + _BYTES_FOR_A_VARIABLE * variables
        block.memory = _system.calloc(1, block.size)
        with _lock:
            _instances[ctypes.addressof(self._current)] += 1

    @staticmethod
    def is_shared(library: ctypes.CDLL) -> bool:
        return hasattr(library, "memory_pools") and hasattr(library, "free_memory_pool")

    @contextmanager
    def in_place(self) -> Iterator[None]:
        with _lock:
            shared = self._current.value
            self._current.value = self._own
            try:
                yield
            finally:
                self._own = self._current.value
                self._current.value = shared

    def close(self) -> None:
        """The shared pool, which serves every other call, goes with the last instance."""
        with self.in_place():
            self._library.free_memory_pool()
        with _lock:
            _instances[key := ctypes.addressof(self._current)] -= 1
            if not _instances[key]:
                self._library.free_memory_pool()
