"""The global state of an OpenModelica FMU's library, which is safe for only one instance unless it is looked after.

Looking after it leans on OpenModelica's private structs, so that is done only for the versions that have been tested.
An FMU from any other version takes the plain way: each instance has a copy of the library to itself, and the library
prints its messages to standard output.
"""

from __future__ import annotations

import ctypes
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from ctypes import c_void_p
from typing import Any

from ..platform import ThreadKey, c_library, delete_thread_key
from ..structs import address
from .description import ModelDescription
from .library import native, native_struct

TESTED_VERSIONS = ("1.26.3", "1.27.1")
"""The releases of OpenModelica on whose insides Periapse may lean."""

_VERSION = re.compile(r"(\d+\.\d+\.\d+)(-cmake)?$")
"""The end of a release's `generationTool`. A development build has more after its number, and other insides."""
_THREAD_KEY = "mmc_thread_data_key"
_POOL_BYTES = 1 << 14
_POOL_BYTES_FOR_A_VARIABLE = 256
"""These give the size of a pool's first block. The library's own has 2 MB, too much for each of many instances."""

_lock = threading.RLock()
_instance_counts: Counter[int] = Counter()
"""How many instances each library has, by the address of its pool."""


def is_tested_version(description: ModelDescription) -> bool:
    """Whether the FMU comes from one of the `TESTED_VERSIONS` of OpenModelica."""
    version = _VERSION.search(description.tool.strip()) if description.from_openmodelica else None
    return version is not None and version[1] in TESTED_VERSIONS


def can_share_library(description: ModelDescription) -> bool:
    """Whether several instances of an OpenModelica FMU may use one library. External C may have its own variables."""
    return is_tested_version(description) and not description.has_external_code


class OpenModelicaRuntime:
    """What one instance needs done to its library. For an FMU from another tool, it does nothing."""

    def __init__(self, library: ctypes.CDLL, description: ModelDescription) -> None:
        self._library = library
        self._pool: _MemoryPool | None = None
        self._is_tested = is_tested_version(description)
        if description.from_openmodelica:
            # Modelica's terminate() would jump through a null pointer. The hook reads no argument, so it suits any
            # version.
            self._set_hook("omc_terminate", native().periapse_modelica_terminate)
        if self._is_tested:
            self._set_hook("messageFunction", native().periapse_modelica_message)
            if _MemoryPool.is_exported(library):
                self._pool = _MemoryPool(library, len(description.variables))

    def _set_hook(self, pointer_name: str, hook: Any) -> None:
        if hasattr(self._library, pointer_name):
            c_void_p.in_dll(self._library, pointer_name).value = address(hook)

    @contextmanager
    def instantiating(self) -> Iterator[None]:
        """Around the call that makes the instance.

        Each such call makes a key for thread-local data, and forgets the last. A process has only 1,024 of them, and
        other libraries abort without one.
        """
        if not self._is_tested:
            yield
            return
        with _lock, self._own_pool():
            last_key = self._thread_key()
            yield
            if last_key not in (0, self._thread_key()):
                delete_thread_key(last_key)

    @contextmanager
    def freeing(self) -> Iterator[None]:
        """Around the call that frees the instance."""
        with self._own_pool():
            yield
        if self._pool is not None:
            self._pool.close()

    def release_thread_key(self) -> None:
        """Before a copy of the library is unloaded, since each copy has taken a key."""
        key = self._thread_key()
        if key:
            delete_thread_key(key)

    def _thread_key(self) -> int:
        return ThreadKey.in_dll(self._library, _THREAD_KEY).value if hasattr(self._library, _THREAD_KEY) else 0

    def _own_pool(self) -> AbstractContextManager[None]:
        return nullcontext() if self._pool is None else self._pool.in_place()


class _MemoryPool:
    """The instances of a library share a memory pool, which holds their start values, and `fmi2FreeInstance` frees
    the whole of it. So each is made, and freed, with a pool of its own in that one's place."""

    def __init__(self, library: ctypes.CDLL, variable_count: int) -> None:
        self._library = library
        self._current_block = c_void_p.in_dll(library, "memory_pools")
        # The library frees the block and its memory, so both come from the C library.
        block_type = native_struct("OpenModelicaPoolBlock")
        self._own_block = c_library().calloc(1, ctypes.sizeof(block_type))
        block = block_type.from_address(self._own_block)
        block.size = _POOL_BYTES + _POOL_BYTES_FOR_A_VARIABLE * variable_count
        block.memory = c_library().calloc(1, block.size)
        with _lock:
            _instance_counts[ctypes.addressof(self._current_block)] += 1

    @staticmethod
    def is_exported(library: ctypes.CDLL) -> bool:
        return hasattr(library, "memory_pools") and hasattr(library, "free_memory_pool")

    @contextmanager
    def in_place(self) -> Iterator[None]:
        with _lock:
            shared_block = self._current_block.value
            self._current_block.value = self._own_block
            try:
                yield
            finally:
                self._own_block = self._current_block.value
                self._current_block.value = shared_block

    def close(self) -> None:
        """The shared pool, which serves every other call, goes with the last instance."""
        with self.in_place():
            self._library.free_memory_pool()
        pool_address = ctypes.addressof(self._current_block)
        with _lock:
            _instance_counts[pool_address] -= 1
            if not _instance_counts[pool_address]:
                self._library.free_memory_pool()
